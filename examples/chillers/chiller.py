"""A chiller whose power is a cubic in its load, and which surges below its least load."""

import random

LEAST_LOAD = 240  # RT
CAPACITY = 800


def evaluate(load: float, curve: list[float], seed: int, noise: float = 2.0) -> dict[str, float]:
    """The power in kW as a noisy meter reads it. `curve` has a coefficient for each power of the part-load ratio."""
    if load == 0:
        return {"power": 0.0}
    if load < LEAST_LOAD:
        raise ValueError("the compressor surges")
    power = sum(coefficient * (load / CAPACITY) ** n for n, coefficient in enumerate(curve))
    return {"power": power + random.Random(seed).gauss(0, noise)}
