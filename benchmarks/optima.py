"""The true optimum of sites that share one cap, as the Lagrangian bound

    max over price >= 0 of    sum over sites of min (cost + price * use)  -  price * cap.

No plan within the cap costs less than that, so it never flatters a regret.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize

Truth = Callable[..., Mapping[str, Any]]
Table = Mapping[str, np.ndarray]  # one site's readings, each at every point of a grid


def on_grid(truth: Truth, ranges: Mapping[str, Mapping[str, float]], points: int) -> Table:
    axes = np.meshgrid(*(np.linspace(one["min"], one["max"], points) for one in ranges.values()))
    return truth(**{name: axis.ravel() for name, axis in zip(ranges, axes, strict=True)})


def dual_price(tables: Collection[Table], cost: str, use: str, cap: float) -> float:
    def excess(price: float) -> float:
        return sum(table[use][(table[cost] + price * table[use]).argmin()] for table in tables) - cap

    return brentq(excess, 0, 1e4, xtol=1e-6) if excess(0) > 0 else 0.0


def dual_optimum(tables: Collection[Table], cost: str, use: str, cap: float) -> float:
    price = dual_price(tables, cost, use, cap)
    return sum((table[cost] + price * table[use]).min() for table in tables) - price * cap


def smooth_optimum(truths: Mapping[str, Truth], ends: Mapping[str, tuple], cost: str, use: str, cap: float) -> float:
    """For too many parameters for a grid: each site's best response comes from quasi-Newton searches."""
    low, high = np.array(list(ends.values())).T

    def responses(truth: Truth, price: float) -> Mapping[str, float]:
        def at(unit: np.ndarray) -> Mapping[str, float]:
            return truth(**dict(zip(ends, low + unit * (high - low), strict=True)))

        def lagrangian(unit: np.ndarray) -> float:
            return (found := at(unit))[cost] + price * found[use]

        starts = (np.full(len(ends), share) for share in (0.2, 0.8))
        return at(min((minimize(lagrangian, x, bounds=[(0, 1)] * len(ends)) for x in starts), key=lambda r: r.fun).x)

    cheap, dear = 0.0, 8.0
    for _ in range(8):
        price = (cheap + dear) / 2
        best = [responses(truth, price) for truth in truths.values()]
        excess = sum(one[use] for one in best) - cap
        cheap, dear = (price, dear) if excess > 0 else (cheap, price)
    return sum(one[cost] for one in best) + price * excess
