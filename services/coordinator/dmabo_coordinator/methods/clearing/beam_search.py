"""One offer per agent, at least total cost: a multiple-choice knapsack with soft bounds.

It is solved by beam search, one agent at a time. A partial plan is judged by a Lagrangian lower bound on
its best completion, the highest over a few price lists around the linear programme's. A general MILP solver spends
tens of milliseconds on cuts for a problem of this size, several times a round; the tests compare against one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dmabo_common.arrays import Floats, Ints
from dmabo_common.numerics import LADDER, RATIO, SLACK

_BRANCHES = 96  # enough to come within 1% of a MILP solver in the tests
_FEW_ROWS = 6  # with more, half the nudges are left out to save time
_MOST_NUDGED = 64  # rows: those with the highest prices. Nudging all would take memory in the square of their number
_NUDGES = np.append(RATIO * LADDER[1:], np.inf)  # of one price at a time, in scaled units
_FACTORS = np.concatenate([1 - LADDER[:-1], [1], 1 + LADDER[:-1], [RATIO**2]])[:, None]  # of all prices at once


class Block(NamedTuple):
    """One agent's offers, over only the rows that it has a part in."""

    cost: Floats  # (offers,)
    use: Floats  # (offers, its rows)
    rows: Ints


@dataclass(frozen=True)
class SoftBounds:
    """Each unit of a total above `upper` costs `over`, and each below `lower` costs `under`."""

    lower: Floats
    upper: Floats
    over: Floats
    under: Floats

    def only(self, rows: Ints) -> SoftBounds:
        return SoftBounds(self.lower[rows], self.upper[rows], self.over[rows], self.under[rows])

    def penalty(self, totals: Floats) -> Floats:
        above, below = np.maximum(totals - self.upper, 0), np.maximum(self.lower - totals, 0)
        return np.asarray(above @ self.over + below @ self.under)

    def price_lists(self, prices: Floats) -> Floats:
        """Price lists around `prices`, clipped to the penalties, since only those give valid lower bounds."""
        least = np.where(np.isfinite(self.lower), -self.under, 0)
        most = np.where(np.isfinite(self.upper), self.over, 0)
        nudges = _NUDGES if len(prices) <= _FEW_ROWS else _NUDGES[1::2]
        nudged = np.argsort(-np.abs(prices), kind="stable")[:_MOST_NUDGED, None] == np.arange(len(prices))
        moves = [np.where(nudged, sign * nudge, 0) for nudge in nudges for sign in (1, -1)]
        return np.asarray(np.clip(np.concatenate([_FACTORS * prices, prices + np.concatenate(moves)]), least, most))

    def credit(self, lists: Floats) -> Floats:
        """What each price list pays for the budgets themselves."""
        return np.asarray((lists * np.where(lists > 0, self.upper, np.where(lists < 0, self.lower, 0))).sum(axis=1))


def beam_search(blocks: Sequence[Block], bounds: SoftBounds, prices: Floats) -> list[int]:
    """The place of each agent's offer. Agents that are hard to place should come first."""
    lists = bounds.price_lists(prices)
    least = sum(_priced(block, lists).min(axis=1) for block in blocks)
    floors = (least - bounds.credit(lists))[:, None]  # (lists, branches)
    steps, spent, totals = list[tuple[Ints, Ints]](), np.zeros(1), np.zeros((1, len(prices)))
    for block in blocks[:-1]:
        priced = _priced(block, lists)
        regrets = priced - priced.min(axis=1, keepdims=True)
        values = (floors[:, :, None] + regrets[:, None, :]).max(axis=0)
        branch, offer = np.divmod(_smallest(values.ravel()), len(block.cost))
        steps.append((branch, offer))
        floors, spent, totals = floors[:, branch] + regrets[:, offer], spent[branch] + block.cost[offer], totals[branch]
        totals[:, block.rows] += block.use[offer]
    return _improved(_completed(steps, spent, totals, blocks[-1], bounds), blocks, bounds)


def _priced(block: Block, lists: Floats) -> Floats:
    """Each offer's cost plus its priced use, with shape (lists, offers)."""
    return np.asarray(block.cost + lists[:, block.rows] @ block.use.T)


def _completed(
    steps: Sequence[tuple[Ints, Ints]], spent: Floats, totals: Floats, last: Block, bounds: SoftBounds
) -> list[int]:
    """The best whole plan, by its exact value. Each step holds the branch and the offer that each new branch took."""
    others = np.delete(np.arange(totals.shape[1]), last.rows)
    settled = spent + bounds.only(others).penalty(totals[:, others])
    values = settled[:, None] + last.cost + bounds.only(last.rows).penalty(totals[:, None, last.rows] + last.use)
    branch, offer = divmod(int(values.argmin()), len(last.cost))
    plan = [offer]
    for branches, offers in reversed(steps):
        plan.append(int(offers[branch]))
        branch = branches[branch]
    return plan[::-1]


def _smallest(values: Floats) -> np.ndarray:
    cut = np.partition(values, _BRANCHES)[_BRANCHES] if len(values) > _BRANCHES else np.inf
    kept = np.flatnonzero(values <= cut)
    return kept[np.argsort(values[kept], kind="stable")[:_BRANCHES]]


def _improved(plan: list[int], blocks: Sequence[Block], bounds: SoftBounds) -> list[int]:
    """Change one agent at a time while that helps. It matters with many rows, where the bound is loose."""
    totals = np.zeros(len(bounds.upper))
    for block, place in zip(blocks, plan, strict=True):
        totals[block.rows] += block.use[place]
    while True:
        before = list(plan)
        for agent, (cost, use, rows) in enumerate(blocks):
            swapped = totals[rows] - use[plan[agent]] + use
            values = cost + bounds.only(rows).penalty(swapped)
            if values.min() < values[plan[agent]] - SLACK * (1 + abs(values.min())):
                plan[agent] = int(values.argmin())
                totals[rows] = swapped[plan[agent]]
        if plan == before:
            return plan
