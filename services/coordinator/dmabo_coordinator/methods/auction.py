"""Find one offer per agent that is cheap in total and fits every row, by asking the agents for short menus.

1. `survey`: menus spread over each agent's range of use.
2. `price`: a linear programme over them gives prices; ask again until the answers stop improving.
3. `clear`: choose one offer each, settle the balances exactly, and repeat on menus zoomed in around that plan.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_coordinator.methods.agreement import trial_plans
from dmabo_coordinator.methods.base import Market, Menu, Offer, Question
from dmabo_coordinator.methods.programme import Programme
from dmabo_coordinator.problem import Problem

_PRICE_PASSES, _MOST_PASSES = 3, 30
_FOCUS, _MOST_FOCUS = 8, 24
_SETTLE_PASSES = 5
_SETTLE_RADIUS = 0.08


class Auction:
    def __init__(self, market: Market, problem: Problem, prices: Floats) -> None:
        self.market, self.problem, self.prices = market, problem, prices
        self.lower, self.upper = problem.lower, problem.upper
        self.menus: dict[int, Menu] = {}
        self.starting: set[int] = set()
        self._starting_scale = 1.0
        self._everyone = range(len(problem.agents))

    async def survey(self) -> None:
        menus = await self.market.ask({a: Question(self._prices(a), spread=True) for a in self._everyone})
        self.starting = {agent for agent, menu in menus.items() if menu.starting}
        if self.starting:  # their costs have no unit, so lend them the others'
            spreads = [np.ptp(menu.cost) for menu in menus.values() if not menu.starting]
            self._starting_scale = 3 * float(np.mean(spreads or 0)) or 1.0
        self.menus = {agent: self._in_units(menu) for agent, menu in menus.items()}
        self.programme = self._programme(self.menus)
        self._scales = self.programme.scales

    async def price(self) -> None:
        for passes in range(1, _MOST_PASSES + 1):
            asked, self._mixture = self.prices, self.programme.within(self.lower, self.upper).relax(self.prices)
            self.prices = self._mixture.prices
            # Several balances may need many offers before any mixture fits.
            patient = self._miss(self._mixture.totals).any()
            # A menu already holds the answers to prices within a tenth of those asked.
            if np.allclose(self.prices, asked, rtol=0.1, atol=0) or (passes >= _PRICE_PASSES and not patient):
                return
            fresh = await self.ask({a: Question(self._prices(a), spread=passes == 1) for a in self._everyone})
            gain = sum(self._least(a, self.menus[a]) - self._least(a, self.menus[a] + fresh[a]) for a in fresh)
            if gain <= 1e-3 * self.programme.cost_scale * len(fresh):
                return
            self.menus = {agent: menu + fresh[agent] for agent, menu in self.menus.items()}
            self.programme = self._programme(self.menus)

    async def clear(self, radii: Sequence[float], turn: int, *, trials: bool = True) -> list[Offer]:
        """Each radius is one more zoom. `turn` varies the values at which agreements are tried."""
        plan = [menu[int(self._mixture.weights[agent].argmax())] for agent, menu in self.menus.items()]
        if not self.problem.rows:
            return plan
        focus, agreeing = self._focus(), trials and bool(self.problem.agreements)
        if agreeing:
            plan = await self._agree(plan, focus, radii, turn)
        else:
            plan = await self._refine(plan, focus, radii)
        if self.merit(plan)[0]:  # discrete settings may fit only in a quite different combination
            menus = {agent: self.menus[agent] + Menu.of(plan[agent]) for agent in focus}
            plan = min(plan, self._choose(plan, menus, sliding=False), key=self.merit)
        return plan

    def merit(self, plan: Sequence[Offer]) -> tuple[float, int, float, float]:
        """Less is better: the miss of balances, then risk, then excess over limits, and only then cost."""
        totals = self.problem.total([offer.use for offer in plan])
        miss = np.abs(self._miss(totals) / self._scales).sum()
        excess = (np.maximum(totals - self.upper, 0) / self._scales)[self.problem.is_limit].sum()
        risk, cost = sum(offer.risky for offer in plan), sum(offer.cost for offer in plan)
        return float(f"{miss:.6g}"), risk, round(excess, 5), cost

    async def ask(self, questions: Mapping[int, Question]) -> dict[int, Menu]:
        return {agent: self._in_units(menu) for agent, menu in (await self.market.ask(questions)).items()}

    async def _refine(self, plan: list[Offer], focus: Sequence[int], radii: Sequence[float]) -> list[Offer]:
        plan = self._choose(plan, {agent: self.menus[agent] for agent in focus}, sliding=True)
        for radius in radii:
            zoomed = self._choose(plan, await self._zoom(plan, focus, radius), sliding=True)
            # Plans that still miss a balance cannot be compared. Without balances, a zoom must not make things worse.
            plan = min(plan, zoomed, key=self.merit) if self.problem.is_limit.all() else zoomed
        return await self._settle(plan, focus, 2 * radii[-1] if radii else _SETTLE_RADIUS)

    async def _agree(self, plan: list[Offer], focus: Sequence[int], radii: Sequence[float], turn: int) -> list[Offer]:
        """Trials find the common values. Where there are totals to meet as well, the menus get a say too."""
        totals = any(row.kind == "total" for row in self.problem.rows)
        plans = [await self._refine(plan, focus, radii)] if totals else []
        for radius in (None, *radii):
            trial = min(await trial_plans(self, plan, radius, turn), key=self._trial_merit)
            plans.append(await self._settle(trial, focus, radius or _SETTLE_RADIUS, refine=True))
            plan = min(plans, key=self.merit)
        return plan

    def _trial_merit(self, plan: Sequence[Offer]) -> tuple[float, int, float, float]:
        """A total that a trial misses will be settled afterwards, at about its price."""
        totals, agreed = self.problem.total([offer.use for offer in plan]), self.problem.is_agreement
        _, risk, excess, cost = self.merit(plan)
        miss = self._miss(totals)
        return (
            float(f"{np.abs(miss / self._scales)[agreed].sum():.6g}"),
            risk,
            excess,
            cost + (self.prices * miss)[~agreed].sum(),
        )

    async def _zoom(self, plan: Sequence[Offer], focus: Sequence[int], radius: float) -> dict[int, Menu]:
        near = {a: Question(self._prices(a), spread=True, near=plan[a].ticket, radius=radius) for a in focus}
        menus = await self.ask(near)
        self.menus |= {agent: self.menus[agent] + menu for agent, menu in menus.items()}
        return menus

    async def _settle(
        self, plan: list[Offer], focus: Sequence[int], radius: float, refine: bool = False
    ) -> list[Offer]:
        """Hand what is left of each balance to agents with room, as quotas, and let each do its best within its own."""
        problem, stuck = self.problem, set[int]()
        refine &= bool(problem.is_limit.any())
        for attempt in range(_SETTLE_PASSES):
            if not refine and not self._miss(problem.total([offer.use for offer in plan])).any():
                break
            movers = [agent for agent in (self._everyone if attempt else focus) if agent not in stuck]
            if not movers:
                break
            menus = {agent: self.menus[agent] + Menu.of(plan[agent]) for agent in movers}
            uses = self._programme(menus, plan).slide({agent: plan[agent] for agent in movers})
            quotas = {
                a: use[problem.limits_of[a] :]
                for a, use in uses.items()
                if a in focus or self._moved(a, use, plan[a].use)
            }
            questions = {
                a: Question(
                    self._prices(a),
                    quota[None],
                    bool(problem.limits_of[a]),
                    plan[a].ticket,
                    radius,
                )
                for a, quota in quotas.items()
                if len(quota)
            }
            menus = {agent: menus[agent] for agent in quotas} | await self.ask(questions)
            stuck |= {agent for agent in questions if self._moved(agent, uses[agent], menus[agent].use[0])}
            plan, refine = self._choose(plan, menus, sliding=False), False
        return plan

    def _choose(self, plan: Sequence[Offer], menus: Mapping[int, Menu], *, sliding: bool) -> list[Offer]:
        if all(len(menu) == 1 for menu in menus.values()):
            chosen = {agent: menu[0] for agent, menu in menus.items()}
        else:
            chosen = self._programme(menus, plan).choose(self.prices if sliding else None)
        return [chosen.get(agent, offer) for agent, offer in enumerate(plan)]

    def _focus(self) -> list[int]:
        """A mixture leaves at most one agent per row undecided. They, and a few with much room, are chosen for."""
        if len(self.menus) <= _FOCUS:
            return list(self.menus)
        undecided = [agent for agent, weights in self._mixture.weights.items() if weights.max() < 1 - 1e-9]
        room = self.programme.room
        roomy = sorted(self.menus, key=lambda agent: -room[agent])[: max(_FOCUS - len(undecided), 2)]
        return sorted({*undecided[:_MOST_FOCUS], *roomy})

    def _programme(self, menus: Mapping[int, Menu], plan: Sequence[Offer] = ()) -> Programme:
        """Over these menus, with the plan's other agents held as they are."""
        held = self.problem.total([offer.use * (a not in menus) for a, offer in enumerate(plan)]) if plan else 0.0
        return Programme(self.problem, menus, self.lower - held, self.upper - held)

    def _miss(self, totals: Floats) -> Floats:
        return self.problem.significant(totals - np.clip(totals, self.lower, self.upper))

    def _moved(self, agent: int, use: Floats, other: Floats) -> bool:
        rows = self.problem.rows_of[agent]
        return bool((np.abs(use - other) > self.problem.rounding[rows] / 10).any())

    def _least(self, agent: int, menu: Menu) -> float:
        scores = menu.cost + menu.use @ self._prices(agent)[0]
        return float((scores if menu.risky.all() else scores[~menu.risky]).min())

    def _prices(self, agent: int) -> Floats:
        return self.prices[self.problem.rows_of[agent]].reshape(1, -1)

    def _in_units(self, menu: Menu) -> Menu:
        return replace(menu, cost=menu.cost * self._starting_scale) if menu.starting else menu
