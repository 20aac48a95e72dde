"""The study as rows: lower <= (use summed over agents) <= upper.

Each side of a limit is a row with an upper bound, on the reading or its negative. A `sum` or `terms` balance is one
row. An `agree` balance is a chain of rows, each the difference between two neighbours.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from dmabo_common.arrays import Floats, Ints
from dmabo_common.reports import Bounds, Knob
from dmabo_common.schema.study import Study

Knobs = Mapping[str, Mapping[str, Knob]]  # by agent, then parameter


@dataclass(frozen=True)
class Row:
    key: str  # stored, so it never changes
    budget: str
    kind: Literal["limit", "total", "agree"]
    terms: Mapping[str, Mapping[str, float]]  # by agent; for a limit, with no parameters
    sign: int = 1

    def bounds(self, budget: Bounds) -> tuple[float, float]:
        low = -math.inf if budget.min is None else budget.min
        high = math.inf if budget.max is None else budget.max
        return (-math.inf, high if self.sign > 0 else -low) if self.kind == "limit" else (low, high)


@dataclass(frozen=True)
class Agreement:
    """Where the common value may lie, and what each member's rows then hold per unit of it."""

    low: float
    high: float
    coefficients: Mapping[int, Floats]  # by agent, over its own rows


def rows_of_study(study: Study) -> list[Row]:
    return [*_rows_of_limits(study), *_rows_of_balances(study)]


def written_budgets(study: Study) -> dict[str, Bounds]:
    limits = {name: Bounds(min=limit.min, max=limit.max) for name, limit in study.limits.items()}
    return limits | {name: Bounds(min=b.bounds[0], max=b.bounds[1]) for name, b in study.balances.items()}


