"""Chiller plants in which the best plan has a unit switched off."""

import itertools
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.optimize import minimize

import dmabo
from benchmarks.jobs import Jobs
from benchmarks.report import publish, table, verdict

SEEDS = range(1000, 1010)
LEAST_LOAD = 0.3
TARGET = 0.5  # percent above the optimum


@dataclass(frozen=True)
class Plant:
    curves: list[tuple[float, ...]]  # kW, as a polynomial in the part-load ratio, lowest power first
    capacities: list[float]  # RT
    demand: float  # RT
    rounds: int
    step: float | None = None  # of each part-load ratio. The demand is then a least total

    def study(self) -> dict:
        load = {"min": LEAST_LOAD, "max": 1, "off": 0, "step": self.step}
        oracles = [partial(power, curve=curve) for curve in self.curves]
        terms = {f"c{at}.plr": capacity for at, capacity in enumerate(self.capacities)}
        return {
            "rounds": self.rounds,
            "objective": {"minimize": "power"},
            "balances": {"load": {"terms": terms, "min" if self.step else "equals": self.demand}},
            "agents": {
                f"c{at}": {"parameters": {"plr": load}, "oracle": {"python": f}} for at, f in enumerate(oracles)
            },
        }

    def power(self, loads: np.ndarray) -> float:
        return sum(polyval(load, curve) for load, curve in zip(loads, self.curves, strict=True) if load)

    def optimum(self) -> float:
        """With no steps: the best of a few local searches for each choice of the chillers that run."""
        rng, found = np.random.default_rng(0), []
        met = {"type": "eq", "fun": lambda loads: loads @ self.capacities / self.demand - 1}
        for running in map(np.array, itertools.product([0, 1], repeat=len(self.curves))):
            if LEAST_LOAD * running @ self.capacities <= self.demand <= running @ self.capacities:
                bounds = np.outer(running, [LEAST_LOAD, 1])
                for start in rng.uniform(*bounds.T, (8, len(running))):
                    found.append(minimize(self.power, start, bounds=bounds, constraints=met, method="SLSQP"))
        return min(one.fun for one in found if one.success)


def power(plr: float, curve: tuple[float, ...]) -> dict[str, float]:
    return {"power": float(polyval(plr, curve)) if plr else 0.0}


THREE = Plant(
    [(100.95, 818.61, -973.43, 788.55), (66.598, 606.34, -380.58, 275.95), (130.09, 304.5, 14.377, 99.8)],
    [800] * 3,
    demand=1200,
    rounds=30,
)
SIX = Plant(
    [
        (399.345, -122.12, 770.46),
        (287.116, 80.04, 700.48),
        (-120.505, 1525.99, -502.14),
        (-19.121, 898.76, -98.15),
        (-95.029, 1202.39, -352.16),
        (191.75, 224.86, 524.04),
    ],
    [1280] * 4 + [1250] * 2,
    demand=5334,
    rounds=40,
)
PLANTS = {
    "chiller_gap": THREE,
    "chiller_steps": replace(SIX, step=0.01),
    "chiller_steps, without steps": SIX,
}


def outcome(name: str, seed: int) -> tuple[float, int, int]:
    """The true power of the recommendation; the settings that fell in the gap; the rounds that missed the demand."""
    plant = PLANTS[name]
    result = dmabo.run(plant.study(), seed=seed)
    tried = np.array([[one.settings["plr"] for one in past] for past in result.experiments.values()]).T
    kept = np.array([settings["plr"] for settings in result.recommendation.settings.values()])
    loads = np.vstack([tried, kept])
    surplus = loads @ plant.capacities / plant.demand - 1
    missed = (-surplus if plant.step else np.abs(surplus)) > 1e-8
    return plant.power(kept), int(((loads > 0) & (loads < LEAST_LOAD)).sum()), int(missed.sum())


def main(jobs: Jobs) -> None:
    rows = []
    for name, plant in PLANTS.items():
        powers, in_gap, missed = np.array(jobs.map(outcome, [(name, seed) for seed in SEEDS])).T
        gaps = 100 * np.maximum(powers / (optimum := plant.optimum()) - 1, 0)
        figures = f"{optimum:.1f}", f"{np.median(gaps):.3f}", f"{gaps.max():.3f}", int(in_gap.sum()), int(missed.sum())
        met = gaps.max() <= TARGET and not in_gap.any() and not missed.any()
        rows.append([name, f"{len(plant.curves)}, {plant.rounds}", *figures, verdict(met)])
    header = "plant", "chillers, rounds", "optimum, kW", "median, % above", "worst", "in the gap", "demand missed", ""
    publish("chillers", table(header, rows))
