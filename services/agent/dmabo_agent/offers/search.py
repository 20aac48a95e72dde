"""Best responses to prices, and short menus around them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.stats import qmc

from dmabo_agent.offers.appraisal import Appraiser, Table
from dmabo_agent.offers.quota import EXACT, Projector
from dmabo_agent.space import Box
from dmabo_common.arrays import Floats, Ints

_FINITE = 2048  # spaces up to this size are searched whole
_BINS = 16  # six were too few on rippled problems
_SPREAD_ROWS = 4
_PRICE_FACTORS = np.array([[0.0], [0.6], [0.85], [0.95], [1.05], [1.15], [1.6]])


@dataclass(frozen=True)
class Question:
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

    def __init__(self, appraise: Appraiser, box: Box, latest: Floats | None, rng: np.random.Generator) -> None:
        self.appraise, self.box, self.latest = appraise, box, latest
        self.stake, self.space = appraise.stake, appraise.stake.space
        d = len(self.space)
        self._finite = self.space.count <= _FINITE or bool(self.stake.terms.model.grid)
        self._shift = rng.random(d + 1)
        size = min(16 + 16 * d, 128)
        self._directions = rng.standard_normal((size, d)) * np.exp(-2 * rng.random((size, 1)) ** 2)
        if d > 3:  # in many dimensions, a step along a few of them is far likelier to help
            self._directions *= rng.random((size, d)) < 3 / d

    def answer(self, question: Question) -> tuple[Table, Ints]:
        """A menu, and the place on it of the answer to each price list."""
        prices = question.prices * (self.appraise.target is None)
        if len(question.quotas):
            tables = self._within_quotas(question, prices[0])
        elif question.near is not None:
            tables = [self.appraise(self._cloud(question.near, question.radius)).allowed()]
        else:
            tables = [self._polished(self._everywhere, prices[0])]
        menus: list[Table] = []
        answers = []
        for table in tables:
            best = table.best(prices)
            chosen = np.unique(np.append(best, self._spread(table, prices[0])) if question.spread else best)
            answers.append(sum(len(menu) for menu in menus) + np.searchsorted(chosen, best))
            menus.append(table[chosen])
        return sum(menus[1:], menus[0]), np.concatenate(answers)

    @cached_property
    def _everywhere(self) -> Table:
        if self._finite:
            return self.appraise(self.space.every_point(self.box)).allowed()
        d, tried = len(self.space), self.appraise.model.pool.points
        samples = (sobol(d, 7 if d <= 2 else 8 if d <= 4 else 9) + self._shift[:d]) % 1
        parts = [
            self.space.fill(self.box, samples),
            self.space.snap(np.clip(tried, self.box.low, self.box.high)),
        ]
        if self.latest is not None:
            parts.insert(0, self._cloud(self.latest, 0.08))
        return self.appraise(np.concatenate(parts)).allowed()

    def _cloud(self, point: Floats, radius: float, turn: int = 0) -> Floats:
        """The point itself first. Each `turn` gives other directions."""
        directions = np.roll(self._directions, turn, axis=1) * (-1) ** turn if turn else self._directions
        centre = np.clip(self.space.snap(point[None]), self.box.low, self.box.high)
        return np.concatenate([centre, self.space.around(centre[0], self.box, directions, radius)])

    def _polished(self, table: Table, prices: Floats) -> Table:
        d = len(self.space)
        radii = [0.03] if d <= 2 else np.geomspace(0.15, 0.02, min(d - 1, 8))
        for turn, radius in enumerate([] if self._finite else radii, 1):
            best = table.points[table.best(prices[None])[0]]
            table = (table + self.appraise(self._cloud(best, radius, turn)[1:])).allowed()
        return table

    def _spread(self, table: Table, prices: Floats) -> Ints:
        """The incumbent, the best responses to nearby prices, and the best offer in each bin of each row's use."""
        if len(table) <= 2 * _BINS:
            return np.arange(len(table))
        ranked = np.lexsort((table.cost + table.use @ prices, table.risky))
        use = table.use[ranked]
        low, span = use.min(axis=0), np.ptp(use, axis=0)
        # With many rows, spread over those that cost the most. The others still get their extremes.
        rows = [row for row in np.argsort(-np.abs(prices) * span, kind="stable") if span[row]][:_SPREAD_ROWS]
        bins = _BINS if len(rows) <= 2 else 2 * _BINS // len(rows)
        picks = [use.argmin(axis=0), use[:, self.stake.limits :].argmax(axis=0)]
        for row in rows:
            places = (bins * (use[:, row] - low[row]) / span[row] + self._shift[-1]).astype(int)
            picks.append(np.unique(places, return_index=True)[1])
        return np.concatenate([[0], table.best(_PRICE_FACTORS * prices), ranked[np.concatenate(picks)]])

    def _within_quotas(self, question: Question, prices: Floats) -> list[Table]:
        given = ~np.isnan(question.quotas[0])
        quotas = question.quotas[:, given]
        project = Projector(self.space, self.box, self.stake.A[given])
        seeds = self._seeds(question, prices)
        moving = seeds[:1] if project.pins_everything and self.space.continuous.all() else seeds
        points = project(np.tile(moving, (len(quotas), 1)), np.repeat(quotas, len(moving), axis=0))
        projected, tables = self.appraise(points), []
        for at, quota in enumerate(quotas):
            table = projected[np.arange(len(moving)) + at * len(moving)]
            if project.miss(table.points, quota[None]).min() > EXACT:
                table += self.appraise(project.nearest(table.points[0], quota)[None])
            if table.excess.all():  # the site's own limits come before its quota
                table += self.appraise(seeds) + self._everywhere
            table = table.allowed()
            misses = project.miss(table.points, quota[None])
            table = table[misses <= misses.min() + EXACT]
            tables.append(table[np.sort(np.unique(table.points, axis=0, return_index=True)[1])])
        return tables

    def _seeds(self, question: Question, prices: Floats) -> Floats:
        if question.near is not None:
            return self._cloud(question.near, question.radius)
        table = self._everywhere
        best = np.lexsort((table.cost + table.use @ prices, table.risky))[:_BINS]
        return table.points[np.append(best, np.linspace(0, len(table) - 1, 2 * _BINS).astype(int))]
