"""Finds the sites whose offers are finite but absurd, before any price is taken from them.

No number is absurd in itself, since a site may be far larger than the rest, or count its cost from any zero. So the
size of an offer's cost, and of its use of each limit, is compared with all that could explain it:

- the site's largest reading, on which its models rest, or the prior that the study gave them;
- its even share of the limit;
- what is usual at the other sites.

It is absurd if it is many times the largest of these. A share of a balance needs none of this, since `replies` holds it
to the site's own ranges. All of it is read from the stored rounds, so a resumed study judges in the same way.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from statistics import median_low

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.numerics import ROUNDING
from dmabo_common.reports import Experiment
from dmabo_coordinator.fleet.member import Member
from dmabo_coordinator.fleet.replies import Forecast
from dmabo_coordinator.methods.base import Menu
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.storage.records import Records

_TIMES = 1e3  # a confidence bound lies a few spreads beyond the readings, so this leaves a wide berth
_TIMES_UNSEEN = 1e5  # where the models rest on more than is known here. A site may be 1,000 times the usual
_TIMES_ANYTHING = 1e9  # where there is nothing but the other sites to go by, or where its readings are as absurd
_ZERO = 1e3 * ROUNDING**2  # the bounds on a reading that has always been 0 lie within this
_FIRST_RESULTS = 50  # so many early results are read first, since they vary most and reading all is slow

Sizes = Floats  # absolute values: of the cost, and then of the use of each of an agent's limits. 0 where none is known


class Screening:
    """Checks the replies for one plan or one recommendation. It caches sizes, so make a new one each time."""

    def __init__(self, problem: Problem, members: Sequence[Member], records: Records) -> None:
        self.problem, self.members, self.records = problem, members, records
        self._caps = np.where(np.isfinite(problem.upper), np.abs(problem.upper), 0.0)
        self._closed = records.closed()  # earlier rounds may have read other things
        self._offered: dict[int, Sizes] = {}
        self._latest: dict[int, Sizes] = {}
        self._own: dict[int, Sizes] = {}
        self._usual: dict[tuple[int | None, bool], float] = {}

    def of_menus(self, menus: Mapping[int, Menu]) -> dict[int, str]:
        """The fault of each agent whose menu is absurd."""
        sizes = {agent: self._sizes_of(agent, menu) for agent, menu in menus.items()}
        self._offered |= {agent: np.maximum(self._offered.get(agent, 0.0), one) for agent, one in sizes.items()}
        self._usual.clear()
        faults = {
            agent: _unitless_fault(menu) or self._fault(agent, sizes[agent], "offers") for agent, menu in menus.items()
        }
        return {agent: fault for agent, fault in faults.items() if fault}

    def of_forecasts(self, forecasts: Mapping[int, Forecast]) -> dict[int, str]:
        faults = {}
        for agent, one in forecasts.items():
            lines = [np.zeros(1 + self.problem.limits_of[agent])]
            lines += [line for table in (one.predicted, one.measured) if table is not None for line in table]
            sizes = np.abs(lines).max(axis=0)
            if one.baseline_cost is not None:
                sizes[0] = max(sizes[0], *np.abs(one.baseline_cost))
            faults[agent] = self._fault(agent, sizes, "forecasts")
        return {agent: fault for agent, fault in faults.items() if fault}

    def believes(self, agent: int, use: Floats) -> bool:
        """Whether this use may be counted for an agent that is away."""
        return not self._fault(agent, np.append(0.0, np.abs(use[: self.problem.limits_of[agent]])), "results")

    def _sizes_of(self, agent: int, menu: Menu) -> Sizes:
        """Before a site's first reading its zero of cost is unknown, so only the differences between costs count."""
        known = self._latest_of(agent)[0] or self._stated(agent)[0]
        cost = 0.0 if menu.starting else np.abs(menu.cost).max() if known else np.ptp(menu.cost)
        return np.append(cost, np.abs(menu.use[:, : self.problem.limits_of[agent]]).max(axis=0))

    def _fault(self, agent: int, sizes: Sizes, what: str) -> str:
        caps = self._caps[self.problem.limit_rows(agent)]
        for line in (1 + np.flatnonzero((sizes[1:] > _TIMES_ANYTHING * caps) & (caps > 0))).tolist():
            if self._sensor_is_broken(agent, line):
                return f"{self._describe(agent, line, sizes, what)}, as do its readings; mend the sensor"
        own, times = self._own_evidence(agent), _TIMES if self._is_seen(agent) else _TIMES_UNSEEN
        for line in np.flatnonzero(sizes > times * own).tolist():
            usual = self._usual_size(agent, line, offered=times > _TIMES)
            for results in (_FIRST_RESULTS, -1):
                if sizes[line] > times * max(own[line], usual) > 0:
                    np.maximum(own, self._largest_of(agent, results), out=own)
            if sizes[line] > (times if own[line] else _TIMES_ANYTHING) * (explained := max(own[line], usual)) > 0:
                evidence = f"its own results and the other sites explain only about {explained:.2g}"
                return f"{self._describe(agent, line, sizes, what)}, where {evidence}"
        return ""

    def _own_evidence(self, agent: int) -> Sizes:
        """The sizes that the site itself explains. Of its results it starts with the latest; `_fault` may add more."""
        if agent not in self._own:
            rows = self.problem.limit_rows(agent)
            shares = np.append(0.0, self._caps[rows] / self.problem.members[rows])
            self._own[agent] = np.max([self._latest_of(agent), self._stated(agent), shares], axis=0)
        return self._own[agent]

    def _is_seen(self, agent: int) -> bool:
        """Whether the size of every reading behind its models is known here. A trend in context can lead anywhere."""
        member = self.members[agent]
        if not member.past_sizes or member.info.has_context or member.info.share == "minimal":
            return False
        return any(member.past_sizes) or bool(self._latest_of(agent).any())

    def _sensor_is_broken(self, agent: int, line: int) -> bool:
        """Whether its last two readings were out of all proportion to the whole limit, and to the other sites."""
        cap = self._caps[self.problem.limit_rows(agent)[line - 1]]
        bound = _TIMES_ANYTHING * max(cap, self._usual_size(agent, line, offered=True))
        results = self.records.latest_results(self.members[agent].name, self._closed, 2)
        return len(results) == 2 and all(self._sizes_in(agent, one)[line] > bound for one in results)

    def _usual_size(self, agent: int, line: int, *, offered: bool) -> float:
        """The median over the sites that have a part in the same, of their latest results and perhaps their offers."""
        problem, row = self.problem, int(self.problem.limit_rows(agent)[line - 1]) if line else None
        if (row, offered) not in self._usual:
            sizes = []
            for name in problem.agents if row is None else problem.rows[row].terms:
                other = problem.numbers[name]
                at = 0 if row is None else 1 + int(problem.rows_of[other].searchsorted(row))
                offer = self._offered[other][at] if offered and other in self._offered else 0.0
                sizes.append(max(self._latest_of(other)[at], offer))
            self._usual[row, offered] = float(median_low([size for size in sizes if size > _ZERO] or [0.0]))
        return self._usual[row, offered]

    def _latest_of(self, agent: int) -> Sizes:
        """The sizes in its latest result. Under `share: minimal`, those are the bounds of the offer that was run."""
        if agent not in self._latest:
            results = self.records.latest_results(self.members[agent].name, self._closed, 1)
            self._latest[agent] = self._sizes_in(agent, results[0]) if results else self._by_line(agent, 0.0, {})
        return self._latest[agent]

    def _largest_of(self, agent: int, results: int) -> Sizes:
        return self._by_line(agent, *self.records.largest_results(self.members[agent].name, self._closed, results))

    def _stated(self, agent: int) -> Sizes:
        """What its models rested on when it joined: earlier readings, or a fixed kernel's prior."""
        member = self.members[agent]
        sizes = np.array(member.past_sizes or [0.0] * (1 + self.problem.limits_of[agent]))
        if member.terms.model.HasField("fixed"):
            terms = [member.terms.objective, *(limit.use for limit in member.terms.limits)]
            sd = math.sqrt(member.terms.model.fixed.variance)
            sizes = np.maximum(sizes, [max(term.clip, sd * max(abs(term.beta), 1)) for term in terms])
        return sizes

    def _sizes_in(self, agent: int, result: Experiment) -> Sizes:
        return self._by_line(agent, result.objective or 0.0, result.limits)

    def _by_line(self, agent: int, cost: float, by_limit: Mapping[str, float]) -> Sizes:
        budgets = (self.problem.rows[row].budget for row in self.problem.limit_rows(agent))
        return np.abs([cost, *(by_limit.get(budget, 0.0) for budget in budgets)])

    def _describe(self, agent: int, line: int, sizes: Sizes, what: str) -> str:
        problem = self.problem
        name = problem.rows[problem.limit_rows(agent)[line - 1]].budget if line else problem.study.objective.reading
        return f"its {what} are absurd: they reach {sizes[line]:.2g} in size for '{name}'"


def _unitless_fault(menu: Menu) -> str:
    """A site that is starting up has costs with no unit, of about 1."""
    if menu.starting and (size := np.abs(menu.cost).max()) > _TIMES:
        return f"its offers are absurd: it is starting up, and their costs reach {size:.2g} in size"
    return ""
