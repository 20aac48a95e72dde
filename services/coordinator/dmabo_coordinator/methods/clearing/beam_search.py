"""One offer per agent, at least total cost: a multiple-choice knapsack with soft bounds.

It is solved by beam search, one agent at a time. A partial plan is judged by a Lagrangian lower bound on
its best completion, the highest over a few price lists around the linear programme's. A general MILP solver spends
tens of milliseconds on cuts for a problem of this size, several times a round; the tests compare against one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.numerics import LADDER, RATIO, SLACK

_BRANCHES = 96  # enough to come within 1% of a MILP solver in the tests
_FEW_ROWS = 6  # with more, half the nudges are left out to save time
_NUDGES = np.append(RATIO * LADDER[1:], np.inf)  # of one price at a time, in scaled units
_FACTORS = np.concatenate([1 - LADDER[:-1], [1], 1 + LADDER[:-1], [RATIO**2]])[:, None]  # of all prices at once


@dataclass(frozen=True)
class SoftBounds:
    """Each unit of a total above `upper` costs `over`, and each below `lower` costs `under`."""

    lower: Floats
    upper: Floats
    over: Floats
    under: Floats

    def penalty(self, totals: Floats) -> Floats:
        above, below = np.maximum(totals - self.upper, 0), np.maximum(self.lower - totals, 0)
        return np.asarray(above @ self.over + below @ self.under)

    def price_lists(self, prices: Floats) -> Floats:
        """Only prices within the penalties give valid bounds."""
        least = np.where(np.isfinite(self.lower), -self.under, 0)
        most = np.where(np.isfinite(self.upper), self.over, 0)
        nudges = _NUDGES if len(prices) <= _FEW_ROWS else _NUDGES[1::2]
        moves = [np.diag(np.full(len(prices), sign * nudge)) for nudge in nudges for sign in (1, -1)]
        return np.asarray(np.clip(np.concatenate([_FACTORS * prices, prices + np.concatenate(moves)]), least, most))

    def credit(self, lists: Floats) -> Floats:
        """What each price list pays for the budgets themselves."""
        return np.asarray((lists * np.where(lists > 0, self.upper, np.where(lists < 0, self.lower, 0))).sum(axis=1))


def beam_search(costs: Sequence[Floats], uses: Sequence[Floats], bounds: SoftBounds, prices: Floats) -> list[int]:
    """The place of each agent's offer. `uses[i]` is (offers, rows); agents that are hard to place should come first."""
    lists = bounds.price_lists(prices)
    priced = [cost + lists @ use.T for cost, use in zip(costs, uses, strict=True)]  # each (lists, offers)
    least = [table.min(axis=1) for table in priced]
    floors = (np.sum(least, axis=0) - bounds.credit(lists))[:, None]  # (lists, branches)
    plans, spent, totals = np.zeros((1, 0), dtype=int), np.zeros(1), np.zeros((1, len(prices)))
    for agent, (cost, use) in enumerate(zip(costs, uses, strict=True)):
        regrets = priced[agent] - least[agent][:, None]
        if agent < len(costs) - 1:
            values = (floors[:, :, None] + regrets[:, None, :]).max(axis=0)
        else:
            values = spent[:, None] + cost + bounds.penalty(totals[:, None] + use)
        branch, offer = np.divmod(_smallest(values.ravel()), len(cost))
        plans, floors = np.column_stack([plans[branch], offer]), floors[:, branch] + regrets[:, offer]
        spent, totals = spent[branch] + cost[offer], totals[branch] + use[offer]
    return _improved(plans[0].tolist(), totals[0], costs, uses, bounds)


def _smallest(values: Floats) -> np.ndarray:
    cut = np.partition(values, _BRANCHES)[_BRANCHES] if len(values) > _BRANCHES else np.inf
    kept = np.flatnonzero(values <= cut)
    return kept[np.argsort(values[kept], kind="stable")[:_BRANCHES]]


def _improved(
    plan: list[int], totals: Floats, costs: Sequence[Floats], uses: Sequence[Floats], bounds: SoftBounds
) -> list[int]:
    """Change one agent at a time while that helps. It matters with many rows, where the bound is loose."""
    while True:
        before = list(plan)
        for agent, (cost, use) in enumerate(zip(costs, uses, strict=True)):
            swapped = totals - use[plan[agent]] + use
            values = cost + bounds.penalty(swapped)
            if values.min() < values[plan[agent]] - SLACK * (1 + abs(values.min())):
                plan[agent] = int(values.argmin())
                totals = swapped[plan[agent]]
        if plan == before:
            return plan
