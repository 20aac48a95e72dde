"""Problems with known truth. The product sees noisy readings only; scores use the functions themselves."""

import itertools
import math
import random
import runpy
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import brentq

from benchmarks.optima import Truth, dual_optimum
from benchmarks.sites import BUILDING_NOISE, building
from dmabo_common.files.yamlfile import read_yaml

EXAMPLES = Path(__file__).parent.parent / "examples"


@dataclass(frozen=True)
class Instance:
    study: dict[str, Any]
    truths: dict[str, Truth]
    optimum: float


def objective_of(study: dict[str, Any]) -> tuple[str, int]:
    """The reading, and the sign that makes it a cost."""
    goal = study["objective"]
    return (goal["maximize"], -1) if "maximize" in goal else (goal["minimize"], 1)


def excesses(study: dict[str, Any], totals: Mapping[str, float]) -> dict[str, float]:
    """By limit: how far the total lies beyond it, which is negative where it holds."""
    return {
        name: max(totals[name] - limit.get("max", math.inf), limit.get("min", -math.inf) - totals[name])
        for name, limit in study.get("limits", {}).items()
    }


def build(
    truths: dict[str, Truth], parameters: dict, noise: dict[str, float], optimum: float, **study: Any
) -> Instance:
    agents = {name: {"parameters": parameters, "oracle": {"python": noisy(f, noise)}} for name, f in truths.items()}
    return Instance({**study, "agents": agents}, truths, optimum)


def noisy(truth: Truth, noise: dict[str, float]) -> Truth:
    def oracle(seed: int, **settings: Any) -> dict[str, float]:
        rng = random.Random(seed)
        return {name: value + rng.gauss(0, noise.get(name, 0)) for name, value in truth(**settings).items()}

    return oracle


def gp_samples(seed: int) -> Instance:
    rng, x = np.random.default_rng(seed), np.linspace(-1, 1, 161)
    root = np.linalg.cholesky(np.exp(-0.5 * ((x[:, None] - x) / 0.3) ** 2) + 1e-9 * np.eye(len(x)))
    while True:
        tables = rng.standard_normal((3, 3, len(x))) @ root.T  # agent, reading, x
        f, g1, g2 = (a[:, None, None] + b[:, None] + c for a, b, c in tables.swapaxes(0, 1))
        worst = np.maximum(g1, g2)
        if worst.min() <= -0.3:
            break

    def truth(table: np.ndarray) -> Truth:
        return lambda x, grid=x: {n: np.interp(x, grid, row) for n, row in zip(("f", "g1", "g2"), table, strict=True)}

    return build(
        {f"a{i}": truth(table) for i, table in enumerate(tables)},
        {"x": {"min": -1, "max": 1}},
        dict.fromkeys(("f", "g1", "g2"), 0.02),
        f[worst <= 0].min(),
        rounds=100,
        objective={"minimize": "f"},
        limits={"g1": {"max": 0}, "g2": {"max": 0}},
    )


def power(seed: int) -> Instance:
    gains = np.exp(np.random.default_rng(seed).uniform(-1, 1.5, 4))
    level = brentq(lambda level: np.maximum(level - 1 / gains, 0).sum() - 4, 0, 10)
    return build(
        {f"a{i}": (lambda p, h=h: {"utility": np.log1p(h * p)}) for i, h in enumerate(gains)},
        {"p": {"min": 0, "max": 4}},
        {"utility": 0.02},
        np.log1p(gains * np.maximum(level - 1 / gains, 0)).sum(),
        rounds=60,
        objective={"maximize": "utility"},
        balances={"power": {"sum": "p", "equals": 4}},
    )


def three_points(seed: int) -> Instance:
    table = {-1: {"f": 1.0, "g": -1.0}, 0: {"f": 0.5, "g": 0.0}, 1: {"f": -1.0, "g": 2.0}}
    parameters = {"x": {"choices": [-1, 0, 1]}}
    goal = {"rounds": 30, "objective": {"minimize": "f"}, "limits": {"g": {"max": 0}}}
    return build({"a": lambda x: table[x]}, parameters, {}, 0.5, **goal)


