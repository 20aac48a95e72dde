"""Decides which of `clearing`'s prices are known well enough to show.

One round's dual can be far from the true price. It depends on how much that round explores and on which offers were
made, and a model knows a slope far less well than a value. The true price maximises the dual function

    L(p) = sum over agents of min(cost + p . use) - p . bounds

So a price counts as known if L, on the recommendation's pessimistic bounds, is lower a little to either side of it, by
more than the models' error in L.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dmabo_common.arrays import Flags, Floats
from dmabo_common.margins import BETA, share_of_total
from dmabo_common.rpc.v1.offers_pb2 import STANCE_RECOMMEND
from dmabo_coordinator.fleet.market import FleetMarket
from dmabo_coordinator.methods.base import Memory, Plan, Question
from dmabo_coordinator.methods.clearing.column_generation import Auction

_WITHIN = 0.2  # the share by which a price that is shown may be off
_EVERY = 5  # rounds from one check to the next, and the most prices that one checks. Each takes two calls an agent


async def with_known_prices(market: FleetMarket, plan: Plan, before: Memory) -> Plan:
    """The plan with NaN for each unknown price. One that passed is shown until the next check, or until it moves."""
    problem, duals = market.problem, market.problem.vector(plan.memory.get("prices"), np.nan)
    known = problem.vector(before.get("known prices"), np.nan)
    separable = not (problem.meters or problem.study.objective.is_maximum)  # or else L is no sum over the agents
    if market.round % _EVERY == 0 and separable and not np.isnan(duals).any():
        known = np.where(await _are_known(market, duals), duals, np.nan)
    shown = np.where(np.abs(duals - known) <= _WITHIN * np.abs(known), known, np.nan)
    return replace(plan, prices=shown, memory=plan.memory | {"known prices": problem.keyed(known)})


async def _are_known(market: FleetMarket, prices: Floats) -> Flags:
    problem, pessimistic = market.problem, replace(market, stance=STANCE_RECOMMEND)
    priced = ~problem.is_sole & ~problem.is_agreement  # an agent keeps to a sole limit unasked, at no price
    if not priced.any():
        return np.asarray(priced)
    (hoped, _), (feared, totals) = await _dual(market, prices), await _dual(pessimistic, prices)
    known = priced & (prices == 0) & (problem.beyond(totals) == 0)
    # The two bounds lie about three standard deviations apart at each agent, and the agents' errors partly cancel.
    floor = feared - abs(feared - hoped) / BETA * share_of_total(len(problem.agents))
    for row in np.flatnonzero(priced & (prices != 0))[:_EVERY]:
        lower, higher = (prices * np.where(np.arange(len(prices)) == row, 1 + side, 1) for side in (-_WITHIN, _WITHIN))
        known[row] = (await _dual(pessimistic, lower))[0] < floor and (await _dual(pessimistic, higher))[0] < floor
    return np.asarray(known)


async def _dual(market: FleetMarket, prices: Floats) -> tuple[float, Floats]:
    """L(prices), which is NaN while an agent is starting up; and the totals of the best responses."""
    problem, auction = market.problem, Auction(market, market.problem, prices)
    menus = (await auction.ask({agent: Question(auction.prices_of(agent)) for agent in auction.everyone})).values()
    responses = [menu[menu.answers[0]] for menu in menus]
    totals, bounds = (
        auction.totals(responses),
        np.where(prices > 0, problem.upper, np.where(prices < 0, problem.lower, 0)),
    )
    value = sum(offer.cost for offer in responses) + float(prices @ (totals - bounds))
    return np.nan if any(menu.starting for menu in menus) else value, totals
