"""The default method: settle prices before each experiment, and run only a plan that fits."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.schema import method
from dmabo_coordinator.methods.auction import Auction
from dmabo_coordinator.methods.base import Market, Memory, Plan
from dmabo_coordinator.methods.placing import place
from dmabo_coordinator.problem import Problem

_ZOOMS = (0.08, 0.02)
_LONGEST_DEBT = 20  # rounds; what could not be paid back in that time is written off


@dataclass(frozen=True)
class Clearing:
    settings: method.Clearing

    async def plan(self, market: Market, problem: Problem, round: int, memory: Memory) -> Plan:
        ledger = problem.vector(memory.get("ledger"))
        auction = Auction(market, problem, problem.vector(memory.get("prices")))
        await auction.survey()
        settled = len(auction.starting) < len(problem.agents)
        payment, ledger = self._payment(auction, ledger) if settled else (np.zeros_like(ledger), ledger)
        due = np.where(problem.is_limit, payment, ledger)
        auction.lower, auction.upper = problem.lower - due, problem.upper - due
        await auction.price()
        offers = await place(auction, _ZOOMS if settled else (), turn=round)
        prices = auction.prices if settled else np.full(len(problem.rows), np.nan)
        return Plan(offers, prices, {"prices": problem.keyed(prices), "ledger": problem.keyed(ledger)})

    def account(self, problem: Problem, plan: Plan, totals: Floats) -> Memory:
        """The ledger holds each limit's measured overshoot, never a credit, and each discrete balance's remainder."""
        ledger = problem.beyond(problem.vector(plan.memory.get("ledger")) + totals)
        # A remainder of more than a round can absorb would pin the balance to one end of its range.
        room = np.ptp(problem.reach, axis=0) / np.maximum(problem.members, 1)
        remainder = np.clip(problem.significant(ledger), -room, room) * problem.discrete
        return plan.memory | {"ledger": problem.keyed(np.where(problem.is_limit, ledger, remainder))}

    def _payment(self, auction: Auction, ledger: Floats) -> tuple[Floats, Floats]:
        """A share of each debt, but at most half the room below the cap, so that the agents can still learn."""
        problem = auction.problem
        wanted = self.settings.payback * ledger * problem.is_limit
        if not wanted.any():
            return wanted, ledger
        payment = np.minimum(wanted, auction.whole.room_below(2 * wanted) / 2)
        return payment, np.where(payment < wanted, np.minimum(ledger, _LONGEST_DEBT * payment), ledger)
