"""The curves that the page plots, for the whole study or for the rounds that it is zoomed in on."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.reports import Budget, Report
from dmabo_coordinator.web.curves import Curve, curve, envelope, peaks, points_per_curve, running_mean, steps, thinned
from dmabo_coordinator.web.series import Columns

BUCKETS = 200


class Track(Report):
    """A total beside its bounds."""

    total: Curve
    min: Curve
    max: Curve


class BudgetCurves(Report):
    each: Track
    average: Track
    breaches: Curve  # the worst of each run of rounds
    breach_count: int


class Plots(Report):
    objective: Curve
    estimated: Curve  # those of its points that count a failed agent at its last result
    suspect: Curve  # those that count an expected value in place of a suspect reading
    overspent: Curve  # and those whose rounds broke a budget
    baseline: Curve  # the rounds that ran the baseline
    budgets: list[BudgetCurves]  # in the order of the status
    times: Curve  # when the rounds ended


def plots(budgets: Sequence[Budget], columns: Columns, first: int = 1, last: int | None = None) -> Plots:
    span, buckets = slice(first - 1, last), points_per_curve(BUCKETS, len(budgets), full_up_to=10)
    objective = objective_of(columns)[span]
    shown = envelope(objective, BUCKETS)
    broken = sum((_beyond(budget, columns)[span] > 0 for budget in budgets), np.zeros(len(objective)))
    total = curve(objective, shown, first)
    curves = [_budget_curves(budget, columns, span, buckets) for budget in budgets]
    return Plots(
        objective=total,
        estimated=curve(columns["", "estimate"][span], shown, first),
        suspect=curve(objective, shown[columns["", "suspect"][span][shown] > 0], first),
        overspent=curve(objective, shown[broken[shown] > 0], first),
        baseline=curve(objective, shown[columns["", "baseline"][span][shown] > 0], first),
        budgets=curves,
        times=_times(columns["", "time"], span, [total, *(one.each.total for one in curves)]),
    )


def objective_of(columns: Columns) -> Floats:
    return np.fmax(columns["", "objective"], columns["", "estimate"])  # a round has one of them at most


def _times(times: Floats, span: slice, plotted: Sequence[Curve]) -> Curve:
    """The times of the plotted rounds and around each bucket's longest wait, so that others can be interpolated.

    A clock that was set back stands still here until it has caught up.
    """
    times, first = np.maximum.accumulate(times)[span], span.start + 1
    waits = peaks(np.diff(times), BUCKETS)
    rounds = np.array([round for one in plotted for round in one.rounds], dtype=int)
    return curve(times, envelope(times, 1, waits, waits + 1, rounds - first), first)


def _beyond(budget: Budget, columns: Columns) -> Floats:
    return np.abs(columns[budget.name, "excess" if budget.kind == "limit" else "miss"])


def _budget_curves(budget: Budget, columns: Columns, span: slice, buckets: int) -> BudgetCurves:
    """One budget's curves. The worst breaches are added apart, since under a moving bound they need not be peaks."""

    def cut(downsample: Callable[[Floats, int, int], Curve], values: Floats) -> Curve:
        return downsample(values[span], buckets, first)

    beyond, first = _beyond(budget, columns), span.start + 1
    total = beyond if budget.kind == "agree" else columns[budget.name, "total"]
    low, high = columns[budget.name, "min"], columns[budget.name, "max"]
    worst = peaks(beyond[span], buckets)
    worst = worst[beyond[span][worst] > 0]
    each = curve(total[span], envelope(total[span], buckets, worst), first)
    return BudgetCurves(
        each=Track(total=each, min=cut(steps, low), max=cut(steps, high)),
        average=Track(
            total=cut(thinned, running_mean(total)),
            min=cut(steps, running_mean(low)),
            max=cut(steps, running_mean(high)),
        ),
        breaches=curve(total[span], worst, first),
        breach_count=int((beyond[span] > 0).sum()),
    )
