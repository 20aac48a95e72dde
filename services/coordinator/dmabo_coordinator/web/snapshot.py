"""The data that the dashboard draws. These models are private to the page and its server, and not part of the API."""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.reports import MEASURES, AgentStatus, Budget, Event, Experiment, Report, Status
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.web.curves import Curve, Trend, curve, envelope, peaks, running_mean, steps, thinned, trend
from dmabo_coordinator.web.series import Columns
from dmabo_coordinator.web.source import Source

_BUCKETS = 200
_EVENTS = 200
_EXPERIMENTS = 400
_FEWEST_POINTS = 20
_SUSPECTS = 20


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


class Snapshot(Report):
    status: Status
    agents: list[AgentStatus]
    events: list[Event]
    objective: Curve
    estimated: Curve  # those of its points that count a failed agent at its last result
    suspect: Curve  # those that count an expected value in place of a suspect reading
    overspent: Curve  # and those whose rounds broke a budget
    trend: Trend | None
    budgets: list[BudgetCurves]  # in the order of the status
    metrics: dict[str, Curve]
    steerable: bool
    equalities: list[str]  # the balances that are changed by `equals`, and not by `min` and `max`
    closing: bool


def snapshot(source: Source, records: Records) -> Snapshot:
    source.series.catch_up(records)  # first, or the status would be stale by the end of a long read
    with records.database.transaction():
        status, agents = records.status(), records.agent_statuses()
        events = records.events(records.last_event() - _EVENTS)
        readings = {
            name: one.get("reading", name) for name, one in records.get("problem", {}).get("limits", {}).items()
        }
    columns = defaultdict(lambda: np.full(status.rounds, np.nan), source.series.read(records, status.rounds))
    buckets = _points_per_curve(_BUCKETS, len(status.budgets), full_up_to=10)
    objective = np.fmax(columns["", "objective"], columns["", "estimate"])  # a round has one of them at most
    shown = envelope(objective, _BUCKETS)
    broken = sum((_beyond(budget, columns) for budget in status.budgets), np.zeros(status.rounds))
    balances = source.coordinator.study.balances if source.coordinator else {}
    return Snapshot(
        status=status,
        agents=[_with_expected_values(agent, status, readings) for agent in agents],
        events=events,
        objective=curve(objective, shown),
        estimated=curve(columns["", "estimate"], shown),
        suspect=curve(objective, shown[columns["", "suspect"][shown] > 0]),
        overspent=curve(objective, shown[broken[shown] > 0]),
        trend=trend(objective),
        budgets=[_budget_curves(budget, columns, buckets) for budget in status.budgets],
        metrics={name: thinned(columns["", name], _BUCKETS // 4) for name in MEASURES},
        steerable=source.coordinator is not None,
        equalities=[name for name, balance in balances.items() if balance.equals is not None],
        closing=source.closing.is_set(),
    )


def sampled_experiments(records: Records, agent: str, among: int = 1) -> list[Experiment]:
    """An agent's experiments in evenly spaced rounds, its latest, and its latest with suspect readings.

    Fewer are taken if `among` many agents.
    """
    rounds, most = records.completed(), _points_per_curve(_EXPERIMENTS, among, full_up_to=50)
    sample = records.experiments(records.agent(agent).name, every=rounds // most + 1)
    sample += records.experiments(agent, after=max(rounds - 1, sample[-1].round if sample else 0))
    doubted = {*records.suspect_rounds(agent)[-_SUSPECTS:]} - {one.round for one in sample}
    sample += filter(None, (records.experiment(agent, round) for round in doubted))
    return sorted(sample, key=lambda one: one.round)


def _with_expected_values(agent: AgentStatus, status: Status, readings: dict[str, str]) -> AgentStatus:
    """The agent with its latest round as the totals count it. `readings` names the reading of each limit."""
    if (latest := agent.latest) and latest.suspect:
        latest.objective = latest.suspect.get(status.objective.name, latest.objective)
        latest.limits = {name: latest.suspect.get(readings.get(name, name), use) for name, use in latest.limits.items()}
    return agent


def _points_per_curve(points: int, curves: int, full_up_to: int) -> int:
    """Up to `full_up_to` curves get `points` each. More curves share the same total, down to a minimum."""
    return max(points * full_up_to // max(curves, full_up_to), _FEWEST_POINTS)


def _beyond(budget: Budget, columns: Columns) -> Floats:
    return np.abs(columns[budget.name, "excess" if budget.kind == "limit" else "miss"])


def _budget_curves(budget: Budget, columns: Columns, buckets: int) -> BudgetCurves:
    """One budget's curves. The worst breaches are added apart, since under a moving bound they need not be peaks."""
    beyond = _beyond(budget, columns)
    total = beyond if budget.kind == "agree" else columns[budget.name, "total"]
    low, high = columns[budget.name, "min"], columns[budget.name, "max"]
    worst = peaks(beyond, buckets)
    worst = worst[beyond[worst] > 0]
    each = curve(total, envelope(total, buckets, worst))
    return BudgetCurves(
        each=Track(total=each, min=steps(low, buckets), max=steps(high, buckets)),
        average=Track(
            total=thinned(running_mean(total), buckets),
            min=steps(running_mean(low), buckets),
            max=steps(running_mean(high), buckets),
        ),
        breaches=curve(total, worst),
        breach_count=int((beyond > 0).sum()),
    )
