"""The gain of the recommendation over the baseline: as the models estimate it, and as random switching measures it.

Each pair of rounds runs both, in a random order. With d the baseline's cost less the recommendation's, and x the same
difference in what the context led the sites to expect,

    d = gain + slope * x + error

is fitted by least squares, and the interval is Student's. The order is random, so x has a mean of zero: a poor forecast
widens the interval, and does not move the gain. This is analysis of covariance in a matched-pairs design.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri, stdtrit

from dmabo_common.arrays import Floats
from dmabo_common.numerics import SLACK
from dmabo_common.reports import Gain, Role
from dmabo_coordinator.results.candidate import Candidate

FEWEST_PAIRS = 4  # with fewer, the scatter is too poorly known for an interval to say anything
_QUANTILE = 0.975


def switching_order(rounds: int, seed: tuple[int, ...]) -> list[Role]:
    """Each side goes first in half of the pairs, so that a steady drift cancels."""
    rng = np.random.default_rng(seed)
    pairs: list[list[Role]] = [["baseline", "recommendation"], ["recommendation", "baseline"]]
    return [role for kind in (rng.permutation(rounds // 2) + rng.integers(2)) % 2 for role in pairs[kind]]


def measured_gain(d: Floats, x: Floats) -> Gain:
    varies = np.ptp(x) > SLACK * np.abs(x).max()
    design = np.column_stack([np.ones(len(d)), x / np.abs(x).max()]) if varies else np.ones((len(d), 1))
    solver, freedom = np.linalg.pinv(design), len(d) - design.shape[1]
    residuals = d - design @ solver @ d
    sd = np.linalg.norm(solver[0]) * np.linalg.norm(residuals) / np.sqrt(freedom)
    return _interval(float(solver[0] @ d), float(stdtrit(freedom, _QUANTILE) * sd), verified=True)


def estimated_gain(chosen: Candidate) -> Gain | None:
    if chosen.baseline is None:
        return None
    (mean, sd), stated = chosen.baseline, chosen.stated
    return _interval(mean - stated.means[0], float(ndtri(_QUANTILE) * np.hypot(sd, stated.sds[0])), verified=False)


def expected_level(chosen: Candidate) -> float:
    """The cost expected in a round's context: the mean of the forecasts for the baseline and the recommendation."""
    cost = float(chosen.predicted.means[0])
    return cost if chosen.baseline is None else (cost + chosen.baseline[0]) / 2


def _interval(mean: float, half_width: float, *, verified: bool) -> Gain:
    return Gain(mean=mean, low=mean - half_width, high=mean + half_width, verified=verified)
