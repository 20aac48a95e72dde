"""Minimises the acquisition function over Sobol points and local random clouds, and picks a menu of offers."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.stats import qmc

from dmabo_agent.acquisition.function import Acquisition, Candidates
from dmabo_agent.acquisition.quota_projection import EXACT, Projector
from dmabo_agent.search_space import Box
from dmabo_common.arrays import Floats, Ints

_FINITE = 2048  # spaces up to this size are searched whole
_BINS = 16  # six were too few on rippled problems
_SPREAD_ROWS = 4
_PRICE_FACTORS = np.array([[0.0], [0.6], [0.85], [0.95], [1.05], [1.15], [1.6]])


@dataclass(frozen=True)
class Query:
    prices: Floats  # (k, rows)
    quotas: Floats  # (q, balances), with NaN for "any"
    spread: bool = False
    near: Floats | None = None
    radius: float = 0.0


@cache
def sobol(dimensions: int, log2_count: int) -> Floats:
    return np.asarray(qmc.Sobol(dimensions, scramble=False).random_base2(log2_count))


class Search:
    """One round's search. All randomness is drawn up front, so that no answer depends on earlier questions."""

    def __init__(self, acquisition: Acquisition, box: Box, latest: Floats | None, rng: np.random.Generator) -> None:
        self.acquisition, self.box, self.latest = acquisition, box, latest
        self.problem, self.space = acquisition.problem, acquisition.problem.space
        d = len(self.space)
        self._finite = self.space.count <= _FINITE or bool(self.problem.terms.model.grid)
        self._shift = rng.random(d + 1)
        size = min(16 + 16 * d, 128)
        self._directions = rng.standard_normal((size, d)) * np.exp(-2 * rng.random((size, 1)) ** 2)
        if d > 3:  # in many dimensions, a step along a few of them is far likelier to help
            self._directions *= rng.random((size, d)) < 3 / d
        self._directions[0] = 0  # so that each cloud begins with its own centre

    def answer(self, question: Query) -> tuple[Candidates, Ints]:
        """A menu, and the place on it of the answer to each price list."""
        prices = question.prices * (self.acquisition.target is None)
        if len(question.quotas):
            tables = self._within_quotas(question, prices[0])
        elif question.near is not None:
            tables = [self.acquisition(self._cloud(question.near, question.radius)).allowed()]
        else:
            tables = [self._polished(self._everywhere, prices[0])]
        menu, answers = self._menu(tables[0], prices, question.spread)
        for table in tables[1:]:
            more, places = self._menu(table, prices, question.spread)
            menu, answers = menu + more, np.concatenate([answers, len(menu) + places])
        return menu, answers

    def _menu(self, table: Candidates, prices: Floats, spread: bool) -> tuple[Candidates, Ints]:
        best, chosen = table.best(prices), np.zeros(len(table), dtype=bool)
        chosen[best] = True
        if spread:
            chosen[self._spread(table, prices[0])] = True
        places = chosen.nonzero()[0]
        return table[places], places.searchsorted(best)

    @cached_property
    def _everywhere(self) -> Candidates:
        if self._finite:
            return self.acquisition(self.space.every_point(self.box)).allowed()
        d, tried = len(self.space), self.acquisition.dataset.pool.points
        samples = (sobol(d, 7 if d <= 2 else 8 if d <= 4 else 9) + self._shift[:d]) % 1
        parts = [
            self.space.fill(self.box, samples),
            self.space.snap(tried, self.box),
        ]
        if self.latest is not None:
            parts.insert(0, self._cloud(self.latest, 0.08))
        return self.acquisition(np.concatenate(parts)).allowed()

    def _cloud(self, point: Floats, radius: float, turn: int = 0) -> Floats:
        """Each `turn` gives other directions."""
        directions = self._directions[:, (np.arange(len(point)) + turn) % len(point)] * (-1) ** turn
        return self.space.around(point, self.box, directions, radius)

    def _polished(self, table: Candidates, prices: Floats) -> Candidates:
        d = len(self.space)
        radii = [0.03] if d <= 2 else np.geomspace(0.15, 0.02, min(d - 1, 8))
        for turn, radius in enumerate([] if self._finite else radii, 1):
            best = table.points[table.best(prices[None])[0]]
            table = (table + self.acquisition(self._cloud(best, radius, turn))).allowed()
        return table

    def _spread(self, table: Candidates, prices: Floats) -> Ints:
        """The incumbent, the best responses to nearby prices, and the best offer in each bin of each row's use."""
        if len(table) <= 2 * _BINS:
            return np.arange(len(table))
        ranked = table.ranking(prices)
        use, order = table.use[ranked].T, np.arange(len(table))
        low = use.min(axis=1, keepdims=True)
        span = use.max(axis=1) - low[:, 0]
        # With many rows, spread over those that cost the most. The others still get their extremes.
        rows = [row for row in (-np.abs(prices) * span).argsort(kind="stable") if span[row]][:_SPREAD_ROWS]
        bins = _BINS if len(rows) <= 2 else 2 * _BINS // len(rows)
        picks = [use.argmin(axis=1), use[self.problem.limits :].argmax(axis=1)]
        for row in rows:
            first = np.full(bins + 1, len(table))
            np.minimum.at(first, ((use[row] - low[row]) * (bins / span[row]) + self._shift[-1]).astype(int), order)
            picks.append(first[first < len(table)])
        return np.concatenate([[0], table.best(_PRICE_FACTORS * prices), ranked[np.concatenate(picks)]])

    def _within_quotas(self, question: Query, prices: Floats) -> list[Candidates]:
        given = ~np.isnan(question.quotas[0])
        quotas = question.quotas[:, given]
        project = Projector(self.space, self.box, self.problem.A[given])
        seeds = self._seeds(question, prices)
        moving = seeds[:1] if project.pins_everything and self.space.continuous.all() else seeds
        targets = np.repeat(quotas, len(moving), axis=0)
        points = project(np.tile(moving, (len(quotas), 1)), targets)
        projected, misses = self.acquisition(points), project.miss(points, targets).reshape(len(quotas), -1)
        tables = []
        for at, (quota, miss) in enumerate(zip(quotas, misses, strict=True)):
            table = projected[np.arange(len(moving)) + at * len(moving)]
            plain = miss.max() <= EXACT and not table.excess.any()
            tables.append(table if plain else self._nearest_to(quota, project, table, seeds))
        return tables

    def _nearest_to(self, quota: Floats, project: Projector, table: Candidates, seeds: Floats) -> Candidates:
        if project.miss(table.points, quota[None]).min() > EXACT:
            table += self.acquisition(project.nearest(table.points[0], quota)[None])
        if table.excess.all():  # the site's own limits come before its quota
            table += self.acquisition(seeds) + self._everywhere
        table = table.allowed()
        misses = project.miss(table.points, quota[None])
        return table[misses <= misses.min() + EXACT]

    def _seeds(self, question: Query, prices: Floats) -> Floats:
        if question.near is not None:
            return self._cloud(question.near, question.radius)
        table = self._everywhere
        best = table.ranking(prices)[:_BINS]
        return table.points[np.append(best, np.linspace(0, len(table) - 1, 2 * _BINS).astype(int))]
