"""Puts the stored totals, metrics and debts right after experiments of earlier rounds have changed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.numerics import ROUNDING
from dmabo_common.reports import Bounds, Experiment, Round
from dmabo_coordinator.methods.base import Memory
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts
from dmabo_coordinator.results.metrics import measure
from dmabo_coordinator.results.tally import Tally, use_in
from dmabo_coordinator.storage.store import Store

_BATCH = 2000  # rounds that are in memory at once


class Change(NamedTuple):
    agent: int
    old: Experiment
    new: Experiment


@dataclass(frozen=True)
class Recomputed:
    """How things stand after the latest round."""

    sums: Memory
    debt: Floats  # by row: what the totals ran up beyond their bounds, and later rounds did not pay back
    debt_change: Floats


def recompute(store: Store, problem: Problem, changes: Sequence[Change]) -> Recomputed:
    """Store the changed experiments, and replay the rounds from the first of them on. Call it in a transaction.

    A replay is needed because debts are clipped in each round, so adding a difference would not undo a wrong reading.
    """
    closed = store.closed()
    store.put_experiments(change.new for change in changes if change.new.round <= closed)
    changes = [change for change in changes if change.new.round > closed]
    first = min((change.new.round for change in changes), default=store.completed() + 1)
    if not store.tally(max(first - 1, 1)):  # the study began under a version that kept none
        first = closed + 1
    start = Tally(**store.tally(first - 1))
    debt = old_debt = problem.vector(start.debt)
    sums, done, zero = start.sums, first - 1, np.zeros(len(problem.rows))
    while reports := store.rounds(done, _BATCH):
        tallies, old_totals = _revised_tallies(store, problem, [report.round for report in reports], changes)
        rounds, then = [], problem
        for report in reports:
            then, tally = with_bounds_of(then, report), tallies[report.round]
            totals = tally.totals(then)
            metrics, sums = measure(then, sums, totals, tally.total_objective(then), bounds_only=tally.bounds_only)
            if report.role == "experiment":  # only tuning runs up debts
                debt = then.beyond(tally.opening_debt(then, debt) + totals)
                old_debt = then.beyond(tally.opening_debt(then, old_debt) + old_totals[report.round])
            store.put_tally(report.round, vars(replace(tally, debt=then.keyed(debt), sums=sums)))
            rounds.append(_keep_prices(accounts.round_report(then, report.round, tally, zero, zero, metrics), report))
        store.replace_rounds(rounds)
        done = reports[-1].round
    return Recomputed(sums, debt, debt - old_debt)


def _revised_tallies(
    store: Store, problem: Problem, rounds: Sequence[int], changes: Sequence[Change]
) -> tuple[dict[int, Tally], dict[int, Floats]]:
    """These rounds' tallies with the changes in them, and their totals as they were before."""
    stored = {number: store.tally(number) for number in rounds}
    tallies = {n: Tally(**fields) if fields else _tally_afresh(store, problem, n) for n, fields in stored.items()}
    old_totals = {number: tally.totals(problem) for number, tally in tallies.items()}
    own = [change for change in changes if change.new.round in tallies]
    _apply(store, problem, own, tallies, untallied={n for n, fields in stored.items() if not fields})
    return tallies, old_totals


def _apply(
    store: Store, problem: Problem, changes: Sequence[Change], tallies: dict[int, Tally], untallied: set[int]
) -> None:
    """Update the tallies. A changed suspect is swapped in place; a correction has its whole round added up again."""
    corrected = {new.round for _, old, new in changes if old.model_copy(update={"suspect": new.suspect}) != new}
    corrected |= untallied & {change.new.round for change in changes}
    for agent, old, new in changes:
        if new.round not in corrected and not old.late:
            tallies[new.round].reconsider(problem, agent, old, new)
    store.put_experiments(change.new for change in changes)
    for number in corrected:
        tallies[number] = replace(_tally_afresh(store, problem, number), write_offs=tallies[number].write_offs)


def _tally_afresh(store: Store, problem: Problem, number: int) -> Tally:
    """Add up a round's stored experiments. Those that came late are in its totals from now on."""
    found = store.experiments_of_round(number)
    run = {agent: found[name] for agent, name in enumerate(problem.agents) if name in found}
    store.put_experiments(one.model_copy(update={"late": False}) for one in run.values() if one.late)
    return Tally.of(problem, run, {agent: use_in(problem, agent, one) for agent, one in run.items()})


def with_bounds_of(problem: Problem, report: Round) -> Problem:
    """The problem with the bounds that were in force in that round."""
    totals = report.limits | {name: one for name, one in report.balances.items() if one.total is not None}
    budgets = {**problem.budgets} | {name: Bounds(min=one.min, max=one.max) for name, one in totals.items()}
    return problem if budgets == problem.budgets else Problem(problem.study, budgets, problem.knobs)


def _keep_prices(new: Round, old: Round) -> Round:
    """Copy the old round's time, role, prices and carried remainders to the new, since the method acted on those."""
    new.time, new.role = old.time, old.role
    for name, limit in new.limits.items():
        limit.price = old.limits[name].price
    for name, balance in new.balances.items():
        balance.price, balance.carried = old.balances[name].price, old.balances[name].carried
    totals = [one.total for one in new.limits.values()] + [one.total or 0.0 for one in new.balances.values()]
    size = new.round * sum(map(abs, totals))
    metrics = _unless_rounding(new.metrics.model_dump(), old.metrics.model_dump(), size)  # differences of totals
    return Round.model_validate(_unless_rounding(new.model_dump(), old.model_dump(), 0.0) | {"metrics": metrics})


def _unless_rounding(new: Any, old: Any, size: float) -> Any:
    """The new values, except that the old one is kept where the two differ only by rounding."""
    if isinstance(new, dict) and isinstance(old, dict):
        return {key: _unless_rounding(value, old.get(key), size) for key, value in new.items()}
    both = isinstance(new, float) and isinstance(old, float)
    return old if both and math.isclose(new, old, rel_tol=ROUNDING, abs_tol=ROUNDING * size) else new
