"""Whether readings have left their models, judged by the errors z of the latest forecasts, in standard deviations.

a step    the last two are both surprises, on the same side
a drift   |sum z| / sqrt(n) is large. Each z is clipped, so that one wrong reading cannot do it
"""

from __future__ import annotations

import numpy as np

from dmabo_agent.model.robust_fit import SURPRISE
from dmabo_agent.model.surrogate import Surrogate
from dmabo_common.arrays import Floats

_DRIFT = 4.5  # honest forecasts pass it about once in 100,000 times, which is a year of rounds every five minutes


def mismatched(model: Surrogate, since: int) -> list[int]:
    """The readings whose forecasts have failed in the rounds from `since` on."""
    rounds = model.dataset.rounds
    errors = model.recent_errors(believed=False)
    return [at for at, z in enumerate(errors) if _failed(z[rounds[len(rounds) - len(z) :] >= since])]


def _failed(z: Floats) -> bool:
    if len(z) < 2:
        return False
    step = z[-2:].min() > SURPRISE or z[-2:].max() < -SURPRISE
    return bool(step or abs(np.clip(z, -SURPRISE, SURPRISE).sum()) > _DRIFT * np.sqrt(len(z)))
