"""The data that an agent's models are fitted to: its readings, and the settings at which experiments failed."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmabo_agent.model import failure_regions
from dmabo_agent.model.kernels import BySite
from dmabo_agent.model.pool import Pool
from dmabo_agent.search_space import SearchSpace
from dmabo_common.arrays import Flags, Floats

CAPACITY = 256  # lines in a model, and failures that are remembered. A fit's time grows with its cube
MOST_OBSERVATIONS = 8 * CAPACITY  # at which they are thinned to about half
_LATEST = CAPACITY  # observations that outlast any thinning
_HORIZON = 10  # times `forget`, after which the temporal kernel leaves next to nothing of an observation


@dataclass(frozen=True)
class Observation:
    """One experiment as arrays. A row of history has round 0."""

    round: int
    point: Floats
    context: Floats
    readings: Floats | None  # None: these settings failed


class Dataset:
    """A line of `pool.x` holds features, then context, then the time in units of `forget` if the agent forgets."""

    def __init__(
        self, space: SearchSpace, readings: int, contexts: int, forget: int | None, sites: Sequence[int] = ()
    ) -> None:
        """At a meter, `sites` says how many of the features belong to each."""
        self.by_site = BySite.of(sites, contexts) if sites else None
        self.space, self.readings, self.contexts, self.forget = space, readings, contexts, forget
        self.inputs = len(space.owners) + contexts
        self.pool = Pool(len(space), self.inputs + bool(forget), CAPACITY)
        self.values = np.empty((0, readings))  # (observations, readings), of those that succeeded
        self.rounds = np.empty(0, dtype=int)
        self.round = 0  # of the latest observation
        self._failures: list[Observation] = []
        self._regions: list[tuple[Floats, Floats]] | None = None

    def add(self, *observations: Observation) -> None:
        for observation in observations:
            self._absorb(observation)
        good = [one for one in observations if one.readings is not None]
        self.values = np.vstack([self.values, *(one.readings for one in good if one.readings is not None)])
        self.rounds = np.append(self.rounds, np.array([one.round for one in good], dtype=int))
        self._regions = None

    @property
    def successes(self) -> int:
        return len(self.values)

    @property
    def from_history(self) -> int:
        """How many of the successes are rows of history. They come first."""
        return int(np.searchsorted(self.rounds, 1))

    @property
    def live_successes(self) -> int:
        return self.successes - self.from_history

    @property
    def false_starts(self) -> int:
        """How many of the study's experiments failed before its first success, though the history had successes."""
        first = self.rounds[self.from_history] if self.live_successes else math.inf
        return sum(0 < one.round < first for one in self._failures) if self.from_history else 0

    @property
    def points(self) -> Floats:
        """Every point that was run, whatever came of it."""
        return np.vstack([self.pool.points, *(one.point for one in self._failures)])

    @property
    def tried(self) -> Floats:
        """The features of those points."""
        return self.space.features(self.points)

    def risky(self, points: Floats, *, strict: bool) -> Flags:
        """(m,): which points lie where experiments fail, as in `failure_regions`."""
        if not self._failures:
            return np.zeros(len(points), dtype=bool)
        self._regions = self._regions or self._failure_regions()
        z = self.space.features(points)
        return np.asarray(np.any([failure_regions.risky(z, *one, strict=strict) for one in self._regions], axis=0))

    def thinned(self) -> list[int]:
        """The rounds that are worth keeping: the latest, the failures, and the newest few of every line.

        So the settings and conditions that were seen only once or twice all stay, and the crowds thin out.
        """
        lines = self.pool.line_of
        newest_first = np.flatnonzero((lines >= 0) & (self.rounds > 0))[::-1]
        by_line = newest_first[np.argsort(lines[newest_first], kind="stable")]
        rank_in_line = np.arange(len(by_line)) - np.searchsorted(lines[by_line], lines[by_line])
        chosen = by_line[np.argsort(rank_in_line, kind="stable")[: MOST_OBSERVATIONS // 2]]
        rounds = {*self.rounds[chosen].tolist(), *self.rounds[newest_first[:_LATEST]].tolist()}
        return sorted(rounds.union(one.round for one in self._failures) - {0})

    def _absorb(self, observation: Observation) -> None:
        self.round = observation.round
        if observation.readings is None:
            self._failures = [*self._failures[-CAPACITY:], observation]
            return
        time = [observation.round / self.forget] if self.forget else []
        features = self.space.features(observation.point[None])[0]
        self.pool.add(
            observation.point, np.concatenate([features, observation.context, time]), live=observation.round > 0
        )
        if self.forget:
            self.pool.keep(self.pool.x[:, -1] > time[0] - _HORIZON)
            self._failures = [one for one in self._failures if one.round > observation.round - self.forget]

    def _failure_regions(self) -> list[tuple[Floats, Floats]]:
        """Pairs of the features of settings that work and that fail. A point is risky if any pair says so.

        Settings that the study ran go by its own results. And where it fails repeatedly, the site may have changed, so
        only its own successes bound that region.
        """
        live, past = self._votes(live=True), self._votes(live=False)
        regions = [self._working_and_failing(past | live)]
        if self.from_history and (failures := [one.point for one in self._failures if one.round]):
            worked, failed = self._working_and_failing(live)
            regions.append((worked, failure_regions.repeated(failed, self.space.features(np.array(failures)), worked)))
        return regions

    def _votes(self, *, live: bool) -> dict[tuple[float, ...], int]:
        """By point: its successes less its failures, in the study or in the history."""
        votes: Counter[tuple[float, ...]] = Counter()
        lines = self.pool.live == live
        for point, count in zip(self.pool.points[lines].tolist(), self.pool.counts[lines], strict=True):
            votes[tuple(point)] += int(count)
        votes.subtract(tuple(one.point.tolist()) for one in self._failures if (one.round > 0) == live)
        return dict(votes)

    def _working_and_failing(self, votes: dict[tuple[float, ...], int]) -> tuple[Floats, Floats]:
        """Settings that did both go by the majority."""
        features, works = self.space.features(np.array(list(votes))), np.array(list(votes.values())) >= 0
        return features[works], features[~works]
