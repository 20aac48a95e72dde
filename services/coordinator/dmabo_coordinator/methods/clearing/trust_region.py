"""Clears a study with meters by successive separable approximation, in a trust region.

Each step clears the separable market around the plan so far, and asks the meters about the outcome as a whole. If that
is no better, the sites' effects were not as separate as assumed, and the region shrinks.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmabo_coordinator.methods.base import Offer
from dmabo_coordinator.methods.clearing.column_generation import Auction, Merit
from dmabo_coordinator.methods.clearing.earlier_rounds import earlier_rounds
from dmabo_coordinator.methods.clearing.primal_recovery import recover_plan
from dmabo_coordinator.methods.clearing.separable_market import SeparableMarket

_WIDEST = 0.4  # of each range: the first region, after a step over the whole of it
_STEPS_PER_ZOOM = 4  # a zoom of the plain auction narrows the search as much as two steps that fail
_OVERPRICED = 2  # an exact penalty for passing a limit must exceed the limit's price


async def joint_plan(auction: Auction, market: SeparableMarket, zooms: int, turn: int) -> list[Offer]:
    """One offer for each site and meter, from an auction in that market that has been priced."""
    proposal = market.plain(await recover_plan(auction, 0, turn))
    if market.starting or auction.starting:
        return (await market.completed([proposal]))[0]
    search = _TrustRegion(auction, market)
    await search.consider([proposal, *await search.earlier_rounds()])
    await search.step(0.0, turn)
    radius = _WIDEST
    for _ in range(_STEPS_PER_ZOOM * zooms):
        radius /= 1 if await search.step(radius, turn) else 2
    return search.best


class _TrustRegion:
    """The search. Its `centre` may pass a limit a little, so as not to stall at the edge. `best` is the result."""

    def __init__(self, first: Auction, market: SeparableMarket) -> None:
        self.first, self.market, self.problem = first, market, market.problem
        self._judge = Auction(market.market, self.problem, first.prices, precise=first.precise)
        self._judge.lower, self._judge.upper, self._judge.scales = first.lower, first.upper, first.scales
        self.centre = self.best = list[Offer]()

    async def earlier_rounds(self) -> list[list[Offer]]:
        return [plan[: len(self.market.sites)] for plan in (await earlier_rounds(self._judge)).values()]

    async def step(self, radius: float, turn: int) -> bool:
        """Whether the step as a whole was a gain. A radius of 0 stands for the whole of each range."""
        market = SeparableMarket(self.market.market, self.problem, self.centre, radius)
        auction = Auction(market, self.problem.separable, self.first.prices, precise=self.first.precise)
        await auction.survey()
        auction.lower, auction.upper = self.first.lower, self.first.upper
        await auction.price()
        self.first.prices = auction.prices
        proposal = market.plain(await recover_plan(auction, 0, turn, trials=not radius))
        before = self._penalised(self.centre)
        whole, *_ = await self.consider([proposal, *_partial_moves(self.centre, proposal)])
        return self._penalised(whole) < before

    async def consider(self, plans: Sequence[Sequence[Offer]]) -> list[list[Offer]]:
        completed = await self.market.completed(plans)
        self.centre = min(filter(None, [self.centre, *completed]), key=self._penalised)
        self.best = min(filter(None, [self.best, *completed]), key=self._judge.merit)
        return completed

    def _penalised(self, plan: Sequence[Offer]) -> Merit:
        merit, judge = self._judge.merit(plan), self._judge
        excess = np.maximum(judge.totals(plan) - judge.upper, 0) * self.problem.is_limit
        prices = _OVERPRICED * np.maximum(self.first.prices, self.first.whole.cost_scale / judge.scales)
        return merit._replace(excess=0.0, cost=merit.cost + float(prices @ excess))


def _partial_moves(centre: Sequence[Offer], proposal: Sequence[Offer]) -> list[list[Offer]]:
    """Plans between the two: with one site moved to the proposal, and with the first 2, 3, ... sites moved."""
    sites = range(len(proposal))
    moved = [{site} for site in sites] + [set(sites[:count]) for count in sites[2:]]
    return [[(proposal if site in some else centre)[site] for site in sites] for some in moved]
