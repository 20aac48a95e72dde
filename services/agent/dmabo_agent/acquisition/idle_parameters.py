"""Holds still the parameters that make no difference, since movement wears equipment.

Confidence bounds are widest at the ends of a range, so such a parameter would otherwise swing between them for ever.
"""

from __future__ import annotations

import numpy as np

from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.model.surrogate import Surrogate
from dmabo_agent.search_space import Box
from dmabo_common.arrays import Floats

_SENSITIVITY = 0.25  # of a reading's spread: the standard error below which a test for an effect is heeded. A guess


def hold_idle(problem: LocalProblem, model: Surrogate, present: Floats, box: Box) -> Box:
    """The box, with each idle parameter fixed at its present value.

    A parameter is idle if no reading's model needs it, although it has been varied enough for an effect to show. The
    standard error of a slope is noise / sqrt(leverage), where leverage is the sum of its values' squared deviations.
    """
    space, pool = problem.space, model.dataset.pool
    features = pool.x[:, : len(space.owners)]
    by_feature = pool.counts @ (features - pool.counts @ features / pool.counts.sum()) ** 2
    leverages = np.array([by_feature[space.owners == at].min() for at in range(len(space))])
    needed = max(float((model.noises / model.scales**2).max()) / _SENSITIVITY**2, 1)
    idle = (leverages >= needed) & ~np.array(problem.balanced)
    if problem.rules:  # it may have to make room for another
        idle &= ~problem.rules.named
    for fit in model.fit.readings:
        idle &= np.isin(np.arange(len(space)), fit.unaffected_by)
    present = space.snap(present[None], box)[0]
    return Box(np.where(idle, present, box.low), np.where(idle, present, box.high)) if idle.any() else box
