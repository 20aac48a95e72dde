"""An upper bound on the maximum information gain, gamma_t = max over t points of log det(I + K / noise) / 2."""

from __future__ import annotations

import math

from dmabo_agent.model.posterior import Correlation, Prior
from dmabo_common.arrays import Floats


class InformationGain:
    """The gain is submodular, so picking the most uncertain point t times reaches 1 - 1/e of the maximum."""

    def __init__(self, prior: Prior, domain: Floats) -> None:
        self._noise = prior.noises[0]
        self._covariance = prior.variances[0] * Correlation(prior, domain)(domain)[0]
        self._greedy = [0.0]

    def bound(self, t: int) -> float:
        while len(self._greedy) <= t:
            at = self._covariance.diagonal().argmax()
            column = self._covariance[at].copy()
            self._greedy.append(self._greedy[-1] + math.log1p(max(column[at], 0) / self._noise) / 2)
            self._covariance -= column[:, None] * (column / (column[at] + self._noise))
        return self._greedy[t] / (1 - 1 / math.e)
