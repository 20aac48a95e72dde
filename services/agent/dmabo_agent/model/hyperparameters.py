"""Maximum a posteriori hyperparameters for one standardised reading, by Newton steps on the marginal likelihood.

theta holds logarithms: a length scale per input, the shares that drift (if any may), the signal variance and the noise
variance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from dmabo_agent.model import temporal_kernel
from dmabo_agent.model.kernels import Kernel
from dmabo_agent.model.posterior import inverse_cholesky
from dmabo_common.arrays import Floats

_STEPS = 8
_LONGEST_STEP = 1.5
_NEGLIGIBLE = 0.05  # in log probability


@dataclass(frozen=True)
class Hyperprior:
    """Independent normal beliefs about theta, and hard bounds."""

    centre: Floats
    precision: Floats
    low: Floats
    high: Floats


@cache
def weak_prior(parameters: int, contexts: int, *, drifting: bool = False) -> Hyperprior:
    """Log-normal priors, each given as a median, the standard deviation of its logarithm, and bounds.

    Context gets long length scales. It also raises the expected noise, since it never explains all of the weather.
    """
    # Points drift apart with the root of the dimension, and length scales have to follow.
    length, slow = (0.3 * math.sqrt(parameters), 0.9, 0.015, 30.0), (2.0, 1.2, 0.05, 100.0)
    gradual, sudden = (1e-3, 3.0, 1e-7, 0.99), (0.03, 2.0, 1e-6, 0.99)
    signal, noise = (1.5, 1.5, 0.1, 1e3), (0.05 if contexts else 1e-3, 3.0, 1e-6, 4.0)
    lines = [length] * parameters + [slow] * contexts + [gradual, sudden] * drifting + [signal, noise]
    centre, width, low, high = np.array(lines).T
    return Hyperprior(np.log(centre), width**-2, np.log(low), np.log(high))


@dataclass(frozen=True)
class Data:
    kernel: Kernel
    squares: Floats  # (inputs, n * n): squared differences along each input
    y: Floats
    counts: Floats
    repeats: float  # observations beyond the first at any one point
    scatter: float  # their summed squared deviations, which speak of the noise alone
    separations: Floats | None = None  # as in `drift`, if readings may


class Trial:
    """One theta, and its loss: -log p(y | theta) - log p(theta), with the constant mean that fits best."""

    def __init__(self, data: Data, prior: Hyperprior, theta: Floats) -> None:
        self.data, self.prior, self.theta = data, prior, theta
        n, self._variance, self._noise = len(data.y), math.exp(theta[-2]), math.exp(theta[-1])
        self._weights = np.exp(-2 * theta[: len(data.squares)])
        self._r2 = (self._weights @ data.squares).reshape(n, n)
        shares = np.exp(theta[len(data.squares) : -2])
        self._temporal = [] if data.separations is None else list(temporal_kernel.persistence(shares, data.separations))
        self._amplitude = math.prod(self._temporal, start=self._variance)
        self._signal, self._diagonal = self._amplitude * data.kernel(self._r2), self._noise / data.counts
        self._whiten = inverse_cholesky(self._signal, self._diagonal)
        ones, white = self._whiten.sum(axis=1), self._whiten @ data.y
        self._residual = white - ones * (ones @ white / (ones @ ones))
        misfit = self._residual @ self._residual - 2 * np.log(self._whiten.diagonal()).sum()
        of_repeats = data.repeats * theta[-1] + data.scatter / self._noise
        self.loss = float(misfit + of_repeats + (theta - prior.centre) ** 2 @ prior.precision) / 2

    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient, tr((K^-1 - a a') dK_i) / 2 with a = K^-1 y, and for the Hessian the average information,
        (dK_i a)' K^-1 (dK_j a) / 2, which is positive and costs next to nothing more.
        """
        data, n = self.data, len(self._residual)
        inverse, a = self._whiten.T @ self._whiten, self._residual @ self._whiten
        by_length = data.squares * (self._amplitude * data.kernel.slope(self._r2)).ravel() * self._weights[:, None]
        by_drift = [self._signal * (1 - 1 / temporal) for temporal in self._temporal]
        changes = np.concatenate([by_length, *(change.reshape(1, -1) for change in [*by_drift, self._signal])])
        traces = np.concatenate([changes @ inverse.ravel(), [inverse.diagonal() @ self._diagonal]])
        pushes = np.concatenate([changes.reshape(-1, n, n) @ a, [self._diagonal * a]])
        gradient, hessian = (traces - pushes @ a) / 2, pushes @ inverse @ pushes.T / 2
        gradient[-1] += (data.repeats - data.scatter / self._noise) / 2
        hessian[-1, -1] += (data.repeats + data.scatter / self._noise) / 4
        hessian.ravel()[:: len(hessian) + 1] += self.prior.precision
        return gradient + (self.theta - self.prior.centre) * self.prior.precision, hessian


def fit(data: Data, prior: Hyperprior, last: Floats | None) -> Floats:
    """Climb from the last fit or from a fresh guess, whichever is better. A failed fit changes nothing."""
    start = prior.centre if last is None else last
    # A rippled function is first fitted as noise, which is a local optimum. So try short length scales too.
    rippled = np.maximum(prior.centre - 1.2 * (np.arange(len(start)) < len(data.squares)), prior.low)
    try:
        best = min(Trial(data, prior, start), Trial(data, prior, rippled), key=lambda trial: trial.loss)
        for _ in range(_STEPS):
            if (better := _newton_step(best)) is None:
                break
            best = better
    except np.linalg.LinAlgError:
        return start
    return best.theta


def _newton_step(at: Trial) -> Trial | None:
    """From the last fit this takes two or three evaluations, where a quasi-Newton method takes ten."""
    (gradient, hessian), prior = at.derivatives(), at.prior
    free = ~((at.theta <= prior.low) & (gradient > 0) | (at.theta >= prior.high) & (gradient < 0))
    step = -np.linalg.solve(np.where(free[:, None] & free, hessian, np.eye(len(free))), gradient * free)
    if not -step @ gradient / 2 > _NEGLIGIBLE:
        return None
    step /= max(np.abs(step).max() / _LONGEST_STEP, 1.0)
    for share in (1.0, 0.3, 0.1):
        trial = Trial(at.data, prior, np.minimum(np.maximum(at.theta + share * step, prior.low), prior.high))
        if trial.loss < at.loss:
            return trial
    return None
