"""One round: plan, commit the plan, observe, commit the results. A crash between any two steps loses nothing."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.reports import Experiment, Role, Round
from dmabo_common.rpc.protocol import Malformed
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from dmabo_common.rpc.v1.offers_pb2 import STANCE_EXPLORE
from dmabo_common.schema import method
from dmabo_common.tasks import together
from dmabo_coordinator.fleet import replies
from dmabo_coordinator.fleet.fleet import AgentGone, Fleet
from dmabo_coordinator.fleet.market import FleetMarket, on_wire, retry_on_dropout
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.methods.base import Memory, Method, Plan
from dmabo_coordinator.methods.clearing.method import ClearingMethod
from dmabo_coordinator.methods.primal_dual.method import PrimalDualMethod
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts, suspects
from dmabo_coordinator.results.metrics import measure
from dmabo_coordinator.results.price_check import with_known_prices
from dmabo_coordinator.results.recompute import Change, Recomputed, recompute
from dmabo_coordinator.results.tally import Tally, believed_use, use_in
from dmabo_coordinator.storage import plans
from dmabo_coordinator.storage.plans import Purpose
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.confirmation import after_tuning, closing_plan, held_since
from dmabo_coordinator.study.metering import read_meter

_WAIT_SECONDS = 20.0


@dataclass
class RoundState:
    """What one round hands to the next. It is stored under the key "books", so the field names must not change."""

    memory: Memory = field(default_factory=dict)  # the method's
    sums: Memory = field(default_factory=dict)  # the metrics'
    prices: dict[str, float] = field(default_factory=dict)
    counted: Memory = field(default_factory=dict)  # by agent: the use to count, should it be away
    owed: dict[str, int] = field(default_factory=dict)  # by agent: the round whose result is overdue
    running: dict[str, int] = field(default_factory=dict)  # by agent with a `pace`: the round of its open experiment
    amends: dict[str, float] = field(default_factory=dict)  # by row: what corrections add to the balances' debts

    def recomputed(self, problem: Problem, record: Recomputed) -> RoundState:
        """The state after earlier rounds were put right.

        The limits' debts are the replayed ones. Each method has a rule of its own for balances, so what those have
        changed by is added to the next round's totals.
        """
        amends = np.where(problem.is_limit, 0.0, problem.vector(self.amends) + record.debt_change)
        memory = _with_debts(problem, self.memory, record.debt)
        return replace(self, memory=memory, sums=record.sums, amends=problem.keyed(amends))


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

    async def plan(self, problem: Problem, number: int, *, closing: bool) -> Plan:
        """If `closing`, the round runs the recommendation, provided that there is one."""
        market, memory = self.market(problem, number), self.state.memory
        market = replace(market, busy={problem.agents.index(name) for name in self.state.running})

        async def attempt() -> Plan:
            plan = await closing_plan(market, memory) if closing else None
            plan = plan or await self.method.plan(market, problem, number, memory)
            return await with_known_prices(market, plan, memory) if isinstance(self.method, ClearingMethod) else plan

        return await retry_on_dropout(attempt)

    def commit_plan(self, problem: Problem, number: int, plan: Plan, purpose: Purpose) -> None:
        with self.store.transaction():
            self.store.put("plan", plans.to_json(problem, number, plan, purpose, self.fleet.journals))
            for note in plan.notes:
                self.store.log("warning", note)

    async def observe(self, problem: Problem, number: int, plan: Plan, purpose: Purpose) -> list[ReportedResult]:
        asking = partial(ObserveRequest, round=number, baseline=purpose.baseline, kept_since=purpose.kept_since)
        requests = [asking(offer=on_wire(offer.ticket)) if offer.ticket else None for offer in plan.offers]
        paced = purpose.role == "experiment" and not held_since(plan.memory)
        tuned = range(len(requests) - len(problem.meters))
        results = await together(self._observe(problem, agent, requests[agent], paced=paced) for agent in tuned)
        sites = list(zip(self.fleet.members, results, strict=False))
        return results + await together(
            read_meter(request, sites, partial(self._observe, problem, meter))
            if (request := requests[meter])
            else self._observe(problem, meter, None)
            for meter in problem.meters
        )

    def commit_round(
        self, problem: Problem, number: int, plan: Plan, role: Role, results: Sequence[ReportedResult]
    ) -> Round:
        uses = {a: accounts.counted_use(problem, a, plan.offers[a].use, result) for a, result in enumerate(results)}
        run = {agent: _experiment(problem, number, agent, uses[agent], result) for agent, result in enumerate(results)}
        tally = Tally.of(problem, run, uses)
        if (
            role == "experiment" and not self.state.amends
        ):  # or else the plan was perhaps made on debts that have been corrected since
            tally.write_offs = _write_offs(problem, self.state.memory, plan.memory)
        with self.store.transaction():
            self._revise_suspects(problem, number, dict(enumerate(results)))
            report = self._account(problem, number, plan, role, tally)
            self.store.put_round(report)
            self.store.put_experiments(run.values())
            for agent, one in run.items():
                if one.error:
                    self.store.log("warning", f"round {number} {one.status}: {one.error}", one.agent)
                suspects.log_verdicts(self.store, problem, {}, one)
                if one.status != "absent":
                    self._count(problem, agent, believed_use(problem, agent, one, uses[agent]), results[agent])
                elif results[agent].under_way:
                    self.state.running[one.agent] = number
                    self.state.counted[one.agent] = problem.keyed(uses[agent], agent)
                elif plan.offers[agent].ticket:
                    self._owe(problem, number, agent, uses[agent])
            self.store.put("books", vars(self.state))
        self.collect_late_results(problem)
        return report

    async def collect_slow_results(self, problem: Problem, number: int | None) -> None:
        """Wait for the slow experiments that are due before that round, or with None for all of them."""

        async def collect(agent: int, began: int) -> None:
            result = await self._observe(problem, agent, ObserveRequest(round=began))
            with self.store.transaction():
                if result.status == "absent":
                    self.state.owed[problem.agents[agent]] = began
                else:
                    self._keep_slow_result(problem, began, agent, result)
                del self.state.running[problem.agents[agent]]
                self.store.put("books", vars(self.state))
            self.fleet.members[agent].busy = False

        running = {problem.agents.index(name): began for name, began in self.state.running.items()}
        for agent in running:
            self.fleet.members[agent].busy = True
        due = (a for a, began in running.items() if not number or number >= began + self.fleet.members[a].info.pace)
        await together(collect(agent, running[agent]) for agent in due)
        self.collect_late_results(problem)

    def collect_late_results(self, problem: Problem) -> None:
        for agent, name in enumerate(problem.agents):
            if name in self.state.owed and agent not in self.fleet.away:
                self.fleet.mark_away(agent, until=partial(self._collect_late_result, problem, agent))

    def _account(self, problem: Problem, number: int, plan: Plan, role: Role, tally: Tally) -> Round:
        """Carry the method's memory and the metrics through this round, and store its tally."""
        state, totals = self.state, tally.totals(problem)
        debt = problem.vector(self.store.tally(number - 1).get("debt"))
        if role == "experiment":
            self._advance_method(problem, plan, tally)
            debt = problem.beyond(debt + totals)
        else:
            state.memory = after_tuning(state.memory, number, kept=role == "recommendation" and not tally.failed)
        state.prices = problem.keyed(plan.prices)
        metrics, state.sums = measure(
            problem, state.sums, totals, tally.total_objective(problem), bounds_only=tally.bounds_only
        )
        ledger = problem.vector(state.memory.get("ledger"))
        tally.debt, tally.sums = problem.keyed(np.where(problem.is_limit, ledger, debt)), state.sums
        self.store.put_tally(number, vars(tally))
        report = accounts.round_report(problem, number, tally, plan.prices, ledger, metrics)
        return report.model_copy(update={"role": role})

    def _advance_method(self, problem: Problem, plan: Plan, tally: Tally) -> None:
        state = self.state
        if state.amends:
            debt = tally.opening_debt(problem, problem.vector(state.memory.get("ledger")))
            plan = replace(plan, memory=_with_debts(problem, plan.memory, debt))
        state.memory = self.method.account(problem, plan, tally.totals(problem) + problem.vector(state.amends))
        state.memory.pop("kept", None)
        state.amends = {}

    def _revise_suspects(self, problem: Problem, number: int, results: dict[int, ReportedResult]) -> None:
        if changes := list(suspects.revisions(self.store, problem, number, results)):
            self.state = self.state.recomputed(problem, recompute(self.store, problem, changes))
            for _, old, new in changes:
                suspects.log_verdicts(self.store, problem, old.suspect, new)

    def _count(self, problem: Problem, agent: int, use: Floats, result: ReportedResult) -> None:
        use = use if result.fallback_use is None else result.fallback_use
        self.state.counted[problem.agents[agent]] = problem.keyed(use, agent)

    def _owe(self, problem: Problem, number: int, agent: int, planned: Floats) -> None:
        """Note an overdue result. Until it comes, the agent counts as running its plan, or as at its fallback."""
        name = problem.agents[agent]
        self.state.owed[name] = number
        if name not in self.state.counted or not self.fleet.members[agent].terms.needs_fallback_use:
            self.state.counted[name] = problem.keyed(planned, agent)

    async def _observe(
        self, problem: Problem, agent: int, request: ObserveRequest | None, *, paced: bool = False
    ) -> ReportedResult:
        """If `paced`, a slow site's experiment is only begun."""
        if request is None:
            return ReportedResult("absent")
        try:
            if paced and (member := self.fleet.members[agent]).info.pace > 1:
                await self.fleet.within_deadline(agent, member.call(request, bool))
                member.busy = True
                return ReportedResult("absent", under_way=True)
            return await self.fleet.within_deadline(agent, self._result(problem, agent, request))
        except AgentGone:
            return ReportedResult("absent")

    async def _result(self, problem: Problem, agent: int, request: ObserveRequest) -> ReportedResult:
        member, request.wait_seconds = self.fleet.members[agent], _WAIT_SECONDS
        while (result := await member.call(request, lambda reply: replies.result(problem, agent, reply))) is None:
            await asyncio.sleep(0.01)  # in case the agent does not hold the call open
        if result.status == "tripped":
            self.on_trip(f"{member.name} tripped in round {request.round}: {result.error}")
        return result

    async def _collect_late_result(self, problem: Problem, agent: int) -> None:
        """Wait for a result that missed its round, and keep it."""
        name = problem.agents[agent]
        number = self.state.owed[name]
        spoiled = "the sites went on to the next round without it" if agent in problem.meters else ""
        try:
            result = await self._result(problem, agent, ObserveRequest(round=number, spoiled=spoiled))
        except Malformed:
            result = ReportedResult("absent")
        del self.state.owed[name]
        last = self.store.experiment(name, self.store.last_reported(name))
        with self.store.transaction():
            if result.status != "absent":
                self._keep_late_result(problem, number, agent, result)
            elif last and not self.fleet.members[agent].terms.needs_fallback_use:  # it never ran the plan
                self._count(problem, agent, believed_use(problem, agent, last, use_in(problem, agent, last)), result)
            self.store.put("books", vars(self.state))

    def _keep_slow_result(self, problem: Problem, number: int, agent: int, result: ReportedResult) -> None:
        """It goes into the round in which it began, in place of the use that was planned."""
        name = problem.agents[agent]
        use = accounts.counted_use(problem, agent, problem.use_from(self.state.counted.get(name), agent), result)
        old, new = self.store.experiment(name, number), _experiment(problem, number, agent, use, result)
        self._revise_suspects(problem, number, {agent: result})
        self.state = self.state.recomputed(problem, recompute(self.store, problem, [Change(agent, old or new, new)]))
        if new.error:
            self.store.log("warning", f"round {number} {new.status}: {new.error}", name)
        suspects.log_verdicts(self.store, problem, {}, new)
        self._count(problem, agent, believed_use(problem, agent, new, use), result)

    def _keep_late_result(self, problem: Problem, number: int, agent: int, result: ReportedResult) -> None:
        name = problem.agents[agent]
        use = accounts.counted_use(problem, agent, problem.use_from(self.state.counted.get(name), agent), result)
        report = _experiment(problem, number, agent, use, result).model_copy(update={"late": True})
        self._revise_suspects(problem, number, {agent: result})
        self.store.put_experiments([report])
        self.store.log("info", f"its result of round {number} came late, and is kept", name)
        suspects.log_verdicts(self.store, problem, {}, report)
        self._count(problem, agent, believed_use(problem, agent, report, use), result)


def _experiment(problem: Problem, number: int, agent: int, use: Floats, result: ReportedResult) -> Experiment:
    experiment = accounts.experiment(problem, number, agent, use, result)
    return suspects.marked(problem, experiment, result.suspects.get(number, {}))


def _with_debts(problem: Problem, memory: Memory, debt: Floats) -> Memory:
    """The memory with these debts of the limits in its ledger. `primal-dual` has none: it counts no readings."""
    if "ledger" not in memory:
        return memory
    return memory | {"ledger": problem.keyed(np.where(problem.is_limit, debt, problem.vector(memory["ledger"])))}


def _write_offs(problem: Problem, before: Memory, planned: Memory) -> dict[str, tuple[float, float]]:
    owed, kept = (problem.vector(memory.get("ledger")) for memory in (before, planned))
    return {problem.rows[at].key: (owed[at], kept[at]) for at in np.flatnonzero(problem.is_limit & (kept < owed))}
