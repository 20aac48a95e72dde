"""The exact posterior of one Gaussian process."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.spatial.distance import cdist

from dmabo_agent.model.kernels import Kernel
from dmabo_common.arrays import Floats


@dataclass(frozen=True)
class Prior:
    kernel: Kernel
    length_scales: Floats  # (f,)
    variance: float
    noise: float  # the variance of one observation
    mean: float | None = None  # None: the constant that fits best

    def correlation(self, a: Floats, b: Floats) -> Floats:
        return self.kernel(cdist(a / self.length_scales, b / self.length_scales))


class Posterior:
    """With K = k(x, x) + diag(noise / counts) = L L', and c the prior mean:

    mean(z) = c + k(z, x) K^-1 (y - c)
    var(z)  = k(z, z) - |L^-1 k(x, z)|^2

    Here y[i] is the average of counts[i] observations at x[i], which gives the same posterior as listing each.
    """

    def __init__(self, prior: Prior, x: Floats, y: Floats, counts: Floats) -> None:
        self.prior, self._x = prior, x
        # Everything is in units of the prior's variance, so that the size of the readings cannot matter.
        self._whiten = inverse_cholesky(prior.correlation(x, x), prior.noise / prior.variance / counts)
        ones, white = self._whiten.sum(axis=1), self._whiten @ y
        self._mean = ones @ white / (ones @ ones) if prior.mean is None else prior.mean
        self._weights = (white - self._mean * ones) @ self._whiten

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the noise-free reading, each (m,)."""
        cross = self.prior.correlation(z, self._x)
        white = cross @ self._whiten.T
        unexplained = np.maximum(1 - np.einsum("ij,ij->i", white, white), 1e-16)
        return self._mean + cross @ self._weights, np.sqrt(self.prior.variance * unexplained)


def inverse_cholesky(matrix: Floats, diagonal: Floats) -> Floats:
    """L^-1 for matrix + diag(diagonal), adding as little jitter as rounding makes necessary."""
    if not len(matrix):
        return matrix
    for jitter in (0.0, 1e-10, 1e-7, 1e-4):
        total = matrix.copy()
        total.flat[:: len(total) + 1] += diagonal + jitter
        factor, failed = lapack.dpotrf(total.T, lower=1, overwrite_a=1)
        if not failed:
            inverse: Floats = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
            return inverse
    raise np.linalg.LinAlgError("the covariance is not positive definite")
