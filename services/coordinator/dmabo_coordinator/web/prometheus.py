"""A study's present state as Prometheus series. Quantities keep the user's units, which a label names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from dmabo_common.reports import AgentStatus, EquipmentState, Phase, State, Status
from dmabo_coordinator.storage.records import Records

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Samples = Iterable[tuple[Mapping[str, str], float | None]]

_BUDGET_SERIES = {
    "total": ("budget_use", "The total in the latest round."),
    "min": ("budget_min", "The lower bound that was in force in the latest round."),
    "max": ("budget_max", "The upper bound that was in force in the latest round."),
    "price": ("budget_price", "What one more unit is worth, in the objective's unit."),
    "excess": ("limit_excess", "How far a limit's total was beyond its bounds in the latest round."),
    "miss": ("balance_miss", "A balance's total less its target in the latest round."),
}
_SITE_LIMIT_SERIES = {
    "total": ("site_limit_expected", "The reading expected of the recommendation, under a site's own limit."),
    "min": ("site_limit_min", "The lower bound of a site's own limit."),
    "max": ("site_limit_max", "The upper bound of a site's own limit."),
}
_MEASURES = {
    "regret": "R: the shortfall from the known optimum, summed over the rounds.",
    "violation": "V: overshoot of the limits, net of rounds below them.",
    "strong_violation": "V+: overshoot of the limits, with no credit.",
    "shift": "S: the net miss of the balances.",
}


def exposition(records: Records) -> bytes:
    with records.database.transaction():
        return generate_latest(_StudyCollector(records.status(), records.agent_statuses()))


class _StudyCollector(Collector):
    def __init__(self, status: Status, agents: Sequence[AgentStatus]) -> None:
        self.status, self.agents = status, agents

    def collect(self) -> Iterator[Metric]:
        parts = self._progress(), self._operation(), self._latest_round(), self._agents(), self._equipment()
        for name, meaning, samples in chain(*parts):
            counts = name.endswith("_total")
            family = Metric(f"dmabo_{name.removesuffix('_total')}", meaning, "counter" if counts else "gauge")
            for labels, value in samples:
                if value is not None:
                    family.add_sample(f"dmabo_{name}", {"study": self.status.name, **labels}, float(value))
            yield family

    def _progress(self) -> Iterator[tuple[str, str, Samples]]:
        status, best = self.status, self.status.recommendation
        states = [({"status": state}, state == status.status) for state in get_args(State)]
        yield "status", "1 for the state that the study is in.", states
        yield "rounds_total", "How many rounds have ended.", [({}, status.rounds)]
        yield "planned_rounds", "How many rounds are to be run in all.", [({}, status.planned_rounds)]
        yield "recommendation_available", "1 if there are settings to keep.", [({}, best is not None)]
        expected = [({"unit": status.objective.unit}, best.objective if best else None)]
        yield "recommendation_objective", "The total objective expected of the recommendation.", expected
        doubts, confirmed = (len(best.doubts), best.confirmed_rounds) if best else (None, None)
        yield "recommendation_doubts", "How many reasons there are not to trust it.", [({}, doubts)]
        yield "recommendation_confirmed_rounds", "In how many closing rounds it was run.", [({}, confirmed)]
        own = [
            ({"agent": agent, "limit": name}, limit)
            for agent, limits in (best.site_limits if best else {}).items()
            for name, limit in limits.items()
        ]
        for field, (name, meaning) in _SITE_LIMIT_SERIES.items():
            yield name, meaning, [(labels, getattr(limit, field)) for labels, limit in own]

    def _operation(self) -> Iterator[tuple[str, str, Samples]]:
        status, gain = self.status, vars(self.status.gain) if self.status.gain else {}
        phases = [({"phase": phase}, phase == status.phase) for phase in get_args(Phase)]
        yield "phase", "1 for the phase that the study is in.", phases
        ends = [({"unit": status.objective.unit, "at": end}, gain.get(end)) for end in ("low", "mean", "high")]
        yield "gain", "The gain over the baseline in a round, and the ends of its 95% interval.", ends
        yield "gain_verified", "1 if the gain was measured, and 0 if it is an estimate.", [({}, gain.get("verified"))]
        yield "next_round_timestamp_seconds", "When the schedule begins the next round.", [({}, status.next_round)]

    def _latest_round(self) -> Iterator[tuple[str, str, Samples]]:
        if (last := self.status.latest) is None:
            return
        yield "last_round_timestamp_seconds", "When the latest round ended.", [({}, last.time)]
        objective = [({"unit": self.status.objective.unit}, last.objective)]
        yield "objective", "The total objective in the latest round.", objective
        totals = {**last.limits, **last.balances}
        budgets = [({"budget": one.name, "unit": one.unit}, totals.get(one.name)) for one in self.status.budgets]
        for field, (name, meaning) in _BUDGET_SERIES.items():
            yield name, meaning, [(labels, getattr(total, field, None)) for labels, total in budgets]
        unknown = () if last.metrics.violation_known else ("violation", "strong_violation")
        for name, meaning in _MEASURES.items():
            yield name, meaning, [({}, None if name in unknown else getattr(last.metrics, name))]

    def _agents(self) -> Iterator[tuple[str, str, Samples]]:
        up = [({"agent": one.name}, one.health == "ok") for one in self.agents]
        yield "agent_up", "1 if the agent answers.", up
        failures = [({"agent": one.name}, one.failures) for one in self.agents]
        yield "agent_failures_total", "In how many rounds the agent brought no readings.", failures
        suspects = [({"agent": one.name}, one.suspects) for one in self.agents]
        yield "agent_suspect_readings", "How many of the agent's readings are not believed.", suspects

    def _equipment(self) -> Iterator[tuple[str, str, Samples]]:
        sites = [({"agent": name}, one) for name, one in self.status.equipment.items()]
        alarms = [(labels, bool(one.alarm)) for labels, one in sites]
        yield "equipment_alarm", "1 after a trip, an override or a mismatch, or an unconfirmed release.", alarms
        states = [(labels | {"state": s}, s == one.state) for labels, one in sites for s in get_args(EquipmentState)]
        yield "equipment_state", "1 for the state that the site's guard last reported.", states
        waits = [(labels, bool(one.waiting)) for labels, one in sites]
        yield "equipment_waiting", "1 while the site waits for a permit or an approval.", waits
