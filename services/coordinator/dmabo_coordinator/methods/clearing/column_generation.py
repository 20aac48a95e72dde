"""Dantzig-Wolfe column generation: the agents' offers are the columns.

The master problem's duals are prices. Each agent answers them with offers, which join the master problem, until no
answer has a reduced cost worth having.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.numerics import HAIR, LADDER
from dmabo_coordinator.methods.base import Market, Menu, Offer, Question
from dmabo_coordinator.methods.clearing.master_problem import MasterProblem
from dmabo_coordinator.problem import Problem

_GAP = 1e-3  # of an agent's spread of costs: the reduced cost that is not worth another call
_CLOSE = LADDER[2]  # the relative change in a price that is too small to ask again for
_NEAR_A_TARGET = 5e-4  # of its size. Any nearer, and a lucky hit would outrank a much cheaper plan
_MOST_PASSES = 30  # several balances may need nearly this many before any mixture fits


class Merit(NamedTuple):
    """A plan's rank. Less is better, and each field counts only where those before it are equal."""

    miss: float
    risk: int
    excess: float
    cost: float


class Auction:
    """One round's menus and prices, and how the plans made from them compare."""

    def __init__(self, market: Market, problem: Problem, prices: Floats, *, precise: bool = False) -> None:
        """A `precise` auction takes many more calls. It is for a plan that is to be kept, and not just tried."""
        self.market, self.problem, self.prices, self.precise = market, problem, prices, precise
        self.lower, self.upper = problem.lower, problem.upper
        self.everyone = range(len(problem.agents))
        self.menus: dict[int, Menu] = {}
        self.starting: set[int] = set()
        self._starting_scale = 1.0

    async def survey(self) -> None:
        """Gather menus that are spread over each agent's range of use."""
        menus = await self._put({a: Question(self.prices_of(a), spread=True) for a in self.everyone})
        self.flat = any(menu.flat for menu in menus.values())
        self.starting = {agent for agent, menu in menus.items() if menu.starting}
        if self.starting:  # their costs have no unit, so scale them to the other agents'
            spreads = [np.ptp(menu.cost) for menu in menus.values() if not menu.starting]
            self._starting_scale = 2 * float(np.mean(spreads or 0)) or 1.0
        self.menus = {agent: self._in_units(menu) for agent, menu in menus.items()}
        self.whole = self.master_problem(self.menus)
        self.scales = self.whole.scales

    async def price(self) -> None:
        """Take prices from the best mixture of offers, and ask again until the answers stop improving."""
        for passes in range(1, _MOST_PASSES + 1):
            asked, self.mixture = self.prices, self.whole.within(self.lower, self.upper).relax(self.prices)
            self.prices = self.mixture.prices
            # Agreements are settled by trying common values, so they need no prices.
            if self.problem.is_agreement.all() or (self.prices == asked).all() or passes == _MOST_PASSES:
                return
            # A menu already holds the answers to prices near those asked.
            if not (self.precise or self.mixture.unmet.any()) and np.allclose(self.prices, asked, rtol=_CLOSE, atol=0):
                return
            fresh = await self.ask({a: Question(self.prices_of(a), spread=passes == 1) for a in self.everyone})
            gain = sum(max(self._least(a, self.menus[a]) - self._least(a, fresh[a]), 0) for a in fresh)
            if gain <= (HAIR if self.precise else _GAP) * self.whole.cost_scale * len(fresh):
                return
            self.add(fresh)
            self.whole = self.master_problem(self.menus)

    async def ask(self, questions: Mapping[int, Question]) -> dict[int, Menu]:
        return {agent: self._in_units(menu) for agent, menu in (await self._put(questions)).items()}

    def add(self, menus: Mapping[int, Menu]) -> None:
        self.menus |= {agent: self.menus[agent] + menu for agent, menu in menus.items()}

    def prices_of(self, agent: int) -> Floats:
        """The prices of the agent's rows, raised slightly: at the LP's own, two offers tie and rounding would pick."""
        return np.atleast_2d(self.prices[self.problem.rows_of[agent]] * (1 + HAIR))

    def master_problem(self, menus: Mapping[int, Menu], plan: Sequence[Offer] = ()) -> MasterProblem:
        """The master problem over these menus, with the plan's other agents held as they are."""
        held = self.totals(plan) - self.problem.total_of({agent: plan[agent].use for agent in menus}) if plan else 0.0
        return MasterProblem(self.problem, menus, self.lower - held, self.upper - held)

    def choose(self, plan: Sequence[Offer], menus: Mapping[int, Menu], *, sliding: bool = False) -> list[Offer]:
        """The plan with the best offer from each of these menus. If `sliding`, it may miss a balance a little."""
        if all(len(menu) == 1 for menu in menus.values()):
            chosen = {agent: menu[0] for agent, menu in menus.items()}
        else:
            chosen = self.master_problem(menus, plan).choose(self.prices if sliding else None)
        return [chosen.get(agent, offer) for agent, offer in enumerate(plan)]

    def merit(self, plan: Sequence[Offer]) -> Merit:
        totals = self.totals(plan)
        near_enough = self.problem.is_target * _NEAR_A_TARGET * np.abs(totals)
        excess = np.maximum(totals - self.upper - near_enough, 0) / self.scales / HAIR
        # A plan that is to be kept may not pass a cap at all.
        excess = np.where(self.precise & ~self.problem.is_target, excess, np.rint(excess))[self.problem.is_limit].sum()
        risk, cost = sum(offer.risky for offer in plan), sum(offer.cost for offer in plan)
        return Merit(self.size(self.miss(totals)), risk, excess, cost)

    def totals(self, plan: Sequence[Offer]) -> Floats:
        return self.problem.total([offer.use for offer in plan])

    def miss(self, totals: Floats) -> Floats:
        return self.problem.significant(totals - np.clip(totals, self.lower, self.upper))

    def size(self, miss: Floats) -> float:
        """The scaled sum of the misses. It is rounded, so that plans which miss equally are compared by cost."""
        return float(f"{np.abs(miss / self.scales).sum():.6g}")

    async def _put(self, questions: Mapping[int, Question]) -> dict[int, Menu]:
        """Ask the market, telling each agent the bounds of the limits that it alone uses."""
        if self.problem.is_sole.any():
            bounds = np.where(self.problem.is_sole, self.upper, np.inf)
            allowed = {a: bounds[self.problem.limit_rows(a)].tolist() for a in questions}
            questions = {a: replace(q, allowances=q.allowances or allowed[a]) for a, q in questions.items()}
        return await self.market.ask(questions)

    def _least(self, agent: int, menu: Menu) -> float:
        scores = menu.cost + menu.use @ self.prices_of(agent)[0]
        return float((scores if menu.risky.all() else scores[~menu.risky]).min())

    def _in_units(self, menu: Menu) -> Menu:
        return replace(menu, cost=menu.cost * self._starting_scale) if menu.starting else menu
