"""Small plants with noise. Defaults are chosen on `TUNING`, and reported on `REPORTED`."""

import math
import random
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import fsolve

from benchmarks.problems import Instance, build, eight_buildings, noisy, power

UNIT = {"min": 0, "max": 1}


def with_own_limits(instance: Instance, **limits: dict) -> Instance:
    agents = {name: site | {"limits": limits} for name, site in instance.study["agents"].items()}
    return replace(instance, study=instance.study | {"agents": agents})


def with_noise(instance: Instance, share: float) -> Instance:
    """Each reading's noise is that share of its range over the site's settings."""
    rng, agents = random.Random(0), {}
    for name, site in instance.study["agents"].items():
        truth, ranges = instance.truths[name], site["parameters"].items()
        samples = [truth(**{key: rng.uniform(p["min"], p["max"]) for key, p in ranges}) for _ in range(200)]
        noise = {reading: share * np.ptp([one[reading] for one in samples]) for reading in samples[0]}
        agents[name] = site | {"oracle": {"python": noisy(truth, noise)}}
    return replace(instance, study=instance.study | {"agents": agents})


def heaters(seed: int) -> Instance:
    truths = dict.fromkeys("ab", lambda load: {"output": 10 * load**0.5, "power": load})
    study = {"rounds": 40, "objective": {"maximize": "output"}, "limits": {"power": {"max": 100}}}
    return build(truths, {"load": {"min": 0, "max": 100}}, {"output": 0.2, "power": 0.3}, 20 * 50**0.5, **study)


def oven(seed: int) -> Instance:
    truths = {"a": lambda firing: {"output": 1 + firing, "wall": 200 + 200 * firing}}
    instance = build(
        truths, {"firing": UNIT}, {"output": 0.01, "wall": 1}, 1.75, rounds=30, objective={"maximize": "output"}
    )
    return with_own_limits(instance, wall={"max": 350})


def bowls(seed: int) -> Instance:
    def cost(x: float, z: float, centre: float) -> dict[str, float]:
        return {"cost": 100 + 40 * (x - centre) ** 2 + 40 * (z - 0.35) ** 2}

    truths = {"a": partial(cost, centre=0.8), "b": partial(cost, centre=0.5)}
    study = {"rounds": 30, "objective": {"minimize": "cost"}, "balances": {"x": {"sum": "x", "equals": 1}}}
    return build(truths, {"x": UNIT, "z": UNIT}, {"cost": 0.2}, 201.8, **study)


def reactors(seed: int) -> Instance:
    """Three Williams-Otto reactors share a feed, and each has limits of its own on two concentrations."""

    def reactor(feed: float, temperature: float, mass: float) -> dict[str, float]:
        other, kelvin = 1.8275, temperature + 273.15
        k1, k2, k3 = (
            mass * np.array([1.6599e6, 7.2117e8, 2.6745e12]) * np.exp(-np.array([6666.7, 8333.3, 11111]) / kelvin)
        )
        flow = other + feed

        def imbalance(fractions: np.ndarray) -> list[float]:
            a, b, c, p = fractions
            r1, r2, r3 = k1 * a * b, k2 * b * c, k3 * c * p
            return [
                other - flow * a - r1,
                feed - flow * b - r1 - r2,
                2 * (r1 - r2) - r3 - flow * c,
                r2 - r3 / 2 - flow * p,
            ]

        a, b, c, p = fsolve(imbalance, [0.1, 0.4, 0.02, 0.1], xtol=1e-12)
        profit = 1143.38 * p * flow + 25.92 * 2 * k2 * b * c - 76.23 * other - 114.34 * feed
        return {"profit": profit, "unreacted": a, "waste": 1.5 * k3 * c * p / flow}

    truths = {f"r{at}": partial(reactor, mass=mass) for at, mass in enumerate((1500, 2105, 2800))}
    parameters = {"feed": {"min": 3, "max": 7}, "temperature": {"min": 70, "max": 100}}
    study = {"rounds": 40, "objective": {"maximize": "profit"}, "balances": {"feed": {"sum": "feed", "equals": 14.5}}}
    return with_own_limits(build(truths, parameters, {}, 530.53, **study), unreacted={"max": 0.12}, waste={"max": 0.08})


def pumps(seed: int, count: int = 3) -> Instance:
    """Flow rises with speed and with an open valve. Power is shared, and each motor has a limit on its temperature."""

    def pump(speed: float, valve: float, size: float) -> dict[str, float]:
        flow = size * speed * (1 - math.exp(-3 * valve))
        load = speed**3 * (0.6 + 0.8 * valve**2)
        return {"flow": flow, "power": 1 + 0.4 * size * load, "winding": 50 + 45 * load + 10 * valve}

    sizes = np.random.default_rng(seed).uniform(40, 70, count)
    truths = {f"p{at}": partial(pump, size=size) for at, size in enumerate(sizes)}
    parameters = {"speed": {"min": 0.4, "max": 1.1}, "valve": {"min": 0.2, "max": 1}}
    study = {"rounds": 40, "objective": {"maximize": "flow"}, "limits": {"power": {"max": 0.25 * sizes.sum()}}}
    instance = build(truths, parameters, {"flow": 0.15, "power": 0.05, "winding": 0.3}, math.nan, **study)
    return with_own_limits(instance, winding={"max": 85})


def dryer(seed: int) -> Instance:
    """Throughput is limited by the product's moisture on one side, and by its temperature on the other."""
    wet = random.Random(seed).uniform(28, 34)

    def truth(belt: float, air: float) -> dict[str, float]:
        moisture = wet * math.exp(-(air - 60) / (25 * belt))
        return {"margin": 100 + 60 * belt - 0.3 * air, "moisture": moisture, "core": 0.75 * air - 8 * belt}

    parameters = {"belt": {"min": 1, "max": 3}, "air": {"min": 80, "max": 160}}
    noise = {"margin": 0.3, "moisture": 0.04, "core": 0.2}
    instance = build({"a": truth}, parameters, noise, math.nan, rounds=30, objective={"maximize": "margin"})
    return with_own_limits(instance, moisture={"max": 8}, core={"max": 82})


def fans(seed: int, count: int = 3) -> Instance:
    """Nothing is shared. `dither` has no effect."""

    def fan(pressure: float, supply: float, dither: float, size: float, best: float) -> dict[str, float]:
        return {"cost": size * (4 + 3 * (pressure - best) ** 2 + math.cosh(3 * (supply - pressure / 2 - 0.2)))}

    drawn = np.random.default_rng(seed).uniform([5, 0.2], [20, 0.8], (count, 2))
    truths = {f"f{at}": partial(fan, size=size, best=best) for at, (size, best) in enumerate(drawn)}
    parameters, study = dict.fromkeys(("pressure", "supply", "dither"), UNIT), {"objective": {"minimize": "cost"}}
    return build(truths, parameters, {"cost": 0.3}, 5 * drawn[:, 0].sum(), rounds=30, **study)


def radios(seed: int) -> Instance:
    instance = power(seed)
    return replace(instance, study=instance.study | {"rounds": 40})


def offices(seed: int, count: int = 3) -> Instance:
    instance = eight_buildings(seed, count)
    return replace(instance, study=instance.study | {"rounds": 30})


TUNING: dict[str, Callable[..., Instance]] = {
    "heaters": heaters,
    "oven": oven,
    "bowls": bowls,
    "reactors": reactors,
    "offices": offices,
}
REPORTED: dict[str, Callable[..., Instance]] = {"pumps": pumps, "dryer": dryer, "radios": radios, "fans": fans}
PLANTS = TUNING | REPORTED
