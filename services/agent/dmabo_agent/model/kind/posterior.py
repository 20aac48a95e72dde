"""One reading's posterior under its kind's prior, and the site's evidence about that prior.

    y = scale * exp(u) * (basis(x) . w + own(x) + noise)

w has the kind's mean and covariance, u is the logarithm of the site's size, and `own` is a Gaussian process for all
that the kind does not explain. The size, the share of `own` and the noise are those that explain the readings best.
About that size the model is made linear (Lindstrom and Bates, 1990), so u is one more weight, of basis . mean.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import wrightomega

from dmabo_agent.model.posterior import EPSILON, inverse_cholesky
from dmabo_common.arrays import Flags, Floats
from dmabo_common.kinds.prior import MOST_LEAN, Evidence, ReadingPrior

# The site's own part, as a share of the kind's swing, and the chance of each. With the last, it is unlike its kind.
# These and the other priors below are guesses.
_OWN = np.array([0.01, 0.05, 0.25, 1.25])
_OWN_CHANCES = np.array([0.5, 0.35, 0.13, 0.02])
_NOISES = 2.0 ** np.arange(-17, 1)  # the noises that are tried, also as shares of the swing
_USUAL_NOISE, _NOISE_SPREAD = 0.03, 1.5  # the median and the sd of the logarithm, as in the site's own models
_ODD_SIZE, _ODD_CHANCE = 5.0**2, 0.01  # the variance of u for a site that is far larger or smaller than the rest
_FARTHEST = 4 * np.sqrt(_ODD_SIZE)
_FREEDOM = 2.0  # a site that is far from its kind is given the weight that it has under Student's t
_MISFIT = 4.0  # standard deviations of chi-square, beyond which no explanation is good enough


@dataclass(frozen=True)
class Inputs:
    """What the model needs to know of m points."""

    basis: Floats  # (m, functions)
    beyond: Floats  # (m,): how far outside the kind's ranges. The site's own part grows with it
    correlation: Floats  # (m, n): of the site's own part, with the n observed lines

    def __getitem__(self, lines: Flags) -> Inputs:
        return Inputs(self.basis[lines], self.beyond[lines], self.correlation[np.ix_(lines, lines)])


@dataclass(frozen=True)
class Readings:
    """Averaged by line, as in `Targets`."""

    y: Floats
    counts: Floats
    repeats: int
    scatter: float


class KindPosterior:
    def __init__(self, prior: ReadingPrior, seen: Inputs, readings: Readings) -> None:
        self.prior, self._seen, self._counts = prior, seen, readings.counts
        best = _explain(prior, seen, readings) if len(readings.y) else _unseen(prior)
        self._best, self.is_alike, self.size = best, best.is_alike, prior.scale * float(np.exp(best.u))
        self._mean = prior.mean * (1 - best.u)
        self._covariance = prior.covariance + best.size_variance * np.outer(prior.mean, prior.mean)
        self._residual = readings.y / self.size - seen.basis @ self._mean
        self._whiten = self._whitening(seen.basis @ self._covariance @ seen.basis.T)
        self._white = self._whiten @ self._residual

    @property
    def noise(self) -> float:
        """The variance of one observation, in the user's units."""
        return (self.size * self._best.noise) ** 2

    def predict(self, new: Inputs) -> tuple[Floats, Floats]:
        """The mean and standard deviation of the noise-free reading."""
        weighted = new.basis @ self._covariance
        white = (weighted @ self._seen.basis.T + self._own(new)) @ self._whiten.T
        before = np.vecdot(weighted, new.basis) + self._best.own**2 + (self.prior.swing * new.beyond) ** 2
        variances = np.maximum(before - np.vecdot(white, white), EPSILON * before)
        return self.size * (new.basis @ self._mean + white @ self._white), self.size * np.sqrt(variances)

    def evidence(self) -> Evidence:
        """As kinds.proto defines it. The mean's own error is no part of C here, since it is what is being learned."""
        prior, best, basis = self.prior, self._best, self._seen.basis
        spread, of_size = basis @ prior.spread, basis @ prior.mean * np.sqrt(best.size_variance)
        whiten = self._whitening(spread @ spread.T + np.outer(of_size, of_size))
        spread, of_size, doubt, residual = (
            whiten @ one for one in (spread, of_size, basis @ prior.doubt, self._residual)
        )
        score, information, hidden = spread.T @ residual, spread.T @ spread, spread.T @ doubt
        hidden *= min(1.0, _MISFIT / (np.linalg.norm(hidden) + EPSILON))
        weight = min(1.0, (_FREEDOM + np.trace(information)) / (_FREEDOM + score @ score))
        size_scatter = best.u**2 / self.prior.size_variance + ((of_size @ doubt) ** 2).sum()
        return Evidence(
            weight * score,
            weight * information,
            weight * (np.outer(score, score) + hidden @ hidden.T),
            size_information=min(float(of_size @ of_size), 1.0),
            size_scatter=min(float(size_scatter), _MISFIT**2),
            size_lean=float(np.clip(best.u / np.sqrt(prior.size_variance), -MOST_LEAN, MOST_LEAN)),
        )

    def _own(self, new: Inputs) -> Floats:
        return _own_covariance(self.prior, self._best.own, new, self._seen)

    def _whitening(self, shared: Floats) -> Floats:
        return inverse_cholesky(shared + self._own(self._seen), self._best.noise**2 / self._counts)


