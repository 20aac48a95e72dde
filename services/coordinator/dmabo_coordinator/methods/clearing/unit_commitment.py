"""Unit commitment: which units are off, where parameters in a balance can be.

The beam search chooses that too, and its balances are then repaired with the same units off. But it sees single offers,
so the units that it picks may be unable to meet a total. Here the master problem is solved with each agent's weight on
one piece of its menu. That finds units that can, though it flatters those whose cost is concave.
"""

from __future__ import annotations

import copy
from collections.abc import Sequence

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_coordinator.methods.base import Menu, Offer
from dmabo_coordinator.methods.clearing.column_generation import Auction

_CANDIDATES = 16  # agents that may switch, besides those in focus. The solver's time can double with each


def with_units_committed(auction: Auction, focus: Sequence[int]) -> Auction:
    """A copy in which each menu holds one piece, with the mixture and the prices of those menus."""
    menus, mixture = auction.menus, auction.mixture
    chosen = {agent: menu[int(mixture.weights[agent].argmax())] for agent, menu in menus.items()}
    nearest = sorted(menus, key=lambda a: _cost_of_switching(menus[a], chosen[a], auction.prices_of(a)[0]))
    free = {agent: menus[agent] for agent in sorted({*focus, *nearest[:_CANDIDATES]})}
    chosen |= auction.master_problem(free, [Offer(0.0, use) for use in mixture.uses.values()]).commit()
    committed = copy.copy(auction)
    committed.menus = {agent: menu.like(chosen[agent]) for agent, menu in menus.items()}
    committed.whole = committed.master_problem(committed.menus)
    committed.mixture = committed.whole.relax(auction.prices)
    committed.prices = committed.mixture.prices
    return committed


def _cost_of_switching(menu: Menu, offer: Offer, prices: Floats) -> float:
    """The least reduced cost in any other piece than this offer's."""
    scores, same = menu.cost + menu.use @ prices, menu.mixes_with(offer)
    return float(scores[~same].min(initial=np.inf) - scores[same].min())
