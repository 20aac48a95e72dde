"""Confidence bounds, lcb = mean - beta * sd, as in GP-UCB (Srinivas and others, 2010). Every array is (lines, 1)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Floats


@dataclass(frozen=True)
class ConfidenceBounds:
    """In full, with the optimism tempered in three ways:

    bound = mean - beta * min(sqrt(sd^2 - common^2), widest) + guard + caution / sqrt(sd^-2 + noise^-2)
    """

    betas: Floats  # the cost's, then each limit's; negative for an upper bound
    widest: Floats | float = np.inf  # the most that a standard deviation counts for
    common: Floats | float = 0.0  # the part of each standard deviation that no choice of settings can lessen
    guards: Floats | float = 0.0
    cautions: Floats | float = 0.0  # they act on the lesser of the standard deviation and the noise
    noises: Floats | float = 1.0

    def __call__(self, means: Floats, sds: Floats) -> Floats:
        hope = self.betas * np.minimum(np.sqrt(np.maximum(sds**2 - self.common**2, 0)), self.widest)
        return np.asarray(means - hope + self.guards + self.cautions * sds * self.noises / np.hypot(sds, self.noises))
