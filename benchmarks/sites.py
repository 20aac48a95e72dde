"""Buildings, in a module light enough for an oracle's process to import."""

import random

import numpy as np

BUILDING_NOISE = {"discomfort": 0.3, "power": 1.0}

_HOURS = np.arange(24)


def building(u: float, c: float, s: float, t0: float, o: float) -> dict[str, float]:
    z = 0.3 * (u - 0.3 * c - t0)
    return {
        "discomfort": s * (100 - 95 * np.exp(-0.03353 * z**4 - 0.2179 * z**2) + 1.2 * (c - 1) ** 2),
        "power": s * (6 * (o - u) * (1 - 0.09 * c + 0.02 * c**2) + 15),
    }


def hourly(u: float, c: float, s: float, t0: float, o: float) -> dict[str, float]:
    """Power peaks at 15 h, and pre-cooling moves some of it to the morning, so that several caps bind."""
    day = building(u, c, s, t0, o)
    shape = 0.4 + 0.6 * np.exp(-(((_HOURS - 15) / 4) ** 2)) + 0.3 * c * np.exp(-(((_HOURS - 9) / 2) ** 2))
    return {"discomfort": day["discomfort"]} | {f"h{hour}": day["power"] * shape[hour] for hour in _HOURS}


def noisy_building(seed: int, **arguments: float) -> dict[str, float]:
    return _with_noise(building(**arguments), seed)


def unreliable_building(seed: int, **arguments: float) -> dict[str, float]:
    if seed % 100 == 0:
        raise OSError("the meter did not answer")
    return noisy_building(seed, **arguments)


def noisy_hourly(seed: int, **arguments: float) -> dict[str, float]:
    return _with_noise(hourly(**arguments), seed)


def _with_noise(readings: dict[str, float], seed: int) -> dict[str, float]:
    rng = random.Random(seed)
    noise = dict.fromkeys(readings, BUILDING_NOISE["power"]) | BUILDING_NOISE  # each hour's power is as noisy
    return {name: value + rng.gauss(0, noise[name]) for name, value in readings.items()}
