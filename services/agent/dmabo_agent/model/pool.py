"""Observations, pooled so that a model's cost stays bounded however long a study runs."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from dmabo_common.arrays import Flags, Floats


class Pool:
    """Repeats of a point become their average, which loses nothing.

    Beyond `capacity` points, the two that are cheapest to merge become one at their centre of mass. That errs by
    the function's curvature times their squared distance, and a search soon crowds its points together.
    """

    def __init__(self, parameters: int, features: int, readings: int, capacity: int) -> None:
        self.capacity = capacity
        self.points = np.empty((0, parameters))  # settings that were really run, one from each group
        self.x = np.empty((0, features))
        self.y = np.empty((0, readings))
        self.counts = np.empty(0)
        self.repeats = 0
        self.scatter = np.zeros(readings)

    def __len__(self) -> int:
        return len(self.counts)

    def add(self, point: Floats, x: Floats, y: Floats) -> None:
        same = (self.x == x).all(axis=1).nonzero()[0]
        if len(same):
            at = same[0]
            deviation = y - self.y[at]
            self.counts[at] += 1
            self.y[at] += deviation / self.counts[at]
            self.scatter += deviation * (y - self.y[at])
            self.repeats += 1
            return
        self.points, self.counts = np.concatenate([self.points, point[None]]), np.concatenate([self.counts, [1.0]])
        self.x, self.y = np.concatenate([self.x, x[None]]), np.concatenate([self.y, y[None]])
        if len(self) > self.capacity:
            self._merge_nearest()

    def keep(self, wanted: Flags) -> None:
        self.points, self.counts = self.points[wanted], self.counts[wanted]
        self.x, self.y = self.x[wanted], self.y[wanted]

    def _merge_nearest(self) -> None:
        scaled = self.x / np.maximum(np.ptp(self.x, axis=0), 1e-300)
        distances = cdist(scaled, scaled, "sqeuclidean")
        np.fill_diagonal(distances, np.inf)
        pair = list(divmod(int(distances.argmin()), len(self)))
        kept, dropped = sorted(pair, key=lambda at: -self.counts[at])
        share = self.counts[dropped] / self.counts[pair].sum()
        self.x[kept] += share * (self.x[dropped] - self.x[kept])
        self.y[kept] += share * (self.y[dropped] - self.y[kept])
        self.counts[kept] += self.counts[dropped]
        self.keep(np.arange(len(self)) != dropped)
