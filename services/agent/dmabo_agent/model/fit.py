"""Maximum a posteriori kernel settings for one standardised reading.

theta holds logarithms: a length scale per input, then the signal variance, then the noise variance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from dmabo_agent.model.kernels import Kernel
from dmabo_agent.model.posterior import inverse_cholesky
from dmabo_common.arrays import Floats

NOISE_FLOOR = 1e-6


@dataclass(frozen=True)
class Hyperprior:
    """Independent normal beliefs about theta, and hard bounds."""

    centre: Floats
    width: Floats
    bounds: list[tuple[float, float]]

    @classmethod
    def weak(cls, inputs: int, held: int = 0) -> Hyperprior:
        """The last `held` inputs keep a length scale of 1."""
        # Points drift apart with the root of the dimension, and length scales have to follow.
        length = (0.3 * math.sqrt(inputs - held), 0.9, 0.015, 30.0)
        lines = [length] * (inputs - held) + [(1.0, 1.0, 1.0, 1.0)] * held
        lines += [(1.5, 1.5, 0.1, 1e3), (1e-3, 3.0, NOISE_FLOOR, 4.0)]
        centre, width, low, high = np.array(lines).T
        return cls(np.log(centre), width, list(zip(np.log(low), np.log(high), strict=True)))


@dataclass(frozen=True)
class Likelihood:
    kernel: Kernel
    squares: Floats  # (inputs, n * n): squared differences along each input
    y: Floats
    counts: Floats
    repeats: float  # observations beyond the first at any one point
    scatter: float  # their summed squared deviations, which speak of the noise alone

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        """-log p(y | theta) with the best constant mean, and its gradient, tr((K^-1 - a a') dK) / 2."""
        n = len(self.y)
        precisions, variance, noise = np.exp(-2 * theta[:-2]), math.exp(theta[-2]), math.exp(theta[-1])
        r = np.sqrt(precisions @ self.squares).reshape(n, n)
        signal, diagonal = variance * self.kernel(r), noise / self.counts
        whiten = inverse_cholesky(signal, diagonal)
        inverse = whiten.T @ whiten
        weights = inverse.sum(axis=0)
        residual = self.y - weights @ self.y / weights.sum()
        a = inverse @ residual
        pull = inverse - a[:, None] * a
        value = residual @ a - 2 * np.log(whiten.diagonal()).sum() + self.repeats * theta[-1] + self.scatter / noise
        gradient = np.empty_like(theta)
        gradient[:-2] = variance * precisions * (self.squares @ (pull * self.kernel.slope(r)).ravel())
        gradient[-2] = pull.ravel() @ signal.ravel()
        gradient[-1] = pull.diagonal() @ diagonal + self.repeats - self.scatter / noise
        return value / 2, gradient / 2


def fit(likelihood: Likelihood, prior: Hyperprior, last: Floats | None) -> Floats:
    """Climb from the last fit or from a fresh guess, whichever explains the data better."""

    def loss(theta: Floats) -> tuple[float, Floats]:
        value, gradient = likelihood(theta)
        z = (theta - prior.centre) / prior.width
        return value + float(z @ z) / 2, gradient + z / prior.width

    # Ripples first pass for noise, and no gradient leads from that belief to a short length scale.
    rippled = prior.centre - np.append(1.5 * (prior.width[:-2] < 1), [0.0, 0.0])
    starts = [prior.centre if last is None else last, rippled]
    try:
        start = min(starts, key=lambda theta: loss(theta)[0])
        theta: Floats = minimize(
            loss,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=prior.bounds,
            options={"maxfun": 25, "ftol": 1e-3, "gtol": 0.05},
        ).x
    except np.linalg.LinAlgError:
        return starts[0]
    return theta if np.isfinite(theta).all() else starts[0]
