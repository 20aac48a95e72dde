"""A site's rules over arrays of points, and the search for points that keep to them.

The arithmetic is that of `Site.broken_rule` to the last bit, so what passes here passes there.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.optimize import Bounds, differential_evolution
from scipy.spatial.distance import cdist

from dmabo_agent.search_space import Box, SearchSpace
from dmabo_common.arrays import Flags, Floats
from dmabo_common.schema.formula import Operation
from dmabo_common.schema.parameter import Settings, is_number
from dmabo_common.schema.rule import inequalities
from dmabo_common.schema.site import Site

_SAMPLES = 1024  # points drawn to find some that keep to the rules
_GENERATIONS = 150  # of differential evolution, where none of those does. Enough to put 12 parameters in order
_RETREATS = 0.5 ** np.arange(40, 0, -1)  # shares of the way to an example. The least is too small to upset a balance


class Rules:
    def __init__(self, rules: Sequence[str], space: SearchSpace, start: Settings) -> None:
        self.space, self._start = space, space.reachable(present={}, pinned=start)
        parsed = [one for rule in rules for one in inequalities(rule)]
        self._sides = [(one.lesser.compiled(_on_arrays), one.greater.compiled(_on_arrays)) for one in parsed]
        self.count = len(parsed)
        self._strict = np.array([[one.strict] for one in parsed])
        #: By parameter: whether any rule names it.
        self.named = np.isin(space.names, [name for one in parsed for name in one.names])
        self._samples = np.random.default_rng(0).random((_SAMPLES, len(space)))

    def hold(self, points: Floats) -> Flags:
        room = self._room(points)
        return np.asarray(np.where(self._strict, room > 0, room >= 0).all(axis=0))

    def slack(self, points: Floats) -> Floats:
        """(inequalities, m): how far inside each a point is, as a share of how much that varies. Negative outside."""
        return np.nan_to_num(self._room(points) / self._spreads, nan=-1.0)

    def examples(self, box: Box, present: Floats | None = None) -> Floats:
        """Points in the box that keep to the rules, as the `present` one may. There are none if none was found."""
        if box is self.space.whole:
            return self._examples
        guesses = self._examples if present is None else np.vstack([self._examples, present])
        return self._search(box, self.space.snap(guesses, box))

    def enforce(self, points: Floats, box: Box, examples: Floats) -> Floats:
        """Move each point that breaks a rule towards the nearest example, at most twice as far as it must go."""
        if not (broken := ~self.hold(points)).any():
            return points
        space, outside, columns = self.space, points[broken], self.named[self.space.owners]
        distances = cdist(space.features(outside)[:, columns], space.features(examples)[:, columns])
        inside = np.where(self.named, examples[distances.argmin(axis=1)], outside)
        trials = space.snap((outside + _RETREATS[:, None, None] * (inside - outside)).reshape(-1, len(space)), box)
        trials = np.concatenate([trials, inside])
        first = self.hold(trials).reshape(-1, len(outside)).argmax(axis=0)
        points = points.copy()
        points[broken] = trials[first * len(outside) + np.arange(len(outside))]
        return points

    @cached_property
    def _examples(self) -> Floats:
        return self._search(self.space.whole, self.space.fill(self._start, self._samples[:1]))

    @cached_property
    def _spreads(self) -> Floats:
        rooms = self._room(self.space.fill(self.space.whole, self._samples))
        finite = (room[np.isfinite(room)] for room in rooms)
        return np.array([[(len(room) and np.subtract(*np.percentile(room, [90, 10]))) or 1.0] for room in finite])

    def _search(self, box: Box, guesses: Floats) -> Floats:
        space = self.space
        drawn = space.every_point(box) if space.count <= _SAMPLES else space.fill(box, self._samples)
        points = np.concatenate([drawn, guesses])
        if not self.hold(points).any() and space.count > _SAMPLES and (box.high > box.low)[self.named].any():
            points = self._evolved(box)
        return points[self.hold(points)]

    def _evolved(self, box: Box) -> Floats:
        """A population that has been bred for the most slack on its tightest rule."""

        def points_at(genes: Floats) -> Floats:
            samples = np.zeros((len(genes), len(self.space)))
            samples[:, self.named] = genes
            return self.space.fill(box, samples)

        def tightness(genes: Floats) -> Any:
            return -self.slack(points_at(genes.T)).min(axis=0)

        found = differential_evolution(
            tightness,
            Bounds(0, np.ones(self.named.sum())),
            init=self._samples[: _SAMPLES // 8, self.named],
            maxiter=_GENERATIONS,
            recombination=0.9,
            polish=False,
            updating="deferred",
            vectorized=True,
            rng=0,
        )
        return points_at(found.population)

    def _room(self, points: Floats) -> Floats:
        space = self.space
        values = {space.names[at]: space.axes[at].as_set(points[:, at]) for at in np.flatnonzero(self.named)}
        rooms = np.empty((self.count, len(points)))
        with np.errstate(all="ignore"):
            for room, (lesser, greater) in zip(rooms, self._sides, strict=True):
                room[:] = greater(values) - lesser(values)
        return rooms


def check_rules(site: Site) -> None:
    """Raise `BadInput` for the first rule that cannot be kept with those above it, wherever the site must begin."""
    if site.rules and _obstacle(site, site.rules):
        for at in range(len(site.rules)):
            if obstacle := _obstacle(site, site.rules[: at + 1]):
                cause, fix = obstacle
                raise site.origin.error(cause + " together with those above it" * bool(at), fix, "rules", at)


def _obstacle(site: Site, texts: Sequence[str]) -> tuple[str, str] | None:
    """A cause and a fix."""
    space = SearchSpace(site.parameters)
    rules, resting = Rules(texts, space, site.start), {n: v for n, v in site.fallback.items() if is_number(v)}
    if not len(rules.examples(space.whole)):
        fix = "correct it or widen the ranges; if you know such settings, give them as each parameter's `start`"
        return "no settings were found that keep to this rule", fix
    if not len(rules.examples(space.reachable(present={}, pinned=site.start))):
        return "the parameters' `start` leaves no way to keep to this rule", "change `start`, or the rule"
    if not len(rules.examples(space.reachable(present=resting, pinned={}))):
        return "no settings within `max_move` of the `fallback` keep to this rule", "change one of the three"
    return None


def _on_arrays(operation: Operation) -> Operation:
    if operation in (min, max):
        return lambda *arrays: reduce(np.minimum if operation is min else np.maximum, arrays)
    if operation is operator.truediv:
        return lambda above, below: np.divide(above, np.where(below == 0, np.nan, below))
    if operation not in (math.pow, math.exp, math.log, math.sqrt):
        return operation

    def one_by_one(*numbers: float) -> Any:  # NumPy's own may differ in the last bit
        try:
            return operation(*numbers)
        except (ArithmeticError, ValueError):
            return math.nan

    return np.vectorize(one_by_one, otypes=[float])
