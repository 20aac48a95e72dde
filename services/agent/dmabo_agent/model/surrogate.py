"""All that an agent has learned: a model per reading, and where experiments fail.

The posteriors are a function of the observations and the last fit alone, and are made afresh each round. A resumed
agent therefore agrees to the last bit with one that never stopped.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmabo_agent.model import hazards
from dmabo_agent.model.fit import Data, fit, weak_prior
from dmabo_agent.model.kernels import Kernel, Matern52, SquaredExponential
from dmabo_agent.model.pool import Pool
from dmabo_agent.model.posterior import Posterior, Prior
from dmabo_agent.space import Space
from dmabo_common.arrays import Flags, Floats
from dmabo_common.v1.join_pb2 import ModelTerms

CAPACITY = 256  # points in a model
_FAILURES_KEPT = 512
_SAME_PLACE = 0.03  # of each range


@dataclass(frozen=True)
class Observation:
    round: int
    point: Floats
    context: Floats
    readings: Floats | None  # None: these settings failed


@dataclass(frozen=True)
class Fit:
    observations: int = 0
    thetas: tuple[tuple[float, ...], ...] = ()  # one per reading

    def due(self, observations: int, forget: float | None) -> bool:
        """Ever more rarely as the data grows, since each new point then changes less."""
        remembered = min(self.observations, (forget or 1000) / (2 if forget else 1))
        return observations >= self.observations + max(1, remembered // 5)


class Surrogate:
    def __init__(self, space: Space, readings: int, contexts: int, forget: float | None, terms: ModelTerms) -> None:
        self.space, self.terms, self.forget = space, terms, forget
        self.kernel: Kernel = SquaredExponential() if terms.squared_exponential else Matern52()
        self.fixed = terms.HasField("fixed")
        self.fit = Fit()
        # Context and time are inputs like any other, except that nobody chooses them.
        self._unchosen = contexts + bool(forget)
        self._owners = np.append(space.owners, np.arange(self._unchosen) + len(space))
        self._readings = readings
        self._observations: list[Observation] = []
        self._values = np.empty((0, readings))
        self._markers = np.empty(0, dtype=bool)
        self._restart()

    def add(self, *observations: Observation) -> None:
        values = [o.readings for o in observations if o.readings is not None]
        self._observations += observations
        self._values = np.concatenate([self._values, np.array(values).reshape(-1, self._readings)])
        markers = hazards.markers(self._values)
        # A marker among the first readings is only known for one once there are others to compare it with.
        revised = (markers[: len(self._markers)] != self._markers).any()
        self._markers = markers
        if revised:
            self._restart()
        for observation in self._observations if revised else observations:
            self._absorb(observation)
        for name in ("posterior", "scales", "tried", "_context_frame", "_hazards"):
            self.__dict__.pop(name, None)

    def absurd(self, readings: Floats) -> bool:
        return bool(hazards.markers(np.concatenate([self._values, readings[None]]))[-1])

    def predict(self, points: Floats, context: Floats, round: int) -> tuple[Floats, Floats]:
        """Means and standard deviations, each (readings, m)."""
        return self.posterior.predict(self._scaled(self._inputs(points, context, round)))

    def exact(self, points: Floats) -> tuple[Flags, Floats]:
        """Which readings (readings, m) are known without error, since repeats never differed; and their values."""
        same = (points[:, None] == self.pool.points).all(axis=2)
        trusted = self.pool.repeats and not self._unchosen and len(self.pool) < self.pool.capacity
        known = np.outer((self.pool.scatter == 0) & bool(trusted), same.any(axis=1))
        return known, self.pool.y[same.argmax(axis=1)].T

    def risky(self, points: Floats, *, strict: bool) -> Flags:
        if not self.failures:
            return np.zeros(len(points), dtype=bool)
        return hazards.risky(self.space.features(points), *self._hazards, strict=strict)

    def fixed_prior(self) -> Prior:
        fixed, each = self.terms.fixed, np.ones(self._readings)
        lengths = np.full((self._readings, len(self._owners)), fixed.length_scale)
        if self.forget:
            lengths[:, -1] = 0.5
        return Prior(self.kernel, lengths, fixed.variance * each, fixed.noise**2 * each, zero_mean=True)

    @cached_property
    def tried(self) -> Floats:
        """The features of every point that was run, whatever came of it."""
        return self.space.features(np.vstack([self.pool.points, *(o.point for o in self.failures)]))

    @cached_property
    def scales(self) -> Floats:
        """The spread of each reading. One that never moved is given a spread too small to matter."""
        if not len(self.pool):
            return np.full(self._readings, 1.0, dtype=np.float64)
        y = self.pool.y
        size, deviations = np.abs(y).max(axis=0), y - y.sum(axis=0) / len(y)
        spread = np.sqrt(np.vecdot(deviations.T, deviations.T) / len(y) + self.pool.scatter / self.pool.counts.sum())
        return np.asarray(np.where(spread > 1e-13 * size, spread, np.maximum(1e-9 * size, 1e-100)))

    @cached_property
    def posterior(self) -> Posterior:
        x = self._scaled(self.pool.x)
        return Posterior(
            self.fixed_prior() if self.fixed else self._fitted_prior(x), x, self.pool.y.T, self.pool.counts
        )

    def _fitted_prior(self, x: Floats) -> Prior:
        if self.fit.due(self._novelty, self.forget):
            self.fit = self._refit(x)
        thetas, units = np.exp(self.fit.thetas), self.scales**2
        return Prior(self.kernel, thetas[:, self._owners], thetas[:, -2] * units, thetas[:, -1] * units)

    def _refit(self, x: Floats) -> Fit:
        pool, inputs = self.pool, len(self.space) + self._unchosen
        squares = np.zeros((inputs, len(x) ** 2))
        for owner, column in zip(self._owners, x.T, strict=True):
            squares[owner] += ((column[:, None] - column) ** 2).ravel()
        prior = weak_prior(len(self.space), self._unchosen)
        thetas = []
        for at, (y, scale) in enumerate(zip(pool.y.T, self.scales, strict=True)):
            standard, scatter = (y - y.mean()) / scale, pool.scatter[at] / scale**2
            data = Data(self.kernel, squares, standard, pool.counts, pool.repeats, scatter)
            last = np.array(self.fit.thetas[at]) if self.fit.thetas else None
            thetas.append(tuple(fit(data, prior, last).tolist()))
        return Fit(self._novelty, tuple(thetas))

    @property
    def _novelty(self) -> int:
        """Observations, with repeats of a point counting for ever less."""
        return self.successes - self.pool.repeats + self.pool.repeats.bit_length()

    def _restart(self) -> None:
        self.pool = Pool(len(self.space), len(self._owners), self._readings, CAPACITY)
        self.failures: list[Observation] = []
        self.successes = self._absorbed = 0
        self.crowding = 0.0  # the most times that experiments came back to one place
        self.fit = Fit()

    def _absorb(self, observation: Observation) -> None:
        self._absorbed += observation.readings is not None
        if observation.readings is None or self._markers[self._absorbed - 1]:
            self.failures = [*self.failures[-_FAILURES_KEPT:], observation]
            return
        x = self._inputs(observation.point[None], observation.context, observation.round)[0]
        chosen = len(self.space.owners)
        nearby = np.abs(self.pool.x[:, :chosen] - x[:chosen]).max(axis=1) < _SAME_PLACE
        self.crowding = max(self.crowding, self.pool.counts @ nearby)
        self.pool.add(observation.point, x, observation.readings)
        self.successes += 1
        if self.forget:
            self.pool.keep(self.pool.x[:, -1] > x[-1] - 1)
            self.failures = [o for o in self.failures if o.round / self.forget > x[-1] - 1]

    def _inputs(self, points: Floats, context: Floats, round: int) -> Floats:
        features = self.space.features(points)
        if not self._unchosen:
            return features
        unchosen = np.append(context, round / self.forget) if self.forget else context
        return np.hstack([features, np.tile(unchosen, (len(points), 1))])

    def _scaled(self, x: Floats) -> Floats:
        if not self._unchosen or not len(self.pool):
            return x
        low, span = self._context_frame
        return (x - low) / span

    @cached_property
    def _context_frame(self) -> tuple[Floats, Floats]:
        """Context has no stated range, so the range seen so far stands in for it."""
        low, span = np.zeros(len(self._owners)), np.ones(len(self._owners))
        context = slice(len(self.space.owners), len(self._owners) - bool(self.forget))
        seen = self.pool.x[:, context]
        low[context] = seen.min(axis=0)
        span[context] = np.where(np.ptp(seen, axis=0) > 0, np.ptp(seen, axis=0), np.abs(seen[0]) + 1e-100)
        return low, span

    @cached_property
    def _hazards(self) -> tuple[Floats, Floats]:
        """The features of settings that work and that fail. Settings that did both go by the majority."""
        votes: Counter[tuple[float, ...]] = Counter()
        for point, count in zip(self.pool.points.tolist(), self.pool.counts, strict=True):
            votes[tuple(point)] += int(count)
        votes.subtract(tuple(failure.point.tolist()) for failure in self.failures)
        features, works = self.space.features(np.array(list(votes))), np.array(list(votes.values())) >= 0
        return features[works], features[~works]
