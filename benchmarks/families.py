"""Fleets of sites that are alike, and one of sites that are not. Each has one cap, and a known optimum."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.optima import Truth, dual_optimum, on_grid, smooth_optimum
from benchmarks.problems import Instance, build, eight_buildings
from benchmarks.sites import BUILDING_NOISE, building


def with_kind(instance: Instance, but: Collection[str] = ()) -> Instance:
    sites = instance.study["agents"]
    agents = {name: site | {"kind": None if name in but else "alike"} for name, site in sites.items()}
    return replace(instance, study=instance.study | {"agents": agents})


def buildings(seed: int, count: int) -> Instance:
    return eight_buildings(seed, count)


def mixed_buildings(seed: int, count: int) -> Instance:
    """Sizes from 1 to 100, with noise in proportion, and ranges that differ from site to site."""
    rng = np.random.default_rng(seed)
    drawn = rng.uniform([0, 22, 32, 19, 26.5, 3], [2, 23.5, 35, 21.5, 29, 5], (count, 6))
    agents, truths, tables = {}, {}, []
    for at, (exponent, t0, o, coldest, warmest, most) in enumerate(drawn.tolist()):
        size, ranges = 10**exponent, {"u": {"min": coldest, "max": warmest}, "c": {"min": 0, "max": most}}
        one = {f"a{at}": partial(building, s=size, t0=t0, o=o)}
        agents |= build(one, ranges, {"discomfort": 0.3 * size, "power": size}, 0).study["agents"]
        truths |= one
        tables.append(on_grid(one[f"a{at}"], ranges, 121))
    cap = 60 * (10 ** drawn[:, 0]).sum()
    study = {"rounds": 60, "objective": {"minimize": "discomfort"}, "limits": {"power": {"max": cap}}, "agents": agents}
    return Instance(study, truths, dual_optimum(tables, "discomfort", "power", cap))


def buildings_in_weather(seed: int, count: int) -> Instance:
    """Each round is a day whose heat all share, give or take a degree of their own. Heat moves comfort too."""
    rng = np.random.default_rng(seed)
    drawn, days = rng.uniform([0.5, 22, -1], [2, 23.5, 1], (count, 3)).tolist(), rng.normal(32.5, 2, 60).clip(28, 36.5)

    def site(u: float, c: float, outdoor: float, s: float, t0: float) -> dict[str, float]:
        return building(u, c, s, t0 - 0.15 * (outdoor - 33), outdoor)

    truths = {f"a{i}": partial(site, s=s, t0=t0) for i, (s, t0, _) in enumerate(drawn)}
    outdoors = {name: days + offset for name, (*_, offset) in zip(truths, drawn, strict=True)}
    ranges, cap = {"u": {"min": 20, "max": 28}, "c": {"min": 0, "max": 4}}, 66 * sum(s for s, _, _ in drawn)

    def optimum(day: int) -> float:
        tables = [on_grid(partial(f, outdoor=outdoors[name][day]), ranges, 81) for name, f in truths.items()]
        return dual_optimum(tables, "discomfort", "power", cap)

    def oracle(name: str, noisy: Truth) -> dict[str, Truth]:
        def today(round: int) -> dict[str, float]:
            return {"outdoor": outdoors[name][(round - 1) % len(days)]}

        return {"python": lambda u, c, seed, round: noisy(seed, u=u, c=c, **today(round)), "context": today}

    goal = {"rounds": len(days), "objective": {"minimize": "discomfort"}, "limits": {"power": {"max": cap}}}
    instance = build(truths, ranges, BUILDING_NOISE, np.mean([*map(optimum, range(60))]), **goal)
    for name, one in instance.study["agents"].items():
        one |= {"context": ["outdoor"], "oracle": oracle(name, one["oracle"]["python"])}
    return instance


def boiler(
    air: float,
    gas: float,
    supply: float,
    pump: float,
    blowdown: float,
    size: float,
    leak: float,
    load: float,
    salt: float,
) -> dict[str, float]:
    """Fuel and NOx, from excess air, recirculated flue gas, the supply temperature, the pump's speed and blowdown."""
    oxygen, delivered = air + leak - 0.25 * gas, (supply - 35) / 35 * pump**0.6
    stack = (0.05 + 0.16 * (air + 0.4 * gas)) * (supply + 60) / 130 + 0.05 / (1 + np.exp((62 - supply) / 4))
    unburnt, short = 0.05 * np.exp(-(oxygen - 0.05) / 0.09), 0.25 * np.logaddexp(0, 8 * (load - delivered)) / 8
    fuel = 1 + stack + unburnt + short + 0.07 * pump**3 + 0.006 * blowdown + 0.05 * salt / blowdown
    nox = (0.5 + 2.2 * np.sqrt(np.maximum(oxygen + 0.1, 0))) * np.exp(-3.5 * gas) * (0.8 + 0.2 * delivered)
    return {"fuel": 100 * size * fuel, "nox": 10 * size * nox}


def boilers(seed: int, count: int) -> Instance:
    """Five parameters."""
    drawn = np.random.default_rng(seed).uniform([0.5, 0, 0.55, 0.6], [2, 0.12, 0.85, 1.6], (count, 4)).tolist()
    truths = {f"a{i}": partial(boiler, size=s, leak=a, load=b, salt=c) for i, (s, a, b, c) in enumerate(drawn)}
    ends = {"air": (0.05, 0.6), "gas": (0, 0.3), "supply": (50, 90), "pump": (0.4, 1), "blowdown": (1, 8)}
    cap, ranges = 8 * sum(size for size, *_ in drawn), {n: {"min": a, "max": b} for n, (a, b) in ends.items()}
    goal = {"rounds": 60, "objective": {"minimize": "fuel"}, "limits": {"nox": {"max": cap}}}
    return build(truths, ranges, {"fuel": 0.2, "nox": 0.15}, smooth_optimum(truths, ends, "fuel", "nox", cap), **goal)


def unrelated(seed: int, count: int) -> Instance:
    """Each reading of each site is a draw of its own from a Gaussian process, at a level and size of its own."""
    rng, ranges = np.random.default_rng(seed), {name: {"min": 0, "max": 1} for name in "xy"}

    def draw() -> Callable[[float, float], float]:
        (a, b), phases = rng.standard_normal((2, 40)) / rng.uniform(0.2, 0.5), rng.uniform(0, 2 * np.pi, 40)
        level, size = rng.uniform(2, 8), rng.uniform(0.5, 2)
        return lambda x, y: (
            level + size * np.cos(np.multiply.outer(x, a) + np.multiply.outer(y, b) + phases).sum(-1) / 20**0.5
        )

    def site(cost: Callable, use: Callable) -> Truth:
        return lambda x, y: {"cost": cost(x, y), "use": use(x, y)}

    truths = {f"a{i}": site(draw(), draw()) for i in range(count)}
    tables = [on_grid(truth, ranges, 81) for truth in truths.values()]
    cap = sum(np.quantile(table["use"], 0.3) for table in tables)
    optimum = dual_optimum(tables, "cost", "use", cap)
    goal = {"rounds": 60, "objective": {"minimize": "cost"}, "limits": {"use": {"max": cap}}}
    return build(truths, ranges, {"cost": 0.03, "use": 0.03}, optimum, **goal)
