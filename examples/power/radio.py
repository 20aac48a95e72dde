"""A radio link whose data rate grows ever more slowly with its transmit power."""

import math
import random


def evaluate(power: float, gain: float, seed: int, noise: float = 0.02) -> dict[str, float]:
    """Shannon's rate, ln(1 + gain * power), as a noisy meter would read it.

    `power` is the setting and `gain` comes from `args`. dmabo fixes `seed` by the study's seed,
    the agent and the round, so a study repeats exactly.
    """
    return {"rate": math.log1p(gain * power) + random.Random(seed).gauss(0, noise)}
