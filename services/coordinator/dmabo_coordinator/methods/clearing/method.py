"""The default method: settle prices before each experiment, and run only a plan that fits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.schema import method
from dmabo_coordinator.methods.base import Market, Memory, Plan
from dmabo_coordinator.methods.clearing.adaptive_beta import RaisedBeta, next_strain
from dmabo_coordinator.methods.clearing.column_generation import Auction
from dmabo_coordinator.methods.clearing.primal_recovery import recover_plan
from dmabo_coordinator.problem import Problem

_REMEMBERED = "prices", "ledger", "strain"
_ZOOMS = (0.08, 0.02)
_ROOM = 0.25
_MOST_DEBT, _ABSURD = 10, 1e4  # times the swing of a total over the menus


@dataclass(frozen=True)
class ClearingMethod:
    settings: method.Clearing

    async def plan(self, market: Market, problem: Problem, round: int, memory: Memory) -> Plan:
        prices, ledger, strain = (problem.vector(memory.get(name)) for name in _REMEMBERED)
        auction = Auction(RaisedBeta(market, problem, strain), problem, prices)
        await auction.survey()
        settled = len(auction.starting) < len(problem.agents)
        payment, ledger = self._payment(auction, ledger) if settled else (np.zeros_like(ledger), ledger)
        due = np.where(problem.is_limit, payment, ledger)
        auction.lower, auction.upper = problem.lower - due, problem.upper - due
        await auction.price()
        offers = await recover_plan(auction, _ZOOMS if settled else (), turn=round)
        prices = auction.prices if settled else np.full(len(problem.rows), np.nan)
        if settled and self.settings.limit_beta is None:
            unmet = problem.is_limit & (auction.mixture.totals - problem.upper > 1e-6 * auction.scales)
            strain = next_strain(strain, unmet)
        return Plan(offers, prices, dict(zip(_REMEMBERED, map(problem.keyed, (prices, ledger, strain)), strict=True)))

    def account(self, problem: Problem, plan: Plan, totals: Floats) -> Memory:
        """The ledger is a virtual queue, Q <- max(0, Q + total - cap). It also holds what discrete balances miss by."""
        ledger = problem.beyond(problem.vector(plan.memory.get("ledger")) + totals)
        # A remainder of more than a round can absorb would pin the balance to one end of its range.
        room = np.ptp(problem.reach, axis=0) / np.maximum(problem.members, 1)
        remainder = np.clip(problem.significant(ledger), -room, room) * problem.discrete
        return plan.memory | {"ledger": problem.keyed(np.where(problem.is_limit, ledger, remainder))}

    def _payment(self, auction: Auction, ledger: Floats) -> tuple[Floats, Floats]:
        """A share of each debt, but at most part of the room below the cap, so that the agents can still learn."""
        problem, swing = auction.problem, auction.scales * auction.problem.members
        # A debt out of all proportion to what the agents can do came from a reading that marked a failure.
        debts = np.where(ledger > _ABSURD * swing, 0.0, np.minimum(ledger, _MOST_DEBT * swing))
        ledger = np.where(problem.is_limit, debts, ledger)
        wanted = self.settings.payback * ledger * problem.is_limit
        return _ROOM * auction.whole.room_below(wanted / _ROOM) if wanted.any() else wanted, ledger
