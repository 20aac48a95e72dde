"""An auction needs a sum over its agents. This puts a study with meters, or with a maximum, into that form and back."""

from __future__ import annotations

from collections.abc import Mapping

from dmabo_coordinator.methods.base import Market, Offer
from dmabo_coordinator.methods.clearing.column_generation import Auction
from dmabo_coordinator.methods.clearing.epigraph import EpigraphMarket
from dmabo_coordinator.methods.clearing.primal_recovery import recover_plan
from dmabo_coordinator.methods.clearing.separable_market import SeparableMarket
from dmabo_coordinator.methods.clearing.trust_region import joint_plan
from dmabo_coordinator.problem import Problem


def open_auction(market: Market, problem: Problem, prices: Mapping[str, float], *, precise: bool = False) -> Auction:
    """An auction for the study. Its problem may have other agents and rows, so the first `prices` are by row key."""
    if problem.meters:
        market, problem = SeparableMarket(market, problem), problem.separable
    elif problem.study.objective.of == "worst" or problem.is_peak.any():
        market = EpigraphMarket(market, problem)
        problem = market.problem
    return Auction(market, problem, problem.vector(prices), precise=precise)


async def whole_plan(auction: Auction, zooms: int, turn: int) -> list[Offer]:
    """One offer for each of the study's agents, once the auction has been priced."""
    if isinstance(auction.market, SeparableMarket):
        return await joint_plan(auction, auction.market, zooms, turn)
    plan = await recover_plan(auction, zooms, turn)
    return auction.market.plain(plan) if isinstance(auction.market, EpigraphMarket) else plan
