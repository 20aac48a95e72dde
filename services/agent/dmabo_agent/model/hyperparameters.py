"""Maximum a posteriori hyperparameters for one standardised reading, by Newton steps on the marginal likelihood.

theta holds logarithms: a length scale per input, the sizes of the discrepancy (with a history), the share in which
sites interact (at a meter), the shares that drift (if any may), the signal variance and the noise variance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from dmabo_agent.model import discrepancy, temporal_kernel
from dmabo_agent.model.discrepancy import Discrepancy, Sizes
from dmabo_agent.model.kernels import BySite, Kernel
from dmabo_agent.model.posterior import inverse_cholesky, noise_diagonal
from dmabo_common.arrays import Flags, Floats, Ints
from dmabo_common.numerics import LADDER

_STEPS = 12  # enough to cross a prior from its centre to its bounds
_LONGEST_STEP = 1.5  # in logarithms, beyond which the quadratic model of the loss is seldom right
_NEGLIGIBLE = 0.05  # in log probability
_LONGEST_CLIMB = 12  # in log probability. A second guess that is further behind than this is not worth a climb
_CLEARLY = 2  # in log probability: a likelihood-ratio test at two standard deviations
_REACH = 5  # standard deviations of a prior, at which its hard bounds lie

# Log-normal priors: a median, and the standard deviation of the logarithm. Inputs span 1, and readings have sd 1.
# Those with no source are guesses, and wide so that a few observations overrule them.
_LENGTH = 0.3, 1.0  # a few bends in each range. Times sqrt(parameters), as in Hvarfner and others (2024)
_CONTEXT_LENGTH = 2.0  # weather acts smoothly
_SIGNAL = 1.5, 1.5  # a few observations understate a function's spread
_NOISE = 1e-3, 3.0  # from a simulator's rounding to all of the spread
_CONTEXT_NOISE = 0.05  # context never explains all of the weather
_INTERACTION = 0.1, 2.0  # from sites that merely add up, as on a main meter, to turbines in each other's wakes
_SUDDEN = 0.03  # the share that a step changes. Gradual change has the prior of the noise


@dataclass(frozen=True)
class Hyperprior:
    """Independent normal beliefs about theta, and hard bounds."""

    centre: Floats
    precision: Floats
    low: Floats
    high: Floats


@cache
def weak_prior(
    parameters: int, contexts: int, *, drifting: bool = False, metered: bool = False, history: bool = False
) -> Hyperprior:
    length, slow = (_LENGTH[0] * math.sqrt(parameters), _LENGTH[1]), (_CONTEXT_LENGTH, _LENGTH[1])
    shares, noise = [_NOISE, (_SUDDEN, _NOISE[1])] * drifting, (_CONTEXT_NOISE if contexts else _NOISE[0], _NOISE[1])
    shares = [_INTERACTION] * metered + shares
    lengths, sizes = [length] * parameters + [slow] * contexts, [*discrepancy.PRIORS] * history
    median, width = np.array([*lengths, *sizes, *shares, _SIGNAL, noise]).T
    centre = np.log(median)
    high = centre + _REACH * width
    high[-2 - len(shares) : -2] = -_NEGLIGIBLE  # a share stays below 1
    return Hyperprior(centre, width**-2, centre - _REACH * width, high)


@dataclass(frozen=True)
class Scatter:
    """Of repeats about their averages, which speaks of the noise alone."""

    repeats: int = 0  # observations beyond the first at any one point
    squares: float = 0.0  # their summed squared deviations

    def __add__(self, other: Scatter) -> Scatter:
        return Scatter(self.repeats + other.repeats, self.squares + other.squares)


@dataclass(frozen=True)
class Values:
    """The part of `Data` that a warp changes."""

    y: Floats  # (n,)
    live: Scatter = Scatter()
    past: Scatter = Scatter()  # of the history's lines


@dataclass(frozen=True)
class Data:
    """One standardised reading, averaged over each of n lines."""

    kernel: Kernel
    squares: Floats  # (inputs, n * n): squared differences along each input
    values: Values
    counts: Floats  # (n,): 0 where no observation is believed
    separations: Floats | None = None  # (kinds, n, n), as in `temporal_kernel`, if readings may drift
    by_site: BySite | None = None
    discrepancy: Discrepancy | None = None


class Trial:
    """One theta, and its loss: -log p(y | theta) - log p(theta), with the constant mean that fits best."""

    def __init__(self, data: Data, prior: Hyperprior, theta: Floats) -> None:
        self.data, self.prior, self.theta = data, prior, theta
        n, self._variance, self._noise = len(data.counts), math.exp(theta[-2]), math.exp(theta[-1])
        self._weights = np.exp(-2 * theta[: len(data.squares)])
        self._sizes = discrepancy.place_in_theta(len(data.squares))
        shares = np.exp(theta[self._sizes.stop if data.discrepancy else len(data.squares) : -2])
        if data.by_site:
            self._mix, shares = data.by_site.weights(shares[0]), shares[1:]
            self._r2: Floats = (data.by_site.factors * self._weights @ data.squares).reshape(-1, n, n)
            self._terms = data.kernel(self._r2)
            correlation = np.tensordot(self._mix, self._terms, 1)
        else:
            self._r2 = (self._weights @ data.squares).reshape(n, n)
            correlation = data.kernel(self._r2)
        self._temporal = [] if data.separations is None else list(temporal_kernel.persistence(shares, data.separations))
        self._amplitude = math.prod(self._temporal, start=self._variance)
        self._covariance = self._signal = self._amplitude * correlation
        #: By line: the variance of one observation.
        self.noises, self._ratio = np.full(n, self._noise), 1.0
        if data.discrepancy:
            sizes = Sizes.of(theta[self._sizes])
            self._added, self._ratio = data.discrepancy.terms(sizes), sizes.ratio
            self._covariance = self._signal + self._added.sum(axis=0)
            self.noises *= data.discrepancy.noise_factors(sizes)
        diagonal = noise_diagonal(self.noises, data.counts)
        self._whiten, self._diagonal = inverse_cholesky(self._covariance, diagonal), diagonal * (data.counts > 0)
        self._residual = self._whitened(data.values.y)
        self.misfit = float(self._residual @ self._residual + self._scatter(data.values))
        self._repeats = data.values.live.repeats + data.values.past.repeats
        volume = self._repeats * theta[-1] + data.values.live.repeats * math.log(self._ratio)
        volume -= 2 * np.log(self._whiten.diagonal()[data.counts > 0]).sum()
        self.data_loss = float(self.misfit + volume) / 2
        self.loss = self.data_loss + float((theta - prior.centre) ** 2 @ prior.precision) / 2

    @property
    def variances(self) -> Floats:
        """(n,): the variance of each line's average, given the lines before it."""
        return np.asarray(self._whiten.diagonal() ** -2)

    def misfit_of(self, values: Values) -> float:
        """(y - mean)' K^-1 (y - mean), for other values at the same points."""
        residual = self._whitened(values.y)
        return float(residual @ residual + self._scatter(values))

    def leave_one_out(self, lines: Ints, y: Floats, included: Flags) -> tuple[Floats, Floats]:
        """For single observations y on these lines: the mean and variance with which all the others predict each.

        For one that is `included` among the c observations of its line, with a = K^-1 (y - mean), the residual is
        y - average + a noise / c. Divided by 1 - leverage = (c - 1 + diag(K^-1) noise / c) / c, it is the error of
        that prediction (Rasmussen and Williams, section 5.4.2).
        """
        counts, share = np.maximum(self.data.counts[lines], 1), self._diagonal[lines]
        a, inverse = self._residual @ self._whiten, np.vecdot(self._whiten.T, self._whiten.T)
        free = np.where(included, (counts - 1 + share * inverse[lines]) / counts, 1)
        averages, others = self.data.values.y, lines[~included]
        means, variances = y - (y - averages[lines] + share * a[lines]) / free, self.noises[lines] / free
        ones, cross = self._whiten.sum(axis=1), self._whiten @ self._covariance[:, others]
        means[~included] = ones @ self._whiten @ averages / (ones @ ones) + self._residual @ cross
        before = self._variance + (self._covariance.diagonal() - self._signal.diagonal())[others]
        variances[~included] += np.maximum(before - np.vecdot(cross.T, cross.T), 0)
        return means, variances

    def needs(self, input: int) -> bool:
        """Whether this model is clearly better than the same one without that input."""
        return self._is_clearly_better_than(input, np.inf)

    def needs_discrepancy(self) -> bool:
        """Whether it is clearly better than the same one with live readings that follow the history."""
        return bool(self.data.discrepancy) and self._is_clearly_better_than(self._sizes.start, -np.inf)

    def open_minded(self) -> Trial:
        """With the same noise, but with the length scales and the signal that were expected before any data."""
        theta, inputs = self.theta.copy(), len(self.data.squares)
        theta[:inputs], theta[-2] = self.prior.centre[:inputs], self.prior.centre[-2]
        return Trial(self.data, self.prior, theta)

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient, tr((K^-1 - a a') dK_i) / 2 with a = K^-1 y, and for the Hessian the average information,
        (dK_i a)' K^-1 (dK_j a) / 2, which is positive and costs next to nothing more.
        """
        data, n = self.data, len(self._residual)
        inverse, a = self._whiten.T @ self._whiten, self._residual @ self._whiten
        slopes, by_share = (self._amplitude * data.kernel.slope(self._r2)).reshape(-1, n * n), []
        if data.by_site:
            slopes = data.by_site.factors.T * self._mix @ slopes
            by_share = [self._amplitude * self._mix[0] * (self._terms[0] - self._terms[1:].mean(axis=0))]
        by_length = data.squares * slopes * self._weights[:, None]
        by_share += [self._signal * (1 - 1 / temporal) for temporal in self._temporal]
        if data.discrepancy:
            offset, shape, bias = self._added
            by_share = [offset + shape, shape, bias, np.diag(self._diagonal * data.discrepancy.live), *by_share]
        changes = np.concatenate([by_length, *(change.reshape(1, -1) for change in [*by_share, self._signal])])
        traces = np.concatenate([changes @ inverse.ravel(), [inverse.diagonal() @ self._diagonal]])
        pushes = np.concatenate([changes.reshape(-1, n, n) @ a, [self._diagonal * a]])
        gradient, hessian = (traces - pushes @ a) / 2, pushes @ inverse @ pushes.T / 2
        gradient[-1] += (self._repeats - self._scatter(data.values)) / 2
        hessian[-1, -1] += (self._repeats + self._scatter(data.values)) / 4
        if data.discrepancy:  # the live repeats speak of noise * ratio
            ratio, live = self._sizes.stop - 1, data.values.live
            scatter = live.squares / self._ratio / self._noise
            gradient[ratio] += (live.repeats - scatter) / 2
            hessian[[ratio, ratio, -1], [ratio, -1, ratio]] += (live.repeats + scatter) / 4
        hessian.ravel()[:: len(hessian) + 1] += self.prior.precision
        return gradient + (self.theta - self.prior.centre) * self.prior.precision, hessian

    def _is_clearly_better_than(self, at: int, value: float) -> bool:
        """Than the same model with that value in one place of theta."""
        theta = np.where(np.arange(len(self.theta)) == at, value, self.theta)
        return Trial(self.data, self.prior, theta).data_loss > self.data_loss + _CLEARLY

    def _scatter(self, values: Values) -> float:
        """The repeats' summed squared deviations, each divided by its noise variance."""
        return (values.live.squares / self._ratio + values.past.squares) / self._noise

    def _whitened(self, y: Floats) -> Floats:
        """L^-1 (y - mean), for K = L L' and the mean that generalised least squares gives."""
        ones, white = self._whiten.sum(axis=1), self._whiten @ y
        return np.asarray(white - ones * (ones @ white / (ones @ ones)))


def fit(data: Data, prior: Hyperprior, last: Floats | None) -> Trial:
    """Climb from the last fit or from a fresh guess, whichever is better.

    The likelihood often has two peaks: ripples taken for noise, and noise taken for ripples. So one guess has short
    length scales, and a fit with little noise gives way to a smooth and noisy one that is clearly better.
    """
    lengths = np.arange(len(prior.centre)) < len(data.squares)
    starts = prior.centre, prior.centre - lengths, *([] if last is None else [np.clip(last, prior.low, prior.high)])
    best = _climb(min((Trial(data, prior, start) for start in starts), key=lambda trial: trial.loss))
    noisy = np.append((prior.centre + lengths)[:-1], math.log(_NOISE[0]) + _NOISE[1])
    if best.theta[-1] >= noisy[-1] or (rival := Trial(data, prior, noisy)).loss >= best.loss + _LONGEST_CLIMB:
        return best
    return rival if (rival := _climb(rival)).loss < best.loss - _CLEARLY else best


def _climb(trial: Trial) -> Trial:
    for _ in range(_STEPS):
        if (better := _newton_step(trial)) is None:
            break
        trial = better
    return trial


def _newton_step(at: Trial) -> Trial | None:
    """A step within the bounds that lowers the loss, or None if there is no gain worth having.

    From the last fit a climb takes two or three evaluations, where a quasi-Newton method takes ten.
    """
    (gradient, hessian), prior = at.derivatives(), at.prior
    free = ~((at.theta <= prior.low) & (gradient > 0) | (at.theta >= prior.high) & (gradient < 0))
    step = -np.linalg.solve(np.where(free[:, None] & free, hessian, np.eye(len(free))), gradient * free)
    if not -step @ gradient / 2 > _NEGLIGIBLE:
        return None
    step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
    for share in LADDER[:-1]:
        trial = Trial(at.data, prior, np.minimum(np.maximum(at.theta + share * step, prior.low), prior.high))
        if trial.loss < at.loss:
            return trial
    return None
