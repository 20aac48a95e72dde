"""Projects points onto A x = quota inside a box, by least squares with an active set. No switch changes."""

from __future__ import annotations

import numpy as np
from scipy.optimize import Bounds, lsq_linear, minimize

from dmabo_agent.rules import Rules
from dmabo_agent.search_space import Box, SearchSpace
from dmabo_common.arrays import Flags, Floats
from dmabo_common.numerics import ROUNDING, SLACK, TINY

EXACT = SLACK / 10  # well within what the coordinator takes for no miss
_ITERATIONS = 30  # a guess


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

    def nearest_within(self, rules: Rules, point: Floats, quota: Floats) -> Floats:
        """As near to the quota as the rules allow, by SLSQP from a point within them. It may end just outside."""
        box = self.space.piece(point, self.box)
        free = (self._involved | rules.named) & self.space.continuous & (box.high > box.low)
        if not free.any():
            return point
        span, slopes = self._span[free], self._A[:, free] * self._span[free]
        shortfall = self._shortfall(point[None], quota[None])[0]

        def moved(step: Floats) -> Floats:
            there = point.copy()
            there[free] += span * step
            return np.clip(there, box.low, box.high)

        found = minimize(  # type: ignore[call-overload]
            lambda step: ((slopes @ step - shortfall) ** 2).sum() / 2,
            np.zeros(len(span)),
            jac=lambda step: (slopes @ step - shortfall) @ slopes,
            bounds=Bounds((box.low - point)[free] / span, (box.high - point)[free] / span),
            constraints={"type": "ineq", "fun": lambda step: rules.slack(moved(step)[None])[:, 0]},
            method="SLSQP",
            options={"maxiter": _ITERATIONS, "ftol": ROUNDING**2},
        )
        return moved(np.nan_to_num(found.x))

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
