"""Converts rows and results into reports, in the user's names, signs and units."""

from __future__ import annotations

import math
import time

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.reports import BalanceTotal, Experiment, LimitTotal, Metrics, Round
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results.tally import Tally


def counted_use(problem: Problem, agent: int, planned: Floats, result: ReportedResult) -> Floats:
    """An agent's use of each of its rows: as measured or applied where that is reported, and otherwise as planned."""
    use, limits = planned.copy(), problem.limits_of[agent]
    if result.limit_use is not None:
        use[:limits] = result.limit_use
    if result.balance_use is not None:
        use[limits:] = result.balance_use
    return use


def experiment(problem: Problem, round: int, agent: int, use: Floats, result: ReportedResult) -> Experiment:
    limits, balances = {}, {}
    for at, value in zip(problem.rows_of[agent], use.tolist(), strict=True):
        row = problem.rows[at]
        if row.kind == "limit":
            limits[row.budget] = row.sign * value
        else:
            sign = sum(row.terms[problem.agents[agent]].values()) if row.kind == "agree" else 1
            balances[row.budget] = sign * value
    return Experiment(
        round=round,
        agent=problem.agents[agent],
        status=result.status,
        objective=None if result.cost is None else problem.study.objective.sign * result.cost,
        limits=limits,
        balances=balances,
        estimated=result.cost is None,
        settings=result.settings,
        readings=result.readings,
        error=result.error,
    )


def round_report(
    problem: Problem, number: int, tally: Tally, prices: Floats, carried: Floats, metrics: Metrics
) -> Round:
    totals = tally.totals(problem)
    beyond, limits = problem.beyond(totals), {}
    for name, rows in problem.rows_by_budget(limits=True).items():
        signs = np.array([problem.rows[at].sign for at in rows])
        limits[name] = LimitTotal(
            **vars(problem.budgets[name]),
            total=(signs * totals[rows]).mean(),
            excess=beyond[rows].max(),
            estimated=name in tally.estimates,
            price=_known(signs @ prices[rows]),
        )
    return Round(
        round=number,
        time=time.time(),
        objective=tally.total_objective(problem),
        limits=limits,
        balances=balance_totals(problem, totals, prices, carried),
        metrics=metrics,
        failed=tally.failed,
        suspect=tally.suspect,
    )


def balance_totals(problem: Problem, totals: Floats, prices: Floats, carried: Floats) -> dict[str, BalanceTotal]:
    miss, balances = problem.significant(problem.beyond(totals)), {}
    for name, rows in problem.rows_by_budget(limits=False).items():
        if problem.rows[rows[0]].kind == "agree":
            gap, owed = (float(np.ptp(np.cumsum([0.0, *links[rows]]))) for links in (miss, carried))
            balances[name] = BalanceTotal(total=None, miss=gap, carried=owed)
        else:
            (at,), bounds = rows, vars(problem.budgets[name])
            price = _known(prices[at])
            balances[name] = BalanceTotal(**bounds, total=totals[at], miss=miss[at], carried=carried[at], price=price)
    return balances


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value + 0.0
