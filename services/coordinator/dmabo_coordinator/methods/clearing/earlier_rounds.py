"""The plans of earlier rounds, with what the agents expect of them now."""

from __future__ import annotations

from dmabo_coordinator.methods.base import Offer, Question
from dmabo_coordinator.methods.clearing.column_generation import Auction


async def earlier_rounds(auction: Auction) -> dict[int, list[Offer]]:
    """The rounds that every agent that is present offers to repeat."""
    menus = await auction.ask({agent: Question(auction.prices_of(agent), repeat=True) for agent in auction.everyone})
    places = {a: {r: at for at, r in enumerate(menu.rounds)} for a, menu in menus.items() if menu.tickets[0]}
    common = set.intersection(*map(set, places.values())) if places else set()
    return {r: [menu[places[a][r] if a in places else 0] for a, menu in menus.items()] for r in sorted(common)}
