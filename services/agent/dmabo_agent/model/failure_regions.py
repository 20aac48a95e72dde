"""A nearest-neighbour classifier of where experiments fail, and a test for readings that are only error codes."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from dmabo_common.arrays import Flags, Floats

_GAP = 0.02  # the edge of a failing region is not sought more finely than this
_SAME = 1e-9
_LEAST_MARKER = 999


def risky(z: Floats, worked: Floats, failed: Floats, *, strict: bool) -> Flags:
    """Whether each point of z is too near a failure, compared with its nearest success.

    Each success moves the frontier a third of the way to the failure beyond it, so one stray failure bars little
    for long. To be recommended (`strict`), a point close to a failure must lie no nearer to it than a success does.
    """
    if not len(failed):
        return np.zeros(len(z), dtype=bool)
    to_failed = cdist(z, failed)
    nearest_failed, danger = to_failed.argmin(axis=1), to_failed.min(axis=1)
    if not len(worked):
        return np.asarray(danger < _GAP)
    to_worked = cdist(z, worked)
    nearest_worked, safety = to_worked.argmin(axis=1), to_worked.min(axis=1)
    barred = danger < 2 * safety + _GAP
    if strict:
        clearance = np.linalg.norm(worked[nearest_worked] - failed[nearest_failed], axis=1)
        barred |= (danger < clearance) & (danger < 0.3) | (danger < 4 * safety)
    # Settings that both worked and failed are judged by which they did more often: see `Evidence`.
    return np.asarray(barred & (safety > _SAME))


def markers(values: Floats) -> Flags:
    """Which lines hold a reading such as 1e15 among readings near 1: a million times all the rest, and rarer."""
    sizes = np.abs(values)
    if len(sizes) < 3 or sizes.max() < _LEAST_MARKER:
        return np.zeros(len(sizes), dtype=bool)
    ranked = np.sort(sizes, axis=0)[(len(sizes) - 1) // 2 :]
    # A plateau at zero is no yardstick for the readings that rise from it.
    gaps = (ranked[1:] > 1e6 * ranked[:-1]) & (ranked[:-1] > 0) & (ranked[1:] >= _LEAST_MARKER)
    return np.asarray((sizes > np.where(gaps, ranked[:-1], np.inf).min(axis=0)).any(axis=1))
