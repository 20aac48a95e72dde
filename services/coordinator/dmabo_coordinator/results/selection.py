"""Chooses the plan to recommend: the models' best, the best round that was run, or the plan that is being confirmed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.margins import MARGIN
from dmabo_common.rpc.v1.offers_pb2 import STANCE_CONFIRM, RecommendRequest
from dmabo_coordinator.fleet.market import FleetMarket, on_wire
from dmabo_coordinator.methods.base import Offer, cost_of
from dmabo_coordinator.methods.clearing.best_plan import best_plan, best_plan_by_prices
from dmabo_coordinator.methods.clearing.column_generation import Auction
from dmabo_coordinator.methods.clearing.earlier_rounds import earlier_rounds
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results.candidate import Candidate


async def select(market: FleetMarket, prices: Floats, held: int) -> Candidate | None:
    """Choose the plan to recommend, or None while an agent is starting up.

    `held` is the round since which the same plan has been run, or 0. If the market's stance is to confirm, the plan is
    about to be tested, so the models alone may choose it. Otherwise the choice is final. A plan that was never run
    must then beat those that were by more than its own uncertainty.
    """
    problem, testing = market.problem, market.stance == STANCE_CONFIRM
    cost = partial(cost_of, problem)
    if _costs_are_hidden(market):
        return await consult(market, await best_plan_by_prices(market, problem))
    earlier = await _earlier_rounds(market)
    if testing and not earlier:  # no settings could be held from one round to the next
        return None
    standing = await consult(market, earlier[max(earlier)], held) if earlier and 0 < held <= max(earlier) else None
    if standing and not (standing.stands and standing.measured):
        standing = None
    doubt = MARGIN * float(standing.stated.sds[0]) if standing else 0.0
    fitting = [plan for plan in earlier.values() if _fits(problem, plan)]
    plans = [min(fitting, key=cost)] if fitting else []
    # Once a repeat has shown that there is no noise, one reading tells all, and the next round can try a better plan.
    if (not standing or (testing and doubt == 0)) and (fresh := await best_plan(market, problem, prices)):
        plans.append(fresh)
    plans = [plan for plan in plans if not standing or cost(plan) < cost(standing.offers) - doubt]
    candidates = [await consult(market, plan) for plan in plans]

    def merit(one: Candidate) -> tuple[bool, bool, float, float]:
        upper = one.predicted.means[0] + MARGIN * np.nan_to_num(one.predicted.sds[0])
        return not one.fits, not one.stands, float(np.abs(one.miss).sum()), cost(one.offers) if testing else upper

    best = min(candidates, key=merit, default=None)
    return best if best and (best.stands or not standing) else standing


async def select_to_keep(market: FleetMarket, prices: Floats, kept: int) -> Candidate | None:
    """Keep the settings of round `kept` while they still fit with a margin. Under context or drift, choose afresh."""
    if kept and not any(one.info.share == "minimal" or one.info.has_context for one in market.fleet.members):
        earlier = await _earlier_rounds(market)
        if kept in earlier and (standing := replace(await consult(market, earlier[kept]), since=kept)).stands:
            return standing
    return await select(market, prices, 0)


async def within_reach(market: FleetMarket, prices: Floats) -> list[Offer] | None:
    """The best plan that every agent can get to in one round."""
    market = replace(market, stance=STANCE_CONFIRM)
    if _costs_are_hidden(market):
        return await best_plan_by_prices(market, market.problem)
    return await best_plan(market, market.problem, prices)


async def consult(market: FleetMarket, offers: Sequence[Offer], since: int = 0, *, trial: bool = True) -> Candidate:
    """Ask each agent what it expects of its offer. Unless this is a `trial`, it also keeps it as its recommendation."""
    requests = {
        agent: RecommendRequest(round=market.round, offer=on_wire(offer.ticket), trial=trial, since=since)
        for agent, offer in enumerate(offers)
        if agent not in market.fleet.away
    }
    return Candidate(market.problem, offers, await market.forecasts(requests), since)


def _costs_are_hidden(market: FleetMarket) -> bool:
    return any(member.info.share == "minimal" for member in market.fleet.members)


async def _earlier_rounds(market: FleetMarket) -> dict[int, list[Offer]]:
    return await earlier_rounds(Auction(market, market.problem, np.zeros(len(market.problem.rows))))


def _fits(problem: Problem, plan: Sequence[Offer]) -> bool:
    beyond = problem.beyond(problem.total([offer.use for offer in plan]))
    return not (
        any(offer.risky for offer in plan) or beyond[problem.is_limit].any() or problem.significant(beyond).any()
    )
