"""The data that the dashboard draws. These models are private to the page and its server, and not part of the API."""

from __future__ import annotations

from dmabo_common.reports import MEASURES, AgentStatus, Event, Experiment, Status
from dmabo_coordinator.results.exports import reading_units
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.study.phases import Course
from dmabo_coordinator.web.comparison import Comparison, comparisons
from dmabo_coordinator.web.curves import Curve, Trend, points_per_curve, thinned, trend
from dmabo_coordinator.web.plots import BUCKETS, Plots, objective_of, plots
from dmabo_coordinator.web.source import Source

_EVENTS = 200
_EXPERIMENTS = 400
_SUSPECTS = 20


class Snapshot(Plots):
    status: Status
    agents: list[AgentStatus]
    events: list[Event]
    trend: Trend | None
    comparisons: list[Comparison]
    metrics: dict[str, Curve]
    units: dict[str, str]  # of the readings that the study names
    steerable: bool
    equalities: list[str]  # the balances that are changed by `equals`, and not by `min` and `max`
    closing: bool


def snapshot(source: Source, records: Records) -> Snapshot:
    source.series.catch_up(records)  # first, or the status would be stale by the end of a long read
    with records.database.transaction():
        status, agents = records.status(), records.agent_statuses()
        events = records.events(records.last_event() - _EVENTS)
        course = Course(**records.get("course", {}))
        limits = records.get("problem", {}).get("limits", {})
    readings = {name: one.get("reading", name) for name, one in limits.items()}
    columns = source.series.read(records, status.rounds)
    balances = source.coordinator.study.balances if source.coordinator else {}
    return Snapshot(
        **vars(plots(status.budgets, columns)),
        status=status,
        agents=[_with_expected_values(agent, status, readings) for agent in agents],
        events=events,
        trend=trend(objective_of(columns)[columns["", "baseline"] == 0]),
        comparisons=comparisons(status, course.verification, columns),
        metrics={name: thinned(columns["", name], BUCKETS // 4) for name in MEASURES},
        units=reading_units(records, status),
        steerable=source.coordinator is not None,
        equalities=[name for name, balance in balances.items() if balance.equals is not None],
        closing=source.closing.is_set(),
    )


def sampled_experiments(
    records: Records, agent: str, among: int = 1, first: int = 1, last: int | None = None
) -> list[Experiment]:
    """An agent's experiments from round `first` to `last`: evenly spaced ones, the latest, and the latest suspects.

    Fewer are taken if `among` many agents.
    """
    last = min(last or records.completed(), records.completed())
    rounds, most = max(last - first + 1, 0), points_per_curve(_EXPERIMENTS, among, full_up_to=50)
    every = rounds // most + 1
    sample = records.experiments(records.agent(agent).name, first - 1, rounds // every + 1, every)
    more = {*records.suspect_rounds(agent)[-_SUSPECTS:], last} - {one.round for one in sample}
    sample += filter(None, (records.experiment(agent, round) for round in more))
    return sorted((one for one in sample if first <= one.round <= last), key=lambda one: one.round)


def _with_expected_values(agent: AgentStatus, status: Status, readings: dict[str, str]) -> AgentStatus:
    """The agent with its latest round as the totals count it. `readings` names the reading of each limit."""
    if (latest := agent.latest) and latest.suspect:
        latest.objective = latest.suspect.get(status.objective.name, latest.objective)
        latest.limits = {name: latest.suspect.get(readings.get(name, name), use) for name, use in latest.limits.items()}
    return agent