@dataclass(frozen=True)
class _Explanation:
    """Standard deviations are in units of the site's size."""

    u: float
    size_variance: float
    own: float
    noise: float
    is_alike: bool = True


def _unseen(prior: ReadingPrior) -> _Explanation:
    """Before its first reading, a site takes itself for one of the usual size."""
    return _Explanation(0.0, 0.0, prior.swing * _OWN[1], prior.swing * _USUAL_NOISE)


def _own_covariance(prior: ReadingPrior, own: Floats | float, new: Inputs, seen: Inputs) -> Floats:
    return np.asarray((own**2 + prior.swing**2 * np.outer(new.beyond, seen.beyond)) * new.correlation)


def _explain(prior: ReadingPrior, seen: Inputs, readings: Readings) -> _Explanation:
    """Try every share, noise and prior of the size. One eigendecomposition for each share serves all the rest."""
    weights, owns = np.sqrt(readings.counts), prior.swing * _OWN
    noises = np.hypot(prior.swing * _NOISES, prior.resolution)
    covariances = seen.basis @ prior.covariance @ seen.basis.T + _own_covariance(prior, owns[:, None, None], seen, seen)
    values, vectors = np.linalg.eigh(covariances * np.outer(weights, weights))
    variances = np.maximum(values, EPSILON * values[:, -1:])[:, None] + noises[:, None] ** 2  # (shares, noises, n)
    y = (weights * readings.y / prior.scale @ vectors)[:, None] / np.sqrt(variances)
    expected = (weights * (seen.basis @ prior.mean) @ vectors)[:, None] / np.sqrt(variances)
    scatter, count = readings.scatter / (prior.scale * noises) ** 2, len(weights) + readings.repeats
    size_variances = np.array([prior.size_variance, _ODD_SIZE + prior.size_variance])[:, None, None]
    precision = np.vecdot(expected, expected)
    u = _size(np.vecdot(y, expected), precision, size_variances)
    misfit = ((y * np.exp(-u)[..., None] - expected) ** 2).sum(axis=-1) + scatter * np.exp(-2 * u)
    volume = np.log(variances).sum(axis=-1) + 2 * readings.repeats * np.log(noises) + 2 * count * u
    of_size = u**2 / size_variances + np.log1p(size_variances * precision)
    deviations = np.log(_NOISES / _USUAL_NOISE) / _NOISE_SPREAD
    chances = np.array([1.0, _ODD_CHANCE])[:, None, None] * _OWN_CHANCES[:, None]
    loss = (misfit + volume + of_size + deviations**2) / 2 - np.log(chances)
    odd, share, noise = best = np.unravel_index(loss.argmin(), loss.shape)
    is_alike = share < len(_OWN) - 1 and noise < len(_NOISES) - 1
    is_alike &= misfit[best] < count + _MISFIT * (np.sqrt(2 * count) + 2)
    return _Explanation(float(u[best]), size_variances[odd, 0, 0], owns[share], float(noises[noise]), bool(is_alike))


def _size(overlap: Floats, precision: Floats, variances: Floats) -> Floats:
    """The u about which the linear model's own estimate is u: overlap exp(-u) - precision = u / variance.

    `overlap` is y' C^-1 f and `precision` is f' C^-1 f, for the kind's mean f. Lambert's W solves it.
    """
    logs = np.log(np.where(overlap > 0, overlap * variances, 1.0))
    u = logs - np.log(wrightomega(logs + precision * variances))
    return np.where(overlap > 0, np.clip(u, -_FARTHEST, _FARTHEST), 0.0)
