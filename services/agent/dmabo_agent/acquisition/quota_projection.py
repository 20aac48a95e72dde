"""Projects points onto A x = quota inside a box, by least squares with an active set. No switch changes."""

from __future__ import annotations

import numpy as np
from scipy.optimize import lsq_linear

from dmabo_agent.search_space import Box, SearchSpace
from dmabo_common.arrays import Flags, Floats
from dmabo_common.numerics import ROUNDING, SLACK, TINY

EXACT = SLACK / 10  # well within what the coordinator takes for no miss


class Projector:
    """Works in shares of each range, on rows scaled to length 1, so that units cannot matter."""

    def __init__(self, space: SearchSpace, box: Box, A: Floats) -> None:
        self.space, self.box = space, box
        self._span = space.span
        self._norms = np.maximum(np.linalg.norm(A * self._span, axis=1), TINY)
        self._A = A / self._norms[:, None]
        self._involved = np.asarray(A.any(axis=0))

    @property
    def pins_everything(self) -> bool:
        return bool(self._involved.all()) and int(np.linalg.matrix_rank(self._A * self._span)) == len(self.space)

    def miss(self, points: Floats, quotas: Floats) -> Floats:
        return np.asarray(np.abs(self._shortfall(points, quotas)).sum(axis=1))

    def __call__(self, points: Floats, quotas: Floats) -> Floats:
        """One quota per point. Discrete parameters go first and are rounded; continuous ones make up the rest."""
        discrete, box = self._involved & ~self.space.continuous, self.space.piece(points, self.box)
        if discrete.any():
            points = self.space.snap(self._slide(points, quotas, self._involved, box), box)
        return self._slide(points, quotas, self._involved & self.space.continuous, box)

    def nearest(self, point: Floats, quota: Floats) -> Floats:
        """Slower than `__call__`, but sure to find a way where several rows share parameters."""
        box = self.space.piece(point, self.box)
        free = self._involved & self.space.continuous & (box.high > box.low)
        if not free.any():
            return point
        span, moved = self._span[free], point.copy()
        room = (box.low - point)[free] / span, (box.high - point)[free] / span
        shortfall = self._shortfall(point[None], quota[None])[0]
        moved[free] += span * lsq_linear(self._A[:, free] * span, shortfall, room, method="bvls", tol=ROUNDING).x
        return np.clip(moved, box.low, box.high)

    def _shortfall(self, points: Floats, quotas: Floats) -> Floats:
        return np.asarray(quotas / self._norms - points @ self._A.T)

    def _slide(self, points: Floats, quotas: Floats, movable: Flags, box: Box) -> Floats:
        """Take the shortest step onto the quota, hold what hits a bound, and repeat with the rest."""
        free = np.atleast_2d(movable & (box.high > box.low))
        for _ in range(free.any(axis=0).sum()):
            inverse = np.linalg.pinv(self._A * self._span * free[:, None, :], rcond=ROUNDING)
            wanted = points + self._span * free * (inverse @ self._shortfall(points, quotas)[..., None])[..., 0]
            points = np.clip(wanted, box.low, box.high)
            if (points == wanted).all():
                break
            free = free & (points == wanted)
        return points
