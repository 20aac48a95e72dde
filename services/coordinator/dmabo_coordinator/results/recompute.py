"""A study's totals, metrics and debts, worked out afresh from its experiments."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.reports import Bounds, Experiment, Round
from dmabo_coordinator.methods.base import Memory
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts
from dmabo_coordinator.results.metrics import measure

Experiments = Mapping[int, Mapping[int, Experiment]]  # by round, then agent


@dataclass(frozen=True)
class Recomputed:
    rounds: list[Round]
    sums: Memory
    debt: Floats  # by row: what the totals ran up beyond their bounds, and later rounds did not pay back


def recompute(problem: Problem, reports: Sequence[Round], experiments: Experiments) -> Recomputed:
    rounds, debt = [], np.zeros(len(problem.rows))
    sums: Memory = {}
    for report in reports:
        problem, run = _with_bounds_of(problem, report), experiments[report.round]
        totals, listed = _totals(problem, run), list(run.values())
        metrics, sums = measure(problem, sums, totals, accounts.total_objective(listed))
        debt = problem.beyond(debt + totals)
        zero = np.zeros_like(totals)
        rounds.append(_keep_prices(accounts.round_report(problem, listed, totals, zero, zero, metrics), report))
    return Recomputed(rounds, sums, debt)


def use_in(problem: Problem, agent: int, experiment: Experiment) -> Floats:
    """The inverse of `accounts.experiment`."""
    use = []
    for row in (problem.rows[at] for at in problem.rows_of[agent]):
        sign = sum(row.terms[experiment.agent].values()) if row.kind == "agree" else row.sign
        use.append(sign * (experiment.limits if row.kind == "limit" else experiment.balances).get(row.budget, 0.0))
    return np.array(use, dtype=float)


def _totals(problem: Problem, run: Mapping[int, Experiment]) -> Floats:
    """Each row's total in one round. An agent admitted later counts as using nothing and breaking no agreement."""
    uses = [use_in(problem, a, run[a]) if a in run else np.zeros(len(rows)) for a, rows in enumerate(problem.rows_of)]
    present = {one.agent for one in run.values()}
    return np.where([r.kind != "agree" or r.terms.keys() <= present for r in problem.rows], problem.total(uses), 0.0)


def _with_bounds_of(problem: Problem, report: Round) -> Problem:
    """The problem with the bounds that were in force in that round."""
    totals = report.limits | {name: one for name, one in report.balances.items() if one.total is not None}
    budgets = {**problem.budgets} | {name: Bounds(min=one.min, max=one.max) for name, one in totals.items()}
    return problem if budgets == problem.budgets else Problem(problem.study, budgets, problem.knobs)


def _keep_prices(new: Round, old: Round) -> Round:
    """Copy the old round's time, prices and carried remainders to the new, since the method acted on those."""
    new.time = old.time
    for name, limit in new.limits.items():
        limit.price = old.limits[name].price
    for name, balance in new.balances.items():
        balance.price, balance.carried = old.balances[name].price, old.balances[name].carried
    return new