class Problem:
    def __init__(
        self, study: Study, budgets: Mapping[str, Bounds], knobs: Knobs, coordinates: Sequence[int] = ()
    ) -> None:
        """In a study with meters, `coordinates` says how many numbers each site's position has."""
        self.study, self.budgets, self.knobs, self.coordinates = study, budgets, knobs, coordinates
        self.agents = list(study.agents)
        self.numbers = {agent: at for at, agent in enumerate(self.agents)}
        self.rows = rows_of_study(study)
        self.lower, self.upper = np.array([row.bounds(budgets[row.budget]) for row in self.rows]).reshape(-1, 2).T
        self.is_limit = np.array([row.kind == "limit" for row in self.rows], dtype=bool)
        self.is_agreement = np.array([row.kind == "agree" for row in self.rows], dtype=bool)
        places: dict[str, list[int]] = {agent: [] for agent in self.agents}
        for at, row in enumerate(self.rows):
            for agent in row.terms:
                places[agent].append(at)
        #: Each agent's own rows, limits first.
        self.rows_of = [np.array(rows, dtype=int) for rows in places.values()]
        self.limits_of = [int(self.is_limit[rows].sum()) for rows in self.rows_of]
        self.members = np.array([len(row.terms) for row in self.rows])
        self.meters = [at for at, agent in enumerate(self.agents) if agent in study.meters]
        self.is_sole = self.is_limit & (self.members == 1)
        caps = [budgets[row.budget] for row in self.rows]
        self.is_target = self.is_limit & np.array([c.min is not None and c.min == c.max for c in caps], dtype=bool)
        self.is_peak = self.is_limit & np.isinf(self.upper)  # the slots whose highest total is the objective
        self.discrete = np.array([not all(knob.continuous for _, knob in self._terms(row)) for row in self.rows], bool)
        smooth = {a for row in self.rows for a in row.terms if any(knob.continuous for _, knob in self._terms(row, a))}
        self.stepwise = [agent not in smooth for agent in self.agents]
        self._places = np.concatenate(self.rows_of)
        #: The least and the most that each balance row can hold.
        self.reach = np.array([self.row_reach(row) for row in self.rows]).reshape(-1, 2).T
        rounding = 1e-9 * np.ptp(self.reach, axis=0) + 1e-14 * np.abs(self.reach).max(axis=0)
        self.rounding = np.where(self.is_limit, np.inf, rounding)
        self.agreements = [self._agreement(name) for name, balance in study.balances.items() if balance.agree]
        self._reaches: dict[int, Floats] = {}

    @cached_property
    def separable(self) -> Problem:
        """The same rows without the meters: each metered reading counts as a sum over the sites."""
        return Problem(self.study.without_meters(), self.budgets, self.knobs)

    def limit_rows(self, agent: int) -> Ints:
        """The numbers of the limit rows that this agent has a part in."""
        return self.rows_of[agent][: self.limits_of[agent]]

    def total(self, uses: Sequence[Floats]) -> Floats:
        return np.bincount(self._places, np.concatenate(uses), len(self.rows)).astype(float)

    def total_of(self, uses: Mapping[int, Floats]) -> Floats:
        """Each row's total over only these agents."""
        places = np.concatenate([self.rows_of[agent] for agent in uses])
        return np.bincount(places, np.concatenate(list(uses.values())), len(self.rows)).astype(float)

    def terms_of_cost(self, costs: Sequence[float], totals: Floats) -> Floats:
        """The numbers whose highest is the study's cost, given each agent's cost and each row's total."""
        if self.is_peak.any():
            return np.asarray(totals[self.is_peak])
        return np.array(costs if self.study.objective.of == "worst" else [sum(costs)])

    def beyond(self, totals: Floats) -> Floats:
        """How far each total is above (+) or below (-) its bounds."""
        return totals - np.clip(totals, self.lower, self.upper)

    def significant(self, miss: Floats) -> Floats:
        """The miss of each balance row, with zero for limit rows and for misses within rounding error."""
        return np.where(np.abs(miss) > self.rounding, miss, 0.0)

    def balance_reach(self, agent: int) -> Floats:
        """The least and the most that one agent can put into each of its balances."""
        if agent not in self._reaches:
            rows = [self.rows[at] for at in self.rows_of[agent][self.limits_of[agent] :]]
            self._reaches[agent] = np.array([self.row_reach(row, self.agents[agent]) for row in rows]).reshape(-1, 2).T
        return self._reaches[agent]

    def guess(self, agent: int) -> Floats:
        """The use to count for an agent that nothing is known of: an even share of limits, mid-range for balances."""
        limits = self.limit_rows(agent)
        shares = np.where(self.is_peak, 0.0, self.upper)[limits] / self.members[limits]
        return np.append(shares, self.balance_reach(agent).mean(axis=0))

    def rows_by_budget(self, *, limits: bool) -> dict[str, list[int]]:
        grouped: dict[str, list[int]] = {}
        for at in np.flatnonzero(self.is_limit == limits).tolist():
            grouped.setdefault(self.rows[at].budget, []).append(at)
        return grouped

    def vector(self, by_key: Mapping[str, float] | None, missing: float = 0.0) -> Floats:
        return np.array([(by_key or {}).get(row.key, missing) for row in self.rows], dtype=float)

    def keyed(self, vector: Floats, agent: int | None = None) -> dict[str, float]:
        """A vector as a dict by row key, less any NaN. It is stored so, since admitting an agent changes the rows."""
        rows = self.rows if agent is None else [self.rows[at] for at in self.rows_of[agent]]
        return {row.key: value for row, value in zip(rows, vector.tolist(), strict=True) if not math.isnan(value)}

    def use_from(self, by_key: Mapping[str, float] | None, agent: int) -> Floats:
        keys = [self.rows[at].key for at in self.rows_of[agent]]
        if by_key is not None and all(key in by_key for key in keys):
            return np.array([by_key[key] for key in keys], dtype=float)
        return np.array([(by_key or {}).get(k, guess) for k, guess in zip(keys, self.guess(agent), strict=True)], float)

    def row_reach(self, row: Row, only: str | None = None) -> tuple[float, float]:
        ends = [sorted((c * knob.min, c * knob.max)) for c, knob in self._terms(row, only)]
        return sum(end[0] for end in ends), sum(end[1] for end in ends)

    def _terms(self, row: Row, only: str | None = None) -> Iterator[tuple[float, Knob]]:
        for agent in [only] if only else row.terms:
            for name, coefficient in row.terms[agent].items():
                yield coefficient, self.knobs[agent][name]

    def _agreement(self, name: str) -> Agreement:
        parameter = self.study.balances[name].agree or ""
        members = set(self.study.members(self.study.balances[name]))
        knobs = [self.knobs[agent][parameter] for agent in members]
        coefficients = {
            at: np.array([r.terms[agent][parameter] if (r := self.rows[row]).budget == name else 0 for row in rows])
            for at, (agent, rows) in enumerate(zip(self.agents, self.rows_of, strict=True))
            if agent in members
        }
        return Agreement(max(k.min for k in knobs), min(k.max for k in knobs), coefficients)


def _rows_of_limits(study: Study) -> Iterator[Row]:
    for name, limit in study.limits.items():
        for sign, _ in limit.sides or [(1, math.inf)]:
            side = "max" if sign > 0 else "min"
            yield Row(f"{name}\t{side}", name, "limit", {agent: {} for agent in study.members(limit)}, sign)


def _rows_of_balances(study: Study) -> Iterator[Row]:
    for name, balance in study.balances.items():
        if not balance.agree:
            yield Row(name, name, "total", study.terms(balance))
            continue
        for one, other in itertools.pairwise(study.members(balance)):
            terms = {one: {balance.agree: 1.0}, other: {balance.agree: -1.0}}
            yield Row(f"{name}\t{one}\t{other}", name, "agree", terms)