def platoon(seed: int, vehicles: int = 4) -> Instance:
    def fuel(v: float, a: float, v0: float, w: float, p: float) -> dict[str, float]:
        return {"fuel": 25 + a * (v - v0) ** 2 + 2 * np.sin(v / w + p)}

    drawn = np.random.default_rng(seed).uniform([0.01, 68, 2, 0], [0.03, 90, 4, 6], (vehicles, 4))
    truths = {f"a{i}": partial(fuel, a=a, v0=v0, w=w, p=p) for i, (a, v0, w, p) in enumerate(drawn)}
    return build(
        truths,
        {"v": {"min": 60, "max": 100}},
        {"fuel": 0.1},
        sum(truth(np.linspace(60, 100, 8001))["fuel"] for truth in truths.values()).min(),
        rounds=50,
        objective={"minimize": "fuel"},
        balances={"pace": {"agree": "v"}},
    )


def eight_buildings(seed: int, count: int = 8) -> Instance:
    drawn = np.random.default_rng(seed).uniform([0.5, 22, 32], [2, 23.5, 35], (count, 3)).tolist()
    truths = {f"a{i}": partial(building, s=s, t0=t0, o=o) for i, (s, t0, o) in enumerate(drawn)}
    u, c = (grid.ravel() for grid in np.meshgrid(np.linspace(20, 28, 161), np.linspace(0, 4, 81)))
    tables, cap = [truth(u, c) for truth in truths.values()], 60 * sum(s for s, _, _ in drawn)
    return build(
        truths,
        {"u": {"min": 20, "max": 28}, "c": {"min": 0, "max": 4}},
        BUILDING_NOISE,
        dual_optimum(tables, "discomfort", "power", cap),
        rounds=60,
        objective={"minimize": "discomfort"},
        limits={"power": {"max": cap}},
    )


def ripples(seed: int) -> Instance:
    """Not convex anywhere near the optimum, with a limit and a balance at once."""

    def truth(x: float, y: float, w: float, p: float, q: float) -> dict[str, float]:
        cost = 4 * (x - 0.5) ** 2 + 0.5 * np.sin(w * x + p) + 3 * (y - 0.8) ** 2 + 0.25 * np.sin(11 * y + q)
        return {"cost": cost, "heat": y * (1 + x)}

    drawn = np.random.default_rng(seed).uniform([10, 0, 0], [20, 6, 6], (3, 3))
    truths = {f"a{i}": partial(truth, w=w, p=p, q=q) for i, (w, p, q) in enumerate(drawn)}
    # Dynamic programming over grids of x and of heat, with heat rounded up.
    x, heat = np.linspace(0, 1, 51)[:, None], np.linspace(0, 2, 101)
    a, b, c = (np.where(heat <= 1 + x, f(x, heat / (1 + x))["cost"], np.inf) for f in truths.values())
    c = np.minimum.accumulate(c, axis=1)
    left = 100 - np.arange(101)[:, None] - np.arange(101)
    pairs = [(i, j) for i, j in itertools.product(range(51), repeat=2) if 0 <= 60 - i - j <= 50]
    optimum = min((a[i][:, None] + b[j] + c[60 - i - j][left])[left >= 0].min() for i, j in pairs)
    return build(
        truths,
        {"x": {"min": 0, "max": 1}, "y": {"min": 0, "max": 1}},
        {"cost": 0.02, "heat": 0.01},
        optimum,
        rounds=60,
        objective={"minimize": "cost"},
        limits={"heat": {"max": 2}},
        balances={"x": {"sum": "x", "equals": 1.2}},
    )


def example(name: str, optimum: float = math.nan) -> Instance:
    """A bundled example. Its simulator has no noise, so one run serves both the oracle and the score."""
    study, _ = read_yaml(EXAMPLES / name / "study.yaml")
    truths = {}
    for agent, site in study["agents"].items():
        oracle = site["oracle"]
        truths[agent] = cache(partial(_function(EXAMPLES / name, oracle["python"]), **oracle["args"]))
        site["oracle"] = {"python": truths[agent]}
        if "context" in oracle:
            site["oracle"]["context"] = _function(EXAMPLES / name, oracle["context"])
    return Instance(study, truths, optimum)


def _function(folder: Path, target: str) -> Truth:
    file, _, function = target.partition(":")
    sys.path.insert(0, str((folder / file).parent))
    return runpy.run_path(str(folder / file))[function]


PROBLEMS: dict[str, Callable[[int], Instance]] = {
    "crackers": lambda seed: example("crackers", 1.6784),
    "buildings": lambda seed: example("buildings", 50.9),
    "eight-buildings": eight_buildings,
    "gp-samples": gp_samples,
    "power": power,
    "platoon": platoon,
    "ripples": ripples,
    "three-points": three_points,
}
