"""The exact posteriors of k independent Gaussian processes, observed at the same points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from dmabo_agent.model.discrepancy import Discrepancy, Sizes
from dmabo_agent.model.kernels import BySite, Kernel
from dmabo_common.arrays import Floats

_BLOCK = 32_768  # correlations at a time, which keeps the work in the processor's cache
EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Prior:
    """The kernels and noises of k processes, in the units of their readings."""

    kernel: Kernel
    length_scales: Floats  # (k, f)
    variances: Floats  # (k,)
    noises: Floats  # (k,): the variance of one observation
    zero_mean: bool = False  # otherwise the mean is the constant that fits best
    by_site: BySite | None = None
    interactions: Sequence[float] = ()  # (k,): the shares of `by_site`
    discrepancy: Discrepancy | None = None
    sizes: Sequence[Sizes] = ()  # (k,): of the discrepancy, as multiples of `variances`. `noises` is then the history's


class Correlation:
    """With the points x, as a function of z. One matrix product gives every |z - x|^2 = z^2 - 2 z x + x^2."""

    def __init__(self, prior: Prior, x: Floats) -> None:
        weights, centred = prior.length_scales[:, :, None] ** -2.0, x.T - 0.5
        weighted = weights * centred
        constant = (weighted * centred).sum(axis=1, keepdims=True)
        self._kernel = prior.kernel
        self._terms = np.concatenate([weights.repeat(len(x), axis=2), -2 * weighted, constant], axis=1)

    def __call__(self, z: Floats) -> Floats:
        """(k, m, n)."""
        centred = z - 0.5
        r2 = np.concatenate([centred * centred, centred, np.ones((len(z), 1))], axis=1) @ self._terms
        return self._kernel(np.abs(r2, out=r2))


class CorrelationBySite:
    """The same for a meter, as the weighted sum of its kernel's terms."""

    def __init__(self, prior: Prior, by_site: BySite, x: Floats) -> None:
        self._terms = []
        for factors, weights in zip(
            by_site.factors, np.transpose([*map(by_site.weights, prior.interactions)]), strict=True
        ):
            inputs = factors > 0
            part = replace(prior, length_scales=prior.length_scales[:, inputs] / np.sqrt(factors[inputs]))
            self._terms.append((weights[:, None, None], inputs, Correlation(part, x[:, inputs])))

    def __call__(self, z: Floats) -> Floats:
        return np.asarray(sum(weights * term(z[:, inputs]) for weights, inputs, term in self._terms))


class Posterior:
    """With K = k(x, x) + diag(noise / counts) = L L', and c the prior mean:

    mean(z) = c + k(z, x) K^-1 (y - c)
    var(z)  = k(z, z) - |L^-1 k(x, z)|^2

    Here y (k, n) averages `counts` observations at each x, which gives the same posterior as listing each.
    If readings drift, `temporal` (k, n + 1, n + 1) is the correlation among the lines' times and, last, the present.
    With a history, it is the live reading that is predicted, and each k(., .) gains the terms of the discrepancy.
    """

    def __init__(self, prior: Prior, x: Floats, y: Floats, counts: Floats, temporal: Floats | None = None) -> None:
        self.noises, self._discrepancy = prior.noises, prior.discrepancy
        self._correlation = CorrelationBySite(prior, prior.by_site, x) if prior.by_site else Correlation(prior, x)
        self._sds = np.sqrt(prior.variances)[:, None]
        # Everything is in units of the prior's variance, so that the size of the readings cannot matter.
        noises = (prior.noises / prior.variances)[:, None]
        among = self._correlation(x) if temporal is None else self._correlation(x) * temporal[:, :-1, :-1]
        if discrepancy := prior.discrepancy:
            among = among + [discrepancy.terms(one).sum(axis=0) for one in prior.sizes]
            noises = noises * [discrepancy.noise_factors(one) for one in prior.sizes]
            self.noises = prior.noises * [one.ratio for one in prior.sizes]
        diagonals = noise_diagonal(noises, counts)
        self._whiten = np.array([inverse_cholesky(*pair).T for pair in zip(among, diagonals, strict=True)])
        ones, white = self._whiten.sum(axis=1), (y[:, None] @ self._whiten)[:, 0]
        self._mean = np.zeros((len(y), 1))
        if not prior.zero_mean:
            self._mean = (np.vecdot(ones, white) / np.vecdot(ones, ones))[:, None]
        self._residual = (white - self._mean * ones)[:, :, None]
        if discrepancy:
            self._whiten_live = self._whiten[:, discrepancy.live]
            self._offsets, self._shapes = np.array([[one.offset, one.shape] for one in prior.sizes]).T[:, :, None]
        if temporal is not None:  # a factor of every k(x, z), so it is applied once, here
            self._whiten *= temporal[:, :-1, -1:]

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of each noise-free reading, both (k, m)."""
        size = _BLOCK // (self._residual.size or 1) + 1
        if len(z) > 2 * size:
            means, sds = zip(*(self.predict(z[at : at + size]) for at in range(0, len(z), size)), strict=True)
            return np.concatenate(means, axis=1), np.concatenate(sds, axis=1)
        white, before = self._correlation(z) @ self._whiten, np.ones(1)
        if self._discrepancy:
            with_live = self._offsets[..., None] + self._shapes[..., None] * self._discrepancy.correlation(z)
            white, before = white + with_live @ self._whiten_live, 1 + self._offsets + self._shapes
        unexplained = np.maximum(before - np.vecdot(white, white), EPSILON)
        return self._mean + (white @ self._residual)[:, :, 0], self._sds * np.sqrt(unexplained)


def noise_diagonal(noise: Floats | float, counts: Floats) -> Floats:
    """The variance of each average. One of no observations gets so much that it counts for nothing."""
    return np.where(counts > 0, noise / np.maximum(counts, 1), EPSILON**-2)


def inverse_cholesky(matrix: Floats, diagonal: Floats) -> Floats:
    """L^-1 for matrix + diag(diagonal), adding as little jitter as rounding makes necessary."""
    if not len(matrix):
        return matrix
    jitter = 0.0
    while jitter < 1:
        total = matrix.copy()
        total.ravel()[:: len(total) + 1] += diagonal + jitter
        factor, failed = lapack.dpotrf(total.T, lower=1, overwrite_a=1)
        if not failed:
            inverse: Floats = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
            return inverse
        jitter = 1000 * (jitter or EPSILON)
    raise np.linalg.LinAlgError("the covariance is not positive definite")
