"""The data that an agent's models are fitted to: its readings, and the settings at which experiments failed."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmabo_agent.model import failure_regions
from dmabo_agent.model.pool import Pool
from dmabo_agent.search_space import SearchSpace
from dmabo_common.arrays import Flags, Floats

CAPACITY = 256  # points in a model
_HORIZON = 10  # forgetting times, after which an observation is dropped
_FAILURES_KEPT = 512
_SAME_PLACE = 0.03  # of each range


@dataclass(frozen=True)
class Observation:
    round: int
    point: Floats
    context: Floats
    readings: Floats | None  # None: these settings failed


class Dataset:
    """A line of `pool.x` holds features, then context, then a moment as in `drift` if the agent forgets."""

    def __init__(
        self, space: SearchSpace, readings: int, contexts: int, forget: int | None, steps: Sequence[int] = ()
    ) -> None:
        self.space, self.readings, self.contexts, self.forget = space, readings, contexts, forget
        self.steps = list(steps)  # the rounds in which readings changed at a stroke
        self.inputs = len(space.owners) + contexts
        self._observations: list[Observation] = []
        self._values = np.empty((0, readings))
        self._markers = np.empty(0, dtype=bool)
        self._restart()

    def add(self, *observations: Observation) -> bool:
        """True if earlier readings had to be taken back."""
        values = [o.readings for o in observations if o.readings is not None]
        self._observations += observations
        self._values = np.concatenate([self._values, np.array(values).reshape(-1, self.readings)])
        markers = failure_regions.markers(self._values)
        # A marker among the first readings is only known for one once there are others to compare it with.
        revised = bool((markers[: len(self._markers)] != self._markers).any())
        self._markers = markers
        if revised:
            self._restart()
        for observation in self._observations if revised else observations:
            self._absorb(observation)
        for name in ("scales", "tried", "_regions"):
            self.__dict__.pop(name, None)
        return revised

    def absurd(self, readings: Floats) -> bool:
        return bool(failure_regions.markers(np.concatenate([self._values, readings[None]]))[-1])

    def exact(self, points: Floats) -> tuple[Flags, Floats]:
        """Which readings (readings, m) are known without error, since repeats never differed; and their values."""
        same = (points[:, None] == self.pool.points).all(axis=2)
        trusted = self.pool.repeats and not (self.contexts or self.forget) and len(self.pool) < self.pool.capacity
        known = np.outer((self.pool.scatter == 0) & bool(trusted), same.any(axis=1))
        return known, self.pool.y[same.argmax(axis=1)].T

    def risky(self, points: Floats, *, strict: bool) -> Flags:
        if not self._failures:
            return np.zeros(len(points), dtype=bool)
        return failure_regions.risky(self.space.features(points), *self._regions, strict=strict)

    @property
    def round(self) -> int:
        """Of the latest observation."""
        return self._observations[-1].round if self._observations else 0

    @property
    def moments(self) -> Floats:
        """Of the pool's lines, and last of the next round."""
        return np.vstack([self.pool.x[:, self.inputs :], self._moment(self.round + 1)])

    @property
    def novelty(self) -> int:
        """Observations, with repeats of a point counting for ever less."""
        return self.successes - self.pool.repeats + self.pool.repeats.bit_length()

    @cached_property
    def tried(self) -> Floats:
        """The features of every point that was run, whatever came of it."""
        return self.space.features(np.vstack([self.pool.points, *(o.point for o in self._failures)]))

    @cached_property
    def scales(self) -> Floats:
        """The spread of each reading. One that never moved is given a spread too small to matter."""
        if not len(self.pool):
            return np.full(self.readings, 1.0, dtype=np.float64)
        y = self.pool.y
        size, deviations = np.abs(y).max(axis=0), y - y.sum(axis=0) / len(y)
        spread = np.sqrt(np.vecdot(deviations.T, deviations.T) / len(y) + self.pool.scatter / self.pool.counts.sum())
        return np.asarray(np.where(spread > 1e-13 * size, spread, np.maximum(1e-9 * size, 1e-100)))

    def _restart(self) -> None:
        self.pool = Pool(len(self.space), self.inputs + len(self._moment(0)), self.readings, CAPACITY)
        self._failures: list[Observation] = []
        self.successes = self._absorbed = 0
        self.crowding = 0.0  # the most times that experiments came back to one place

    def _absorb(self, observation: Observation) -> None:
        self._absorbed += observation.readings is not None
        if observation.readings is None or self._markers[self._absorbed - 1]:
            self._failures = [*self._failures[-_FAILURES_KEPT:], observation]
            return
        features, now = self.space.features(observation.point[None])[0], self._moment(observation.round)
        nearby = np.abs(self.pool.x[:, : len(features)] - features).max(axis=1) < _SAME_PLACE
        self.crowding = max(self.crowding, self.pool.counts @ nearby)
        self.pool.add(observation.point, np.concatenate([features, observation.context, now]), observation.readings)
        self.successes += 1
        if self.forget:
            self.pool.keep(self.pool.x[:, self.inputs] > now[0] - _HORIZON)
            self._failures = [o for o in self._failures if o.round > observation.round - self.forget]

    def _moment(self, round: int) -> list[float]:
        return [round / self.forget, bisect_right(self.steps, round)] if self.forget else []

    @cached_property
    def _regions(self) -> tuple[Floats, Floats]:
        """The features of settings that work and that fail. Settings that did both go by the majority."""
        votes: Counter[tuple[float, ...]] = Counter()
        for point, count in zip(self.pool.points.tolist(), self.pool.counts, strict=True):
            votes[tuple(point)] += int(count)
        votes.subtract(tuple(failure.point.tolist()) for failure in self._failures)
        features, works = self.space.features(np.array(list(votes))), np.array(list(votes.values())) >= 0
        return features[works], features[~works]
