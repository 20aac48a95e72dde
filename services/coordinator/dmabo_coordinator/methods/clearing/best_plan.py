"""The best plan on the bounds that the agents now offer, ignoring the ledger. The recommendation is made from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dmabo_common import size_limits
from dmabo_common.arrays import Floats
from dmabo_common.numerics import LADDER, RATIO
from dmabo_coordinator.methods.base import Market, Menu, Offer, Question
from dmabo_coordinator.methods.clearing.column_generation import Auction
from dmabo_coordinator.methods.clearing.primal_recovery import recover_plan
from dmabo_coordinator.methods.clearing.reformulation import open_auction, whole_plan
from dmabo_coordinator.methods.price_scale import calibrate
from dmabo_coordinator.problem import Problem

_ZOOMS = 5  # down to a thousandth of each range
_STEPS = np.append(LADDER, [RATIO, 1000])  # of a price's scale. The last finds the ends of an agent's use


async def best_plan(market: Market, problem: Problem, prices: Floats) -> list[Offer] | None:
    """None while any agent's costs are no bounds: it is starting up, or has seen no effect on them."""
    auction = open_auction(market, problem, problem.keyed(prices), precise=True)
    await auction.survey()
    if auction.starting or auction.flat:
        return None
    await auction.price()
    return await whole_plan(auction, _ZOOMS, turn=0)


async def best_plan_by_prices(market: Market, problem: Problem) -> list[Offer]:
    """For agents that reveal no costs: close in on the prices at which their answers fit."""
    scale = np.nan_to_num((await calibrate(market, problem)).price)
    prices = np.zeros(len(problem.rows))
    for width in RATIO * LADDER:
        auction = Auction(_Costless(market, problem, width * scale), problem, prices)
        await auction.survey()
        step = auction.whole.relax().prices - prices
        prices = prices + np.clip(step, -RATIO * width * scale, RATIO * width * scale)
    await auction.price()
    return await recover_plan(auction, 0, turn=0, trials=False)


class _Costless:
    """Stands in for costs with what prices imply.

    If u is the best response to p and u0 to p0, the cost of u less that of u0 lies between -p . (u - u0) and
    -p0 . (u - u0). For a quadratic cost it is the average of the two.
    """

    def __init__(self, market: Market, problem: Problem, steps: Floats) -> None:
        self._market, self._problem, self._steps = market, problem, steps
        self._first: dict[int, tuple[Floats, Floats]] = {}

    async def ask(self, questions: Mapping[int, Question]) -> dict[int, Menu]:
        batches = {agent: _batches(self._prices(agent, q), q) for agent, q in questions.items()}
        menus: dict[int, Menu] = {}
        while asked := {agent: waiting.pop(0) for agent, waiting in batches.items() if waiting}:
            for agent, menu in (await self._market.ask(asked)).items():
                costed = self._costed(agent, asked[agent].prices, menu)
                menus[agent] = menus[agent] + costed if agent in menus else costed
        return menus

    def _prices(self, agent: int, question: Question) -> Floats:
        if not question.spread:
            return question.prices
        rows = self._problem.rows_of[agent]
        moves = np.concatenate([np.diag(self._steps[rows] * step) for step in (*_STEPS, *-_STEPS)])
        prices = np.concatenate([question.prices, question.prices[0] + moves])
        return np.where(self._problem.is_limit[rows], np.maximum(prices, 0), prices)

    def _costed(self, agent: int, prices: Floats, menu: Menu) -> Menu:
        p0, u0 = self._first.setdefault(agent, (prices[0], menu.use[menu.answers[0]]))
        cost = np.full(len(menu), np.inf)
        answers = np.array(menu.answers)
        np.minimum.at(cost, answers, -((prices + p0) / 2 * (menu.use[answers] - u0)).sum(axis=1))
        return replace(menu, cost=cost).only(np.unique(answers))


def _batches(prices: Floats, question: Question) -> list[Question]:
    """The question at these prices, in parts that each stay within the caps on offers and on a message's size."""
    per_price = question.answers // len(question.prices)
    fit = size_limits.MESSAGE_BYTES // 2 // (prices.itemsize * max(prices.shape[1], 1))
    size = max(min(size_limits.OFFERS, fit) // per_price, 1)
    return [replace(question, prices=prices[at : at + size], spread=False) for at in range(0, len(prices), size)]
