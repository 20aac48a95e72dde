"""Primal recovery, from the LP's mixture to one offer per agent: round, zoom in, and repair the balances."""

from __future__ import annotations

from collections.abc import Sequence

from dmabo_coordinator.methods.base import Menu, Offer, Question
from dmabo_coordinator.methods.clearing.balance_repair import repair_balances
from dmabo_coordinator.methods.clearing.column_generation import Auction
from dmabo_coordinator.methods.clearing.consensus import best_trial

_FOCUS, _MOST_FOCUS = 8, 24
_WIDE = 0.08


async def recover_plan(auction: Auction, radii: Sequence[float], turn: int, *, trials: bool = True) -> list[Offer]:
    """Each radius is one more zoom. `turn` varies the values at which agreements are tried."""
    plan = [menu[int(auction.mixture.weights[agent].argmax())] for agent, menu in auction.menus.items()]
    if not auction.problem.rows:
        return plan
    focus = _focus(auction)
    if trials and auction.problem.agreements:
        plan = await _agree(auction, plan, focus, radii, turn)
    else:
        plan = await _refine(auction, plan, focus, radii)
    if auction.merit(plan).miss:  # discrete settings may fit only in a quite different combination
        other = auction.choose(plan, {agent: auction.menus[agent] + Menu.of(plan[agent]) for agent in focus})
        plan = min(plan, await repair_balances(auction, other, focus, _WIDE), key=auction.merit)
    return plan


def _focus(auction: Auction) -> list[int]:
    """A mixture leaves at most one agent per row undecided. They, and a few with much room, are chosen for."""
    if len(auction.menus) <= _FOCUS:
        return list(auction.menus)
    undecided = [agent for agent, weights in auction.mixture.weights.items() if weights.max() < 1 - 1e-9]
    room = auction.whole.room
    roomy = sorted(room, key=lambda agent: -room[agent])[: max(_FOCUS - len(undecided), 2)]
    return sorted({*undecided[:_MOST_FOCUS], *roomy})


async def _refine(auction: Auction, plan: list[Offer], focus: Sequence[int], radii: Sequence[float]) -> list[Offer]:
    plan = auction.choose(plan, {agent: auction.menus[agent] for agent in focus}, sliding=True)
    for radius in radii:
        near = {a: Question(auction.prices_of(a), spread=True, near=plan[a].ticket, radius=radius) for a in focus}
        menus = await auction.ask(near)
        auction.add(menus)
        zoomed = auction.choose(plan, menus, sliding=True)
        # Plans that still miss a balance cannot be compared. Without balances, a zoom must not make things worse.
        plan = min(plan, zoomed, key=auction.merit) if auction.problem.is_limit.all() else zoomed
    return await repair_balances(auction, plan, focus, 2 * radii[-1] if radii else _WIDE)


async def _agree(
    auction: Auction, plan: list[Offer], focus: Sequence[int], radii: Sequence[float], turn: int
) -> list[Offer]:
    """Trials find the common values. Where there are totals to meet as well, the menus get a say too."""
    problem = auction.problem
    totals = not (problem.is_limit | problem.is_agreement).all()
    plans = [await _refine(auction, plan, focus, radii)] if totals else []
    for radius in (None, *radii):
        trial = await best_trial(auction, plan, radius, turn)
        plans.append(await repair_balances(auction, trial, focus, radius or _WIDE, always=bool(problem.is_limit.any())))
        plan = min(plans, key=auction.merit)
    return plan
