"""The kernel's factor in time, for readings that drift. It multiplies the correlation of two experiments' settings:

    (1 - gradual * (1 - Matern((t - t') / 2))) * (1 - sudden * [a step lies between t and t'])

with t in units of `forget`. The second factor is a change-point kernel. Both shares are fitted, so a site that does not
change is not explored again. Without the second, a fit explains a step by short length scales and forgets all it knew.
"""

from __future__ import annotations

import numpy as np

from dmabo_agent.model.kernels import Matern52
from dmabo_common.arrays import Floats

KINDS = 2  # gradual and sudden


def separations(moments: Floats) -> Floats:
    """(KINDS, n, n): how much of each kind of change lies between moments, each a time and the steps before it."""
    times, eras = moments.T
    return np.array([1 - Matern52()(((times[:, None] - times) / 2) ** 2), eras[:, None] != eras])


def persistence(shares: Floats, separations: Floats) -> Floats:
    """(..., KINDS, n, n): the two factors above."""
    return 1 - shares[..., None, None] * separations
