"""One round: plan, commit the plan, observe, commit the results. A crash between any two steps loses nothing."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from dmabo_common.reports import Round
from dmabo_common.rpc.protocol import Malformed
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from dmabo_common.rpc.v1.offers_pb2 import STANCE_EXPLORE
from dmabo_common.schema import method
from dmabo_common.tasks import together
from dmabo_coordinator.fleet import replies
from dmabo_coordinator.fleet.fleet import AgentGone, Fleet
from dmabo_coordinator.fleet.market import FleetMarket, on_wire, retry_on_dropout
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.methods.base import Memory, Method, Plan, Ticket
from dmabo_coordinator.methods.clearing.method import ClearingMethod
from dmabo_coordinator.methods.primal_dual.method import PrimalDualMethod
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts
from dmabo_coordinator.results.metrics import measure
from dmabo_coordinator.storage import plans
from dmabo_coordinator.storage.store import Store

_WAIT_SECONDS = 20.0


@dataclass
class RoundState:
    """What one round hands to the next. It is stored under the key "books", so the field names must not change."""

    memory: Memory = field(default_factory=dict)  # the method's
    sums: Memory = field(default_factory=dict)  # the metrics'
    prices: dict[str, float] = field(default_factory=dict)
    counted: Memory = field(default_factory=dict)  # by agent: the use to count, should it be away
    owed: dict[str, int] = field(default_factory=dict)  # by agent: the round whose result is overdue
    amends: dict[str, float] = field(default_factory=dict)  # by row: what corrections add to the method's debts


class Rounds:
    def __init__(
        self,
        settings: method.Clearing | method.PrimalDual,
        store: Store,
        fleet: Fleet,
        on_trip: Callable[[str], None],
    ) -> None:
        self.method: Method = (
            ClearingMethod(settings) if isinstance(settings, method.Clearing) else PrimalDualMethod(settings)
        )
        self.store, self.fleet, self.on_trip = store, fleet, on_trip
        self.state = RoundState(**store.get("books", {}))

    def market(self, problem: Problem, number: int) -> FleetMarket:
        return FleetMarket(self.fleet, problem, number, STANCE_EXPLORE, self.state.counted)

    async def plan(self, problem: Problem, number: int) -> Plan:
        market = self.market(problem, number)
        return await retry_on_dropout(lambda: self.method.plan(market, problem, number, self.state.memory))

    def commit_plan(self, problem: Problem, number: int, plan: Plan) -> None:
        with self.store.transaction():
            self.store.put("plan", plans.to_json(problem, number, plan, self.fleet.journals))
            for note in plan.notes:
                self.store.log("warning", note)

    async def observe(self, problem: Problem, number: int, plan: Plan) -> list[ReportedResult]:
        return await together(self._observe(problem, number, a, offer.ticket) for a, offer in enumerate(plan.offers))

    def commit_round(self, problem: Problem, number: int, plan: Plan, results: Sequence[ReportedResult]) -> Round:
        uses = [accounts.counted_use(problem, a, plan.offers[a].use, result) for a, result in enumerate(results)]
        experiments = [accounts.experiment(problem, number, a, uses[a], result) for a, result in enumerate(results)]
        totals, state = problem.total(uses), self.state
        state.memory = self.method.account(problem, plan, totals + problem.vector(state.amends))
        state.prices, state.amends = problem.keyed(plan.prices), {}
        metrics, state.sums = measure(problem, state.sums, totals, accounts.total_objective(experiments))
        for agent, result in enumerate(results):
            if result.status != "absent":
                use = uses[agent] if result.fallback_use is None else result.fallback_use
                state.counted[problem.agents[agent]] = problem.keyed(use, agent)
            elif plan.offers[agent].ticket:
                state.owed[problem.agents[agent]] = number
        carried = problem.vector(state.memory.get("ledger"))
        report = accounts.round_report(problem, experiments, totals, plan.prices, carried, metrics)
        with self.store.transaction():
            self.store.put_round(report)
            self.store.put_experiments(experiments)
            for one in experiments:
                if one.error:
                    self.store.log("warning", f"round {number} {one.status}: {one.error}", one.agent)
            self.store.put("books", vars(state))
        self.collect_late_results(problem)
        return report

    def collect_late_results(self, problem: Problem) -> None:
        for agent, name in enumerate(problem.agents):
            if name in self.state.owed and agent not in self.fleet.away:
                self.fleet.mark_away(agent, until=partial(self._collect_late_result, problem, agent))

    async def _observe(self, problem: Problem, number: int, agent: int, ticket: Ticket | None) -> ReportedResult:
        if ticket is None:
            return ReportedResult("absent")
        try:
            return await self.fleet.within_deadline(agent, self._result(problem, number, agent, ticket))
        except AgentGone:
            return ReportedResult("absent")

    async def _result(self, problem: Problem, number: int, agent: int, ticket: Ticket | None) -> ReportedResult:
        member = self.fleet.members[agent]
        request = ObserveRequest(round=number, offer=on_wire(ticket), wait_seconds=_WAIT_SECONDS)
        while (result := await member.call(request, lambda reply: replies.result(problem, agent, reply))) is None:
            await asyncio.sleep(0.01)  # in case the agent does not hold the call open
        if result.status == "tripped":
            self.on_trip(f"{member.name} tripped in round {number}: {result.error}")
        return result

    async def _collect_late_result(self, problem: Problem, agent: int) -> None:
        """Wait for a result that missed its round, and keep it."""
        name = problem.agents[agent]
        number = self.state.owed[name]
        try:
            result = await self._result(problem, number, agent, ticket=None)
        except Malformed:
            result = ReportedResult("absent")
        del self.state.owed[name]
        with self.store.transaction():
            self.store.put("books", vars(self.state))
            if result.status != "absent":
                use = accounts.counted_use(
                    problem, agent, problem.use_from(self.state.counted.get(name), agent), result
                )
                report = accounts.experiment(problem, number, agent, use, result)
                self.store.put_experiments([report.model_copy(update={"late": True})])
                self.store.log("info", f"its result of round {number} came late, and is kept", name)
