"""Follows a lasting step in a reading while settings are kept, as real-time optimisation does by a bias update.

Kept settings hardly move, so surprises in a row are a change in time, and not news about a place. The reading is taken
to have shifted by the same amount at all settings, and its older observations are shifted with it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmabo_agent.model.dataset import Observation
from dmabo_agent.model.robust_fit import RUN, SURPRISE
from dmabo_agent.model.surrogate import Surrogate
from dmabo_common.arrays import Floats


def may_have_stepped(model: Surrogate, since: int) -> bool:
    """Whether the latest few observations are all from round `since` on, and began with a surprise."""
    errors, rounds = model.fit.errors, model.dataset.rounds
    if model.fixed or model.dataset.forget or len(errors) < RUN or len(rounds) <= RUN:
        return False
    return bool(rounds[-RUN] >= since and np.abs(errors[-RUN]).max() > SURPRISE)


def step(before: Surrogate, latest: Sequence[Observation]) -> Floats:
    """By reading: how far the latest observations lie from a model without them, if all are surprises on one side."""
    errors = np.array([before.forecast_errors(one) for one in latest])
    expected = [before.predict(one.point[None], one.context)[0][:, 0] for one in latest]
    gaps = np.array([one.readings for one in latest]) - expected
    stepped = (errors > SURPRISE).all(axis=0) | (errors < -SURPRISE).all(axis=0)
    return np.asarray(np.median(gaps, axis=0) * stepped)


def without_new_room(steps: Floats, so_far: Floats, safe_side: Floats) -> Floats:
    """A dead sensor shows room under a limit too. So a step to the `safe_side`, -1 or +1, only undoes earlier ones."""
    return np.asarray(np.where(safe_side * (so_far + steps) > 0, -so_far, steps))
