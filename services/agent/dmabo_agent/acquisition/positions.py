"""What a meter learns of a site's settings: how far apart any two are, and nothing else."""

from __future__ import annotations

import hashlib

import numpy as np

from dmabo_agent.search_space import SearchSpace
from dmabo_common.arrays import Floats


class Positions:
    """position = features @ rotation + shift.

    Both are drawn from the names and ranges of the parameters, so a seeded study can be repeated, and only someone who
    knows those can undo them.
    """

    def __init__(self, space: SearchSpace, seed: int) -> None:
        ranges = [(name, axis.low, axis.high) for name, axis in zip(space.names, space.axes, strict=True)]
        rng = np.random.default_rng([seed, *hashlib.sha256(repr(ranges).encode()).digest()])
        self._space, self.coordinates = space, len(space.owners)
        self._rotation = np.linalg.qr(rng.standard_normal((self.coordinates, self.coordinates)))[0]
        self._shift = rng.standard_normal(self.coordinates)

    def __call__(self, points: Floats) -> Floats:
        """Each line is summed by itself, so that the same settings give the same position to the last bit."""
        return np.asarray((self._space.features(points)[:, :, None] * self._rotation).sum(axis=1) + self._shift)
