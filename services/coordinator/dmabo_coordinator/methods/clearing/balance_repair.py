"""Makes a plan meet its balances exactly. What is missing goes to agents with room, as quotas that they must meet."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_coordinator.methods.base import Menu, Offer, Question
from dmabo_coordinator.methods.clearing.column_generation import Auction

_PASSES = 6  # a guess. Each sets aside the agents that could not meet their quotas


async def repair_balances(
    auction: Auction, plan: list[Offer], focus: Sequence[int], radius: float, *, always: bool = False
) -> list[Offer]:
    """The repaired plan. An agent that cannot meet its quota stays where it got to, and the others make up the rest.

    With `always`, even a plan that misses nothing gets one pass, to fit the limits within its quotas.
    """
    problem, stuck = auction.problem, set[int]()
    for attempt in range(_PASSES):
        movers = [agent for agent in (auction.everyone if attempt else focus) if agent not in stuck]
        if not movers or not (auction.miss(auction.totals(plan)).any() or (always and not attempt)):
            break
        menus = {agent: (auction.menus[agent] + Menu.of(plan[agent])).like(plan[agent]) for agent in movers}
        uses = auction.master_problem(menus, plan).slide({agent: plan[agent] for agent in movers})
        open_to = [a for a in movers if a in focus or _differ(auction, a, uses[a], plan[a].use)]
        questions = {
            a: Question(auction.prices_of(a), quota[None], bool(problem.limits_of[a]), plan[a].ticket, radius)
            for a in open_to
            if len(quota := uses[a][problem.limits_of[a] :])
        }
        replies = await auction.ask(questions)
        stuck |= {agent for agent, menu in replies.items() if _differ(auction, agent, uses[agent], menu.use[0])}
        plan = auction.choose(plan, {agent: replies.get(agent, menus[agent]) for agent in open_to})
    return plan


def _differ(auction: Auction, agent: int, use: Floats, other: Floats) -> bool:
    problem = auction.problem
    return bool((np.abs(use - other) > problem.rounding[problem.rows_of[agent]] / 10).any())
