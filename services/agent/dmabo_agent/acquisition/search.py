"""Minimises the acquisition function, from Sobol points and random clouds to a gradient polish, and picks a menu."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy.stats import qmc

from dmabo_agent.acquisition.candidates import Candidates
from dmabo_agent.acquisition.function import Acquisition
from dmabo_agent.acquisition.local_search import polish
from dmabo_agent.acquisition.quota_projection import EXACT, Projector
from dmabo_agent.model.dataset import CAPACITY
from dmabo_agent.search_space import NEARBY, Box
from dmabo_common import size_limits
from dmabo_common.arrays import Floats, Ints
from dmabo_common.numerics import LADDER
from dmabo_common.rpc.protocol import Refused

_FINITE = 2048  # spaces up to this size are searched whole, which takes no longer than searching them in part
_BINS = 16  # offers over the range of one row's use. Six were too few on rippled problems
_SPREAD_ROWS = 4  # with more, each would get too few bins
_CLOUD = 0.1  # of each range: the radius of the first random cloud. A guess
_METERED = 256  # offers for a meter to choose among. A guess
_STARTS = 3  # of the polish, where limits cut the space into pieces. A guess


@dataclass(frozen=True)
class Query:
    """What one `Propose` asks for."""

    prices: Floats  # (k, rows)
    quotas: Floats  # (q, balances), with NaN for "any"
    spread: bool = False  # whether to add offers over the whole range of each row's use
    near: Floats | None = None  # a point around which to search, instead of everywhere
    radius: float = 0.0  # of that search, as a share of each range


@cache
def sobol(dimensions: int, log2_count: int) -> Floats:
    return np.asarray(qmc.Sobol(dimensions, scramble=False).random_base2(log2_count))


class Search:
    """One round's search. All randomness is drawn up front, so that no answer depends on earlier questions."""

    def __init__(
        self, acquisition: Acquisition, reach: Box, box: Box, latest: Floats | None, rng: np.random.Generator
    ) -> None:
        """It searches `box`, which is the part of its `reach` that is worth searching."""
        self.acquisition, self.reach, self.box, self.latest = acquisition, reach, box, latest
        self.problem, self.space = acquisition.problem, acquisition.problem.space
        d = len(self.space)
        self._finite = self.space.count <= _FINITE or bool(self.problem.terms.model.grid)
        self._shift = rng.random(d + 1)
        size = _BINS * min(d + 1, _BINS // 2)
        self._directions = rng.standard_normal((size, d)) * np.exp(-2 * rng.random((size, 1)) ** 2)
        self._directions *= rng.random((size, d)) < 2 / np.sqrt(d)  # in many dimensions, steps along a few do best
        self._directions[0] = 0  # so that each cloud begins with its own centre
        # A shadow site only watches, and what it sees need not keep to the rules.
        watching = self.problem.site.control == "shadow" and (reach.low == reach.high).all()
        self._rules = None if watching else self.problem.rules
        self._examples = self._rules.examples(box, latest) if self._rules else np.empty((0, d))
        if self._rules and not len(self._examples):
            raise Refused("no settings that it can reach keep to its rules; raise `max_move`, or refine `model.grid`")

    def answer(self, question: Query) -> tuple[Candidates, Ints]:
        """A menu, and the place on it of the answer to each price list."""
        prices = question.prices * (not self.acquisition.starting)
        if len(question.quotas):
            tables = self._within_quotas(question, prices[0])
        elif question.near is not None:
            cloud = self._assess(self._near(question.near, question.radius))
            tables = [cloud.allowed() if question.spread else self._polished(cloud, prices)]
        else:
            tables = [self._polished(self._refined(prices[0]), prices)]
        room = min(_METERED, size_limits.OFFERS // 2 // len(tables))
        menu, answers = self._menu(tables[0], prices, question.spread, room)
        for table in tables[1:]:
            more, places = self._menu(table, prices, question.spread, room)
            menu, answers = menu + more, np.concatenate([answers, len(menu) + places])
        irregular = len(self.problem.A) and (self._rules or self.space.switches)
        if irregular and question.spread and question.near is None:
            menu += self._ends(menu, prices[0])
        return menu, answers

    def earlier_rounds(self) -> dict[int, Floats]:
        """The latest rounds that succeeded and are within reach. With context or drift, no round can be repeated."""
        dataset, pool = self.acquisition.model.dataset, self.acquisition.model.dataset.pool
        if dataset.contexts or dataset.forget or self.acquisition.starting:
            return {}
        rounds, lines = dataset.rounds[-CAPACITY:], pool.line_of[-CAPACITY:]
        points = pool.points[lines]
        usable = (rounds > 0) & (lines >= 0)
        if not dataset.by_site:  # a meter has no reach
            usable &= self.space.holds(points, self.reach) & self.problem.allows(points)
        return dict(zip(rounds[usable].tolist(), points[usable], strict=True))

    def _ruled(self, points: Floats) -> Floats:
        """Every point goes through this before it is offered."""
        return self._rules.enforce(points, self.box, self._examples) if self._rules else points

    def _assess(self, points: Floats) -> Candidates:
        return self.acquisition(self._ruled(points))

    def _menu(self, table: Candidates, prices: Floats, spread: bool, room: int) -> tuple[Candidates, Ints]:
        """A site cannot tell which settings a meter will favour, so it then offers all that there is `room` for."""
        best, chosen = table.best(prices), np.zeros(len(table), dtype=bool)
        chosen[best] = True
        if spread:
            chosen[self._spread(table, prices[0])] = True
        if self.problem.positions and not self.acquisition.starting:
            distinct = np.sort(np.unique(table.points, axis=0, return_index=True)[1])
            chosen[distinct[:: len(distinct) // room + 1]] = True
        places = chosen.nonzero()[0]
        return table[places], places.searchsorted(best)

    def _ends(self, menu: Candidates, prices: Floats) -> Candidates:
        """The least and the most that each piece on the menu can put into each balance."""
        ranked = menu.points[menu.ranking(prices)[::-1]]
        best = np.array([*dict(zip(self.problem.pieces(ranked), ranked, strict=False)).values()] or ranked[-1:])
        corners = np.concatenate([self._furthest(best, row) for row in (*self.problem.A, *-self.problem.A)])
        ends = self._assess(np.unique(corners, axis=0)[: size_limits.OFFERS // 2])
        return ends[ends.excess <= menu.excess.min()]

    def _furthest(self, points: Floats, direction: Floats) -> Floats:
        """From each point, as far that way as its piece and the rules allow."""
        piece, project = self.space.piece(points, self.box), Projector(self.space, self.box, direction[None])
        corners = np.select([direction > 0, direction < 0], [piece.high, piece.low], points)
        if rules := self._rules:
            for at in np.flatnonzero(~rules.hold(corners)):
                corners[at] = project.nearest_within(rules, points[at], corners[[at]] @ direction)
        return corners

    @cached_property
    def _everywhere(self) -> Candidates:
        """All of a small space. Otherwise Sobol points, those that were tried, and a cloud around the latest."""
        if self._finite:
            points = self.space.every_point(self.box)
            return self.acquisition(points[self._rules.hold(points)] if self._rules else points)
        d, tried = len(self.space), self.acquisition.model.dataset.pool.points
        samples = (sobol(d, len(self._directions).bit_length() + 1) + self._shift[:d]) % 1
        parts = [
            self.space.fill(self.box, samples),
            self.space.snap(tried, self.box),
        ]
        if self._rules:  # the others may crowd at the rules' edge
            parts.append(self._examples[: len(self._directions)])
        if self.space.switches:  # all of them off at once is seldom drawn
            parts.append(np.array([self.box.low, self.box.high]))
        if self.latest is not None:
            parts.insert(0, self._cloud(self.latest, _CLOUD))
        return self._assess(np.concatenate(parts))

    def _cloud(self, point: Floats, radius: float, turn: int = 0, box: Box | None = None) -> Floats:
        """Each `turn` gives other directions."""
        directions = self._directions[:, (np.arange(len(point)) + turn) % len(point)] * (-1) ** turn
        return self.space.around(point, box or self.box, directions, radius)

    def _near(self, offer: Floats, radius: float) -> Floats:
        """A cloud in which no switch changes."""
        return self._cloud(offer, radius, box=self.space.piece(offer, self.box))

    def _refined(self, prices: Floats) -> Candidates:
        """With ever smaller clouds around the best so far, which move the discrete parameters too."""
        table = self._everywhere
        clouds = 0 if self._finite else len(self.space).bit_length() - self.space.continuous.all()
        for turn, radius in enumerate(np.geomspace(NEARBY, _CLOUD, clouds)[::-1], 1):
            table += self._assess(self._cloud(table.points[table.ranking(prices)[0]], radius, turn))
        for _ in range(0 if self._finite else len(self.space.switches).bit_length()):
            table += self._assess(self.space.switched(table.points[table.ranking(prices)[0]], self.box))
        return table

    def _polished(self, table: Candidates, prices: Floats) -> Candidates:
        if self._can_polish and len(prices) == 1:
            found = [polish(self.acquisition, self.box, start, prices[0]) for start in self._starts(table, prices[0])]
            table += self._assess(np.concatenate(found))
        return table.allowed()

    @property
    def _can_polish(self) -> bool:
        guided = self.acquisition.target is None and self.acquisition.knows_use and not self.problem.positions
        return guided and bool(self.space.continuous.any())

    def _starts(self, table: Candidates, prices: Floats) -> list[Floats]:
        """The best candidate. Under caps, also the nearest to fitting of those that cost less, well apart."""
        ranked, scores = table.ranking(prices), table.cost + table.use @ prices
        ranked = ranked[(scores[ranked] <= scores[ranked[0]]) | table.overdraft.all()]
        starts: list[Floats] = []
        while len(ranked) and len(starts) < (_STARTS if np.isfinite(self.acquisition.caps).any() else 1):
            starts.append(table.points[ranked[0]])
            unit = self.space.to_unit(table.points[ranked])
            ranked = ranked[np.abs(unit - unit[0]).max(axis=1) > 2 * _CLOUD]
        return starts

    def _spread(self, table: Candidates, prices: Floats) -> Ints:
        """The incumbent, the best responses to nearby prices, and the best offer in each bin of each row's use."""
        traded = np.isinf(np.append(self.acquisition.allowances, np.full(len(self.problem.A), np.inf)))
        if len(table) <= 2 * _BINS or not traded.any():
            return np.arange(len(table) * traded.any())
        ranked = table.ranking(prices)
        use, order = table.use[ranked].T, np.arange(len(table))
        low = use.min(axis=1, keepdims=True)
        span = (use.max(axis=1) - low[:, 0]) * traded
        # With many rows, spread over those that cost the most. The others still get their extremes.
        rows = [row for row in (-np.abs(prices) * span).argsort(kind="stable") if span[row]][:_SPREAD_ROWS]
        bins = 2 * _BINS // max(len(rows), 2)
        picks = [use.argmin(axis=1), use[self.problem.limits :].argmax(axis=1)]
        for row in rows:
            first = np.full(bins + 1, len(table))
            np.minimum.at(first, ((use[row] - low[row]) * (bins / span[row]) + self._shift[-1]).astype(int), order)
            picks.append(first[first < len(table)])
        nearby = table.best((1 + np.append(-LADDER, LADDER)[:, None]) * prices)
        return np.concatenate([[0], nearby, ranked[np.concatenate(picks)]])

    def _within_quotas(self, question: Query, prices: Floats) -> list[Candidates]:
        """For each quota: candidates that meet it, or that come as near as the site can."""
        given = ~np.isnan(question.quotas[0])
        quotas = question.quotas[:, given]
        project = Projector(self.space, self.box, self.problem.A[given])
        seeds = self._seeds(question, prices)
        alike = self.space.continuous.all() and (question.near is not None or not self.space.switches)
        moving = seeds[:1] if project.pins_everything and alike else seeds
        targets = np.repeat(quotas, len(moving), axis=0)
        points = self._ruled(project(np.tile(moving, (len(quotas), 1)), targets))
        projected, misses = self.acquisition(points), project.miss(points, targets).reshape(len(quotas), -1)
        tables = []
        for at, (quota, miss) in enumerate(zip(quotas, misses, strict=True)):
            table = projected[np.arange(len(moving)) + at * len(moving)]
            if self._can_polish and len(quotas) == 1 and not project.pins_everything:
                found = polish(
                    self.acquisition, self.box, table.points[table.ranking(prices)[0]], prices, question.quotas[0]
                )
                table += self._assess(project(found, np.tile(quota, (len(found), 1))))
                miss = project.miss(table.points, quota[None])
            plain = miss.max() <= EXACT and not table.excess.any()
            tables.append(table if plain else self._nearest_to(quota, project, table, seeds))
        return tables

    def _nearest_to(self, quota: Floats, project: Projector, table: Candidates, seeds: Floats) -> Candidates:
        """The allowed candidates that miss the quota least, after slower projections if the quick one fell short."""
        if project.miss(table.points, quota[None]).min() > EXACT:
            table += self._assess(project.nearest(table.points[0], quota)[None])
        if self._rules and (misses := project.miss(table.points, quota[None])).min() > EXACT:
            table += self._assess(project.nearest_within(self._rules, table.points[misses.argmin()], quota)[None])
        if table.excess.all():  # the site's own limits come before its quota
            table += self._assess(seeds) + self._everywhere
        table = table.allowed()
        misses = project.miss(table.points, quota[None])
        return table[misses <= misses.min() + EXACT]

    def _seeds(self, question: Query, prices: Floats) -> Floats:
        if question.near is not None:
            return self._near(question.near, question.radius)
        table = self._everywhere.allowed()
        best = table.ranking(prices)[:_BINS]
        seeds = table.points[np.append(best, np.linspace(0, len(table) - 1, 2 * _BINS).astype(int))]
        return np.concatenate([seeds, self.space.switched(seeds[0], self.box)]) if self.space.switches else seeds
