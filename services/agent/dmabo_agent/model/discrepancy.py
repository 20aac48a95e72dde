"""How a site's live readings differ from its history, after Kennedy and O'Hagan (2000):

    history = f(x) + bias of its line + noise
    live    = f(x) + d(x) + noise * sqrt(ratio),    cov(d(x), d(z)) = offset + shape * Matern(x, z)

However long the history is, it says nothing of d. So it cannot make a prediction surer than the live readings allow.
The four sizes are fitted with the other hyperparameters, so d shrinks as live readings bear the history out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from dmabo_agent.model.kernels import Matern52
from dmabo_common.arrays import Flags, Floats

# Log-normal priors: a median, and the standard deviation of the logarithm. The reading has variance 1.
_OFFSET = 0.01, 3.0  # 0.03 overshot limits more when the history was right, and 0.003 followed a change less surely
_SHAPE = 0.5, 1.5  # times the offset, since a site that has changed in level has changed in shape too. 0.1 was slower
_BIAS = 1e-4, 3.0  # rows at one setting share a season, so their errors do not average out. A guess
_RATIO = 1.0, 2.0  # a log's averages may be steadier than an experiment, or less settled. A guess
PRIORS = _OFFSET, _SHAPE, _BIAS, _RATIO


def place_in_theta(length_scales: int) -> slice:
    """The logarithms of the sizes follow that many length scales, in the order of `PRIORS`."""
    return slice(length_scales, length_scales + len(PRIORS))


@dataclass(frozen=True)
class Sizes:
    """For one reading: three variances, and the ratio of the noises."""

    offset: float
    shape: float
    bias: float
    ratio: float

    @classmethod
    def of(cls, theta: Floats | Sequence[float], unit: float = 1.0) -> Sizes:
        """From their part of theta, as multiples of the variance `unit`."""
        offset, share, bias, ratio = np.exp(theta).tolist()
        return cls(offset / unit, offset * share / unit, bias / unit, ratio)


class Discrepancy:
    """The covariances of d and of the biases, for lines x (n, f) of which some are `live`."""

    def __init__(self, x: Floats, live: Flags, length_scales: Floats) -> None:
        """The length scales (f,) are fixed, since a few live readings could not tell them."""
        self.live, self._x, self._length_scales = live, x[live], length_scales

    def correlation(self, z: Floats) -> Floats:
        """(m, live lines): of the part of d that depends on the inputs."""
        return Matern52()(cdist(z / self._length_scales, self._x / self._length_scales, "sqeuclidean"))

    def terms(self, sizes: Sizes) -> Floats:
        """(3, n, n): what the offset, the shape and the biases each add to the covariance among the lines."""
        return np.asarray(np.array([sizes.offset, sizes.shape, sizes.bias])[:, None, None] * self._patterns)

    def noise_factors(self, sizes: Sizes) -> Floats:
        """(n,): each line's noise variance, as a multiple of the history's."""
        return np.where(self.live, sizes.ratio, 1.0)

    @cached_property
    def _patterns(self) -> Floats:
        shape = np.zeros((len(self.live), len(self.live)))
        shape[np.ix_(self.live, self.live)] = self.correlation(self._x)
        return np.array([np.outer(self.live, self.live), shape, np.diag(~self.live)], dtype=float)
