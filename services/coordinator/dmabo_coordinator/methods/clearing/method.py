"""The default method: settle prices before each experiment, and run only a plan that fits."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.numerics import HAIR
from dmabo_common.schema import method
from dmabo_coordinator.methods.base import Market, Memory, Plan
from dmabo_coordinator.methods.clearing.adaptive_beta import RaisedBeta, next_strain
from dmabo_coordinator.methods.clearing.column_generation import Auction
from dmabo_coordinator.methods.clearing.reformulation import open_auction, whole_plan
from dmabo_coordinator.problem import Problem

_REMEMBERED = "prices", "ledger", "strain"
_ZOOMS = 2  # to a few percent of each range, which is enough for an experiment
_ROOM = 0.25  # the share of the room below a cap that repayment may take, so that the agents can still learn
_MOST_DEBT = 10  # times the swing of a total over the menus. More could not be paid back in any useful time


@dataclass(frozen=True)
class ClearingMethod:
    settings: method.Clearing

    async def plan(self, market: Market, problem: Problem, round: int, memory: Memory) -> Plan:
        strain = problem.vector(memory.get("strain"))
        plan = await self._plan(RaisedBeta(market, problem, strain), problem, round, memory)
        if idle := {agent for agent, offer in enumerate(plan.offers) if offer.known}:
            bolder = await self._plan(RaisedBeta(market, problem, strain, idle), problem, round, memory)
            if not all(bolder.offers[agent].known for agent in idle):
                return replace(plan, offers=bolder.offers)
        return plan

    async def _plan(self, market: Market, posed: Problem, round: int, memory: Memory) -> Plan:
        auction = open_auction(market, posed, memory.get("prices", {}))
        problem = auction.problem
        ledger, strain = problem.vector(memory.get("ledger")), problem.vector(memory.get("strain"))
        await auction.survey()
        settled = len(auction.starting) < len(posed.study.tuned)
        payment, ledger = self._payment(auction, ledger) if settled else (np.zeros_like(ledger), ledger)
        due = np.where(problem.is_limit, payment, ledger)
        auction.lower, auction.upper = problem.lower - due, problem.upper - due
        await auction.price()
        offers = await whole_plan(auction, _ZOOMS * settled, turn=round)
        prices = auction.prices if settled else np.full(len(problem.rows), np.nan)
        if settled and self.settings.limit_beta is None:
            strain = next_strain(
                strain, problem.is_limit & (auction.mixture.totals - problem.upper > HAIR * auction.scales)
            )
        memory = dict(zip(_REMEMBERED, map(problem.keyed, (prices, ledger, strain)), strict=True))
        return Plan(offers, posed.vector(memory["prices"], np.nan), memory)

    def account(self, problem: Problem, plan: Plan, totals: Floats) -> Memory:
        """The ledger is a virtual queue, Q <- max(0, Q + total - cap). It also holds what discrete balances miss by."""
        ledger = problem.beyond(problem.vector(plan.memory.get("ledger")) + totals)
        # A remainder of more than a round can absorb would pin the balance to one end of its range.
        room = np.ptp(problem.reach, axis=0) / np.maximum(problem.members, 1)
        remainder = np.clip(problem.significant(ledger), -room, room) * problem.discrete
        return plan.memory | {"ledger": problem.keyed(np.where(problem.is_limit, ledger, remainder))}

    def _payment(self, auction: Auction, ledger: Floats) -> tuple[Floats, Floats]:
        """This round's share of each debt, and the debts. A sole limit, like a site's own, is not paid back unasked."""
        problem, swing = auction.problem, auction.scales * auction.problem.members
        ledger = np.where(problem.is_limit, np.minimum(ledger, _MOST_DEBT * swing), ledger)
        repaid = (
            problem.is_limit & ~problem.is_target & (~problem.is_sole | ("payback" in self.settings.model_fields_set))
        )
        wanted = self.settings.payback * ledger * repaid
        return _ROOM * auction.whole.room_below(wanted / _ROOM) if wanted.any() else wanted, ledger
