"""Primal recovery, from the LP's mixture to one offer per agent: round, zoom in, and repair the balances."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from dmabo_common.numerics import HAIR, RATIO
from dmabo_coordinator.methods.base import Menu, Offer, Question
from dmabo_coordinator.methods.clearing.balance_repair import repair_balances
from dmabo_coordinator.methods.clearing.column_generation import Auction
from dmabo_coordinator.methods.clearing.consensus import best_trial
from dmabo_coordinator.methods.clearing.unit_commitment import with_units_committed

_FOCUS = 8  # agents that the beam search chooses for, which is as many as it handles well
_MOST_FOCUS = 24  # where many rows leave many undecided
_WIDE = 0.08  # of each range: the first zoom, about the gap between a menu's offers


async def recover_plan(auction: Auction, zooms: int, turn: int, *, trials: bool = True) -> list[Offer]:
    """One offer per agent, from an auction that has been priced. `turn` seeds the trial values of agreements."""
    plan = await _recover(auction, zooms, turn, trials)
    if not any(menu.pieces for menu in auction.menus.values()):
        return plan
    if auction.precise or auction.merit(plan).miss:
        committed = with_units_committed(auction, _focus(auction))
        plan = min(plan, await _recover(committed, zooms, turn, trials), key=auction.merit)
    if auction.merit(plan).miss:
        plan = await _recombine(auction, plan, {agent: auction.menus[agent] for agent in _focus(auction)})
    return plan


async def _recover(auction: Auction, zooms: int, turn: int, trials: bool) -> list[Offer]:
    plan = _heaviest(auction)
    if not auction.problem.rows or (
        auction.problem.is_sole.all() and all(len(menu) == 1 for menu in auction.menus.values())
    ):
        return plan
    focus, radii = _focus(auction), [_WIDE / RATIO**zoom for zoom in range(zooms)]
    if trials and auction.problem.agreements:
        plan = await _agree(auction, plan, focus, radii, turn)
    else:
        plan = await _refine(auction, plan, focus, radii)
    if auction.merit(plan).miss:
        plan = await _recombine(auction, plan, {agent: auction.menus[agent].like(plan[agent]) for agent in focus})
    if zooms and not auction.problem.agreements and (auction.precise or auction.merit(plan).excess):
        plan = min(plan, await _mixture_itself(auction), key=auction.merit)
    return plan


async def _recombine(auction: Auction, plan: list[Offer], menus: Mapping[int, Menu]) -> list[Offer]:
    """Choose afresh from whole menus, since discrete settings may fit only in a quite different combination."""
    other = auction.choose(plan, {agent: menu + Menu.of(plan[agent]) for agent, menu in menus.items()})
    return min(plan, await repair_balances(auction, other, list(menus), _WIDE), key=auction.merit)


async def _mixture_itself(auction: Auction) -> list[Offer]:
    """Each undecided agent is asked for its best settings within the use of its mixture, and its part of any slack.

    Where its problem is convex those are as good as the mixture. With many tight rows, no choice among offers fits.
    """
    problem, mixture = auction.problem, auction.mixture
    plan, undecided = _heaviest(auction), _undecided(auction)
    slack, questions = np.maximum(auction.upper - mixture.totals, 0) / max(len(undecided), 1), {}
    for agent in undecided:
        use, limits = mixture.uses[agent], problem.limits_of[agent]
        allowances = (use + slack[problem.rows_of[agent]])[:limits].tolist()
        quota = use[None, limits:] if len(use) > limits else None
        near = plan[agent].ticket
        questions[agent] = Question(auction.prices_of(agent), quota, near=near, radius=_WIDE, allowances=allowances)
    menus = await auction.ask(questions)
    return [menus[agent][menus[agent].answers[0]] if agent in menus else offer for agent, offer in enumerate(plan)]


def _heaviest(auction: Auction) -> list[Offer]:
    return [menu[int(auction.mixture.weights[agent].argmax())] for agent, menu in auction.menus.items()]


def _undecided(auction: Auction) -> list[int]:
    """The agents whose weight is split between offers. A mixture has at most one per row."""
    return [agent for agent, weights in auction.mixture.weights.items() if weights.max() < 1 - HAIR]


def _focus(auction: Auction) -> list[int]:
    """The agents that the beam search chooses for: the undecided, and a few with much room."""
    if len(auction.menus) <= _FOCUS:
        return list(auction.menus)
    undecided, room = _undecided(auction), auction.whole.room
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
    """The best plan from trials of common values. If there are totals to meet too, a plan from the menus competes."""
    problem = auction.problem
    totals = not (problem.is_limit | problem.is_agreement).all()
    plans = [await _refine(auction, plan, focus, radii)] if totals else []
    for radius in (None, *radii):
        trial = await best_trial(auction, plan, radius, turn)
        plans.append(await repair_balances(auction, trial, focus, radius or _WIDE, always=bool(problem.is_limit.any())))
        plan = min(plans, key=auction.merit)
    return plan
