"""The best plan on the bounds that the agents now offer, ignoring the ledger. The recommendation is made from it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice, product

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.numerics import LADDER, RATIO
from dmabo_coordinator.methods.base import Market, Menu, Offer, Question
from dmabo_coordinator.methods.clearing.column_generation import Auction
from dmabo_coordinator.methods.clearing.primal_recovery import recover_plan
from dmabo_coordinator.methods.clearing.reformulation import open_auction, whole_plan
from dmabo_coordinator.methods.price_scale import calibrate
from dmabo_coordinator.problem import Problem

_ZOOMS = 5  # down to a thousandth of each range
_BATCH = 256  # price lists in one call, so that a call's size grows only in proportion to the rows
_STEPS = np.append(LADDER, [RATIO, 1000])  # of a price's scale. The last finds the ends of an agent's use


async def best_plan(market: Market, problem: Problem, prices: Floats) -> list[Offer] | None:
    """One offer per agent, or None while any agent is starting up or has seen its settings have no effect on cost."""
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
    """A market that estimates the costs that agents keep private, from how they respond to prices.

    If u is the best response to p and u0 to p0, the cost of u less that of u0 lies between -p . (u - u0) and
    -p0 . (u - u0). For a quadratic cost it is the average of the two.
    """

    def __init__(self, market: Market, problem: Problem, steps: Floats) -> None:
        self._market, self._problem, self._steps = market, problem, steps
        self._first: dict[int, tuple[Floats, Floats]] = {}

    async def ask(self, questions: Mapping[int, Question]) -> dict[int, Menu]:
        batches = {agent: self._batches(agent, question) for agent, question in questions.items()}
        menus: dict[int, Menu] = {}
        while asked := {agent: batch for agent, waiting in batches.items() if (batch := next(waiting, None))}:
            for agent, menu in (await self._market.ask(asked)).items():
                costed = self._costed(agent, asked[agent].prices, menu)
                menus[agent] = _without_repeats(menus[agent] + costed) if agent in menus else costed
        return menus

    def _batches(self, agent: int, question: Question) -> Iterator[Question]:
        """The question in parts, each made only when it is due. A spread has a few price lists for every row."""
        lists = chain(question.prices, self._spread(agent, question.prices[0]) if question.spread else ())
        while prices := list(islice(lists, _BATCH)):
            yield replace(question, prices=np.array(prices), spread=False)

    def _spread(self, agent: int, prices: Floats) -> Iterator[Floats]:
        """Price lists around `prices`, each with one price moved."""
        rows = self._problem.rows_of[agent]
        steps, least = self._steps[rows], np.where(self._problem.is_limit[rows], 0, -np.inf)
        for step, row in product((*_STEPS, *-_STEPS), range(len(rows))):
            yield np.maximum(prices + step * steps * (np.arange(len(rows)) == row), least)

    def _costed(self, agent: int, prices: Floats, menu: Menu) -> Menu:
        p0, u0 = self._first.setdefault(agent, (prices[0], menu.use[menu.answers[0]]))
        cost = np.full(len(menu), np.inf)
        answers = np.array(menu.answers)
        np.minimum.at(cost, answers, -((prices + p0) / 2 * (menu.use[answers] - u0)).sum(axis=1))
        return replace(menu, cost=cost).only(np.unique(answers))


def _without_repeats(menu: Menu) -> Menu:
    """Of the offers with the same use, the cheapest."""
    by_cost = np.argsort(menu.cost, kind="stable")
    return menu.only(np.sort(by_cost[np.unique(menu.use[by_cost], axis=0, return_index=True)[1]]))
