"""One round: plan, commit the plan and, once it has run, commit the results. A crash in between loses nothing."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.reports import Experiment, Role, Round
from dmabo_common.rpc.v1.offers_pb2 import STANCE_EXPLORE
from dmabo_common.schema import method
from dmabo_coordinator.fleet.fleet import Fleet
from dmabo_coordinator.fleet.market import FleetMarket, retry_on_dropout
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.fleet.screening import Screening
from dmabo_coordinator.methods.base import Memory, Method, Plan
from dmabo_coordinator.methods.clearing.method import ClearingMethod
from dmabo_coordinator.methods.primal_dual.method import PrimalDualMethod
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts, suspects
from dmabo_coordinator.results.metrics import measure
from dmabo_coordinator.results.price_check import with_known_prices
from dmabo_coordinator.results.recompute import recompute
from dmabo_coordinator.results.tally import Tally, believed_use
from dmabo_coordinator.storage import plans
from dmabo_coordinator.storage.plans import Purpose
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.confirmation import after_tuning, closing_plan
from dmabo_coordinator.study.round_state import RoundState, with_debts


class Rounds:
    def __init__(self, settings: method.Clearing | method.PrimalDual, store: Store, fleet: Fleet) -> None:
        self.method: Method = (
            ClearingMethod(settings) if isinstance(settings, method.Clearing) else PrimalDualMethod(settings)
        )
        self.store, self.fleet = store, fleet
        self.state = RoundState(**store.get("books", {}))

    def market(self, problem: Problem, number: int) -> FleetMarket:
        screening = Screening(problem, self.fleet.members, self.store)
        return FleetMarket(self.fleet, problem, number, STANCE_EXPLORE, self.state.counted, screening)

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

    def commit_round(
        self, problem: Problem, number: int, plan: Plan, role: Role, results: Sequence[ReportedResult]
    ) -> Round:
        uses = {a: accounts.counted_use(problem, a, plan.offers[a].use, result) for a, result in enumerate(results)}
        run = {
            agent: marked_experiment(problem, number, agent, uses[agent], result)
            for agent, result in enumerate(results)
        }
        tally = Tally.of(problem, run, uses)
        # After a correction, the plan was perhaps made on debts that no longer stand.
        if role == "experiment" and not self.state.amends:
            tally.write_offs = _write_offs(problem, self.state.memory, plan.memory)
        with self.store.transaction():
            self.revise_suspects(problem, number, dict(enumerate(results)))
            report = self._account(problem, number, plan, role, tally)
            self.store.put_round(report)
            self.store.put_experiments(run.values())
            for agent, one in run.items():
                if one.error:
                    self.store.log("warning", f"round {number} {one.status}: {one.error}", one.agent)
                suspects.log_verdicts(self.store, problem, {}, one)
                if one.status != "absent":
                    self.count(problem, agent, believed_use(problem, agent, one, uses[agent]), results[agent])
                elif results[agent].under_way:
                    self.state.running[one.agent] = number
                    self.state.counted[one.agent] = problem.keyed(uses[agent], agent)
                elif plan.offers[agent].ticket:
                    self._owe(problem, number, agent, uses[agent])
            self.store.put("books", vars(self.state))
        return report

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
            plan = replace(plan, memory=with_debts(problem, plan.memory, debt))
        state.memory = self.method.account(problem, plan, tally.totals(problem) + problem.vector(state.amends))
        state.memory.pop("kept", None)
        state.amends = {}

    def revise_suspects(self, problem: Problem, number: int, results: dict[int, ReportedResult]) -> None:
        if changes := list(suspects.revisions(self.store, problem, number, results)):
            self.state = self.state.recomputed(problem, recompute(self.store, problem, changes))
            for _, old, new in changes:
                suspects.log_verdicts(self.store, problem, old.suspect, new)

    def count(self, problem: Problem, agent: int, use: Floats, result: ReportedResult) -> None:
        use = use if result.fallback_use is None else result.fallback_use
        self.state.counted[problem.agents[agent]] = problem.keyed(use, agent)

    def _owe(self, problem: Problem, number: int, agent: int, planned: Floats) -> None:
        """Note an overdue result. Until it comes, the agent counts as running its plan, or as at its fallback."""
        name = problem.agents[agent]
        self.state.owed[name] = number
        if name not in self.state.counted or not self.fleet.members[agent].terms.needs_fallback_use:
            self.state.counted[name] = problem.keyed(planned, agent)


def marked_experiment(problem: Problem, number: int, agent: int, use: Floats, result: ReportedResult) -> Experiment:
    experiment = accounts.experiment(problem, number, agent, use, result)
    return suspects.marked(problem, experiment, result.suspects.get(number, {}))


def _write_offs(problem: Problem, before: Memory, planned: Memory) -> dict[str, tuple[float, float]]:
    owed, kept = (problem.vector(memory.get("ledger")) for memory in (before, planned))
    return {problem.rows[at].key: (owed[at], kept[at]) for at in np.flatnonzero(problem.is_limit & (kept < owed))}
