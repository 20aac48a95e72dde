"""A round's experiments added up, in a form from which one of them can be taken out again without reading the rest."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.reports import Experiment
from dmabo_coordinator.methods.base import Memory
from dmabo_coordinator.problem import Problem


def exact_sum(values: Iterable[float]) -> list[float]:
    """The sum with no rounding error: the nearest float, then what that leaves over, and so on.

    A plain total that once held 1e15 has lost its other terms' digits, and subtracting 1e15 does not bring them back.
    """
    terms, parts = list(values), list[float]()
    while part := math.fsum(terms):
        parts.append(part)
        terms.append(-part)
    return parts


@dataclass
class Tally:
    """It is stored with its round, so the field names must not change."""

    use: dict[str, list[float]] = field(default_factory=dict)  # by row, as exact sums
    objective: list[float] | None = field(default_factory=list)  # None unless every agent reported one
    #: Where some agents failed: that of the rest, if each of those reported one.
    partial_objective: list[float] | None = None
    #: Under `of: worst`: each agent's term of it.
    objectives: dict[str, float] = field(default_factory=dict)
    estimates: dict[str, int] = field(default_factory=dict)  # by limit: how many of its terms are not readings
    bounds_only: bool = False  # an agent ran, and gave bounds on its use of a limit in place of readings
    failed: list[str] = field(default_factory=list)
    suspect: list[str] = field(default_factory=list)
    #: By row: the debt before and after the method wrote some of it off, in planning this round.
    write_offs: dict[str, tuple[float, float]] = field(default_factory=dict)
    #: The debts and the metrics' sums after this round, from which later rounds can be worked out again.
    debt: dict[str, float] = field(default_factory=dict)
    sums: Memory = field(default_factory=dict)

    @classmethod
    def of(cls, problem: Problem, run: Mapping[int, Experiment], uses: Mapping[int, Floats]) -> Tally:
        """An agent that was admitted after this round counts as using nothing and breaking no agreement."""
        terms: list[list[float]] = [[] for _ in problem.rows]
        for agent, one in run.items():
            use = believed_use(problem, agent, one, uses[agent])
            for at, value in zip(problem.rows_of[agent].tolist(), use.tolist(), strict=True):
                terms[at].append(value)
        objectives = [value for one in run.values() if (value := believed_objective(problem, one)) is not None]
        failed = [one.agent for one in run.values() if one.status != "ok"]
        worst = problem.study.objective.of == "worst"
        return cls(
            use={
                row.key: exact_sum(values)
                for row, values in zip(problem.rows, terms, strict=True)
                if row.kind != "agree" or len(values) == len(row.terms)
            },
            objective=exact_sum(objectives) if len(objectives) == len(run) else None,
            partial_objective=exact_sum(objectives) if failed and len(objectives) + len(failed) == len(run) else None,
            objectives={one.agent: believed_objective(problem, one) or 0.0 for one in run.values() if worst},
            estimates=Counter(name for one in run.values() for name in _estimated_limits(problem, one)),
            bounds_only=any(one.status == "ok" and one.estimated and bool(one.limits) for one in run.values()),
            failed=failed,
            suspect=sorted(one.agent for one in run.values() if one.suspect),
        )

    def totals(self, problem: Problem) -> Floats:
        return problem.vector({key: math.fsum(parts) for key, parts in self.use.items()})

    def total_objective(self, problem: Problem) -> float | None:
        if self.objective is None:
            return None
        sign, terms = problem.study.objective.sign, self.objectives.values() or [math.fsum(self.objective)]
        return sign * float(problem.terms_of_cost([sign * term for term in terms], self.totals(problem)).max())

    def reconsider(self, problem: Problem, agent: int, old: Experiment, new: Experiment) -> None:
        """Count `new` in place of `old`, which is the same experiment with other readings marked as suspect."""
        before, after = (believed_use(problem, agent, one, use_in(problem, agent, one)) for one in (old, new))
        for at in np.flatnonzero(before != after).tolist():
            key = problem.rows[problem.rows_of[agent][at]].key
            self.use[key] = exact_sum([*self.use[key], -before[at], after[at]])
        was, now = believed_objective(problem, old), believed_objective(problem, new)
        if self.objective is not None and was is not None and now is not None:
            self.objective = exact_sum([*self.objective, -was, now])
            self.objectives |= {new.agent: now} if self.objectives else {}
        if self.partial_objective is not None and was is not None and now is not None:
            self.partial_objective = exact_sum([*self.partial_objective, -was, now])
        estimates = Counter(self.estimates) + Counter(_estimated_limits(problem, new))
        self.estimates = estimates - Counter(_estimated_limits(problem, old))
        self.suspect = sorted({*self.suspect, new.agent} if new.suspect else {*self.suspect} - {new.agent})

    def opening_debt(self, problem: Problem, debt: Floats) -> Floats:
        """The debt that this round begins with, given that left by the one before.

        What the method cut a debt down to stays a ceiling. Where it dropped one altogether, as absurd, that holds only
        while most of that debt is still there.
        """
        kept = problem.keyed(debt)
        for key, (before, after) in self.write_offs.items():
            if after > 0 or kept[key] > before / 2:
                kept[key] = min(kept[key], after)
        return problem.vector(kept)


def use_in(problem: Problem, agent: int, experiment: Experiment) -> Floats:
    """The inverse of `accounts.experiment`: an agent's use of each of its rows, as it was reported."""
    use = []
    for row in (problem.rows[at] for at in problem.rows_of[agent]):
        sign = sum(row.terms[experiment.agent].values()) if row.kind == "agree" else row.sign
        use.append(sign * (experiment.limits if row.kind == "limit" else experiment.balances).get(row.budget, 0.0))
    return np.array(use, dtype=float)


def believed_use(problem: Problem, agent: int, experiment: Experiment, use: Floats) -> Floats:
    """The reported `use`, with what was expected in place of each suspect reading."""
    if not experiment.suspect:
        return use
    use = use.copy()
    for at, row in enumerate(problem.rows[at] for at in problem.rows_of[agent][: problem.limits_of[agent]]):
        if (expected := experiment.suspect.get(_reading_of(problem, row.budget))) is not None:
            use[at] = row.sign * expected
    return use


def believed_objective(problem: Problem, experiment: Experiment) -> float | None:
    return experiment.suspect.get(problem.study.objective.reading, experiment.objective)


def raw_readings(problem: Problem, experiment: Experiment) -> dict[str, float]:
    """The numbers that an experiment is known to have measured, by reading."""
    if experiment.status != "ok" or experiment.objective is None:
        return {}
    shared = {name: value for name, value in (experiment.readings or {}).items() if isinstance(value, float)}
    limits = {_reading_of(problem, name): value for name, value in experiment.limits.items()}
    return shared | limits | {problem.study.objective.reading: experiment.objective}


def _estimated_limits(problem: Problem, experiment: Experiment) -> list[str]:
    return [n for n in experiment.limits if experiment.estimated or _reading_of(problem, n) in experiment.suspect]


def _reading_of(problem: Problem, limit: str) -> str:
    written = problem.study.limits.get(limit)  # an amendment may have removed it
    return (written and written.reading) or limit
