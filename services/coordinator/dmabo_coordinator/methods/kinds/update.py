"""Learns a kind's prior from sums over its sites: empirical Bayes, after Yu, Tresp and Schwaighofer (2005).

With g, H and G the summed score, information and scatter, all in coordinates in which the spread is the identity:

    mean       one step of generalised least squares, drawn towards the plain prior
    covariance the X for which X (H + nu I) X = G + nu T

The second has the fixed point of EM, with a target T that is worth nu sites. EM itself crawls while each site has few
readings, so this is the step of Zhou, Hu, Zhou and Lange (2019). It is taken twice over where it shrinks, but not where
it grows, which could diverge. A variance that is one number is multiplied by seen over expected (MacKay, 1992).
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.linalg import solve_triangular

from dmabo_common.arrays import Floats
from dmabo_common.kinds.basis import Basis
from dmabo_common.kinds.prior import Evidence, ReadingPrior
from dmabo_common.numerics import HAIR, SLACK

LEAST_SIZE_SPREAD = 0.03  # in logarithms. No two sites are of quite one size
_WORTH = 4.0  # sites. From 2 to 10 it made little difference
_MEAN_SHARE = 0.2  # of the scatter. A step of the mean that explains more leaves the rest for the next pass
_AMPLITUDE_STEPS = 3
_DAMPING = 0.1  # keeps the amplitude where it is while the data say nothing of it
_SETTLED = 0.08  # a relative change


def updated(basis: Basis, prior: ReadingPrior, sums: Evidence, earlier: ReadingPrior | None) -> ReadingPrior:
    """`earlier` is what another study learned, if the fleet began from that."""
    if earlier and abs(lean := sums.size_lean / sums.sites) > 1:  # most sites are of another size than that study's
        return replace(prior, scale=prior.scale * float(np.exp(lean * np.sqrt(prior.size_variance))))
    amplitude = prior.amplitude
    for _ in range(_AMPLITUDE_STEPS):
        step, doubt, amplitude = _mean_step(basis, prior, sums, earlier, amplitude)
    step = step + _regrowth(prior, sums, step)
    mean, doubt = prior.mean + prior.spread @ step, _triangular(prior.spread @ doubt)
    new = replace(prior, mean=mean, doubt=doubt, amplitude=amplitude, sites=sums.sites)
    if step @ sums.information @ step > _MEAN_SHARE * np.trace(sums.scatter):
        return new  # the scatter was about a poor mean, so it says little of how the sites differ
    size_variance = prior.size_variance * (sums.size_scatter + 1) / (sums.size_information + 1)
    spread = _triangular(prior.spread @ _spread_step(basis, prior, sums, earlier))
    return replace(new, spread=spread, size_variance=max(size_variance, LEAST_SIZE_SPREAD**2))


def has_settled(old: ReadingPrior, new: ReadingPrior) -> bool:
    """Whether another pass over the sites would change little."""
    before, after = ([one.swing, float(np.linalg.norm(one.spread[1:]))] for one in (old, new))
    return old is new or (old.spread is not new.spread and np.allclose(before, after, rtol=_SETTLED, atol=0))


def _mean_step(
    basis: Basis, prior: ReadingPrior, sums: Evidence, earlier: ReadingPrior | None, amplitude: float
) -> tuple[Floats, Floats, float]:
    """The step and a square root of its error's covariance, both whitened, and a better amplitude."""
    plain = _whitened(prior, _plain(basis, level=0.0, swing=np.sqrt(amplitude)))
    others = [np.eye(len(basis), 1), *([earlier.spread, earlier.doubt, earlier.mean[:, None]] if earlier else [])]
    root = _triangular(np.hstack([plain, _whitened(prior, np.hstack(others))]))
    offset = _whitened(prior, (earlier.mean if earlier else 0.0) - prior.mean)
    values, vectors = _eigen(root.T @ sums.information @ root)
    pull = vectors @ (vectors.T @ root.T @ (sums.score - sums.information @ offset) / (1 + values))
    share = solve_triangular(root, plain, lower=True)
    seen, expected = ((share.T @ pull) ** 2).sum(), ((share.T @ vectors) ** 2).sum(axis=0) @ (values / (1 + values))
    better = max(amplitude * float(seen + _DAMPING) / float(expected + _DAMPING), (HAIR * prior.swing) ** 2)
    return offset + root @ pull, root @ vectors / np.sqrt(1 + values), better


def _regrowth(prior: ReadingPrior, sums: Evidence, step: Floats) -> Floats:
    """Undoes the plain prior's pull on the mean as a whole, which the sites' sizes would make up for without end."""
    mean = _whitened(prior, prior.mean)
    left = mean @ (sums.score - sums.information @ step)
    return np.asarray(mean * left * prior.size_variance / sums.sites)


def _spread_step(basis: Basis, prior: ReadingPrior, sums: Evidence, earlier: ReadingPrior | None) -> Floats:
    """A square root of the new covariance, whitened."""
    lengths = np.linalg.norm(prior.spread, axis=1)
    swing = max(float(np.linalg.norm(lengths[1:])), HAIR * prior.swing, SLACK)
    plain = _plain(basis, level=max(float(lengths[0]), swing), swing=swing)
    target = _whitened(prior, np.hstack([plain, earlier.spread]) / np.sqrt(2) if earlier else plain)
    scatter = sums.scatter - np.outer(sums.score, sums.score) / (sums.sites + 1)
    shapes = target[:, 1:]  # their size takes a step of its own, or the target would hold the covariance back
    shapes *= np.sqrt((np.vdot(shapes, scatter @ shapes) + 1) / (np.vdot(shapes, sums.information @ shapes) + 1))
    values, vectors = _eigen(scatter)
    seen = np.hstack([vectors * np.sqrt(values), np.sqrt(_WORTH) * target])
    values, vectors = _eigen(sums.information)
    expected = vectors * np.sqrt(values + _WORTH)
    turn, ratios, _ = np.linalg.svd(expected.T @ seen, full_matrices=False)
    directions, sds, _ = np.linalg.svd(np.linalg.solve(expected.T, turn * np.sqrt(ratios)))
    return np.asarray(directions * np.minimum(sds, sds**2))


def _plain(basis: Basis, level: float, swing: float) -> Floats:
    return np.diag(np.append(level, swing * np.sqrt(basis.variances[1:])))


def _whitened(prior: ReadingPrior, columns: Floats) -> Floats:
    return np.asarray(solve_triangular(prior.spread, columns, lower=True))


def _eigen(matrix: Floats) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(matrix)
    return np.maximum(values, 0), vectors


def _triangular(root: Floats) -> Floats:
    """The Cholesky factor of root root', found without squaring, which would lose the small directions."""
    lower = np.asarray(np.linalg.qr(root.T, mode="r")).T
    return np.asarray(lower * np.where(lower.diagonal() < 0, -1, 1))
