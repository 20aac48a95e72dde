"""A nearest-neighbour classifier of the regions where experiments fail, or where a reading falls off a cliff."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from dmabo_agent.search_space import NEARBY
from dmabo_common.arrays import Flags, Floats


def risky(z: Floats, worked: Floats, failed: Floats, *, strict: bool) -> Flags:
    """Whether each point of z is less than twice as far from a failure as from a success, give or take `NEARBY`.

    Each success moves the frontier a third of the way to the failure beyond it, so one stray failure bars little
    for long. To be recommended (`strict`), a point must also lie no nearer to the failure than that success does.
    """
    to_failed = cdist(z, failed)
    danger = to_failed.min(axis=1, initial=np.inf)
    if not len(worked) or not len(failed):
        return np.asarray(danger < NEARBY)
    to_worked = cdist(z, worked)
    safety = to_worked.min(axis=1)
    barred = danger < 2 * safety + NEARBY
    if strict:
        barred |= danger < np.linalg.norm(worked[to_worked.argmin(axis=1)] - failed[to_failed.argmin(axis=1)], axis=1)
    # Settings that both worked and failed are judged by which they did more often: see `Dataset`.
    return np.asarray(barred & ~np.isclose(safety, 0))


def repeated(z: Floats, failed: Floats, worked: Floats) -> Floats:
    """Those of the failures z whose nearest other experiment failed too. `failed` has a row for every failure."""
    others = np.sort(cdist(z, failed), axis=1)[:, 1:].min(axis=1, initial=np.inf)
    return np.asarray(z[others < cdist(z, worked).min(axis=1, initial=np.inf)])
