"""Finds the natural size of each price, by searching for the one that moves the agents' use by a given share.

It needs uses alone, so it works under `share: minimal`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_coordinator.methods.base import Market, Question
from dmabo_coordinator.problem import Problem

_SAMPLE = 32  # agents asked per row, since a scale need not be precise
_PROBES = 16  # prices asked at a time. Each pass narrows the range as many times
# A limit tends to bind where saving is dear, so it is probed further. Round shares would tie wherever agents jump.
_BALANCE_SHARE, _LIMIT_SHARE = 0.499, 0.899
HIGHEST_PRICE = 1e28  # a little below the largest number that may be sent
_LOG_RANGE = float(np.log(HIGHEST_PRICE))


@dataclass(frozen=True)
class Sensitivity:
    """Going from -price to +price moves a row's total by its `share` of `swing`. NaN where no price moves it."""

    price: Floats
    swing: Floats
    share: Floats

    @property
    def slope(self) -> Floats:
        """The change of price that moves the total by one unit."""
        return 2 * self.price / (self.share * self.swing)


async def calibrate(market: Market, problem: Problem) -> Sensitivity:
    shares = np.where(problem.is_limit, _LIMIT_SHARE, _BALANCE_SHARE)
    found = [await _calibrate_row(market, problem, row, share) for row, share in enumerate(shares)]
    price, swing = np.array(found).reshape(-1, 2).T
    return Sensitivity(price, swing, shares)


async def _calibrate_row(market: Market, problem: Problem, row: int, share: float) -> tuple[float, float]:
    members = sorted(problem.numbers[name] for name in problem.rows[row].terms)
    sample = members[:: -(-len(members) // _SAMPLE)]
    low, high, swing = -_LOG_RANGE, _LOG_RANGE, 0.0
    for _ in range(_PROBES // 2):
        logs = np.linspace(low, high, _PROBES + 1)
        prices = np.append(-np.exp(logs), np.exp(logs))
        menus = await market.ask({a: Question(np.outer(prices, problem.rows_of[a] == row)) for a in sample})
        uses = sum(menu.use[list(menu.answers)] @ (problem.rows_of[a] == row) for a, menu in menus.items())
        moved = np.subtract(*np.split(np.asarray(uses), 2))
        swing = swing or moved[-1]
        if swing <= 0:
            return np.nan, np.nan
        first = max(int((moved >= share * swing).argmax()), 1)
        low, high = logs[first - 1], logs[first]
    return np.exp(high), swing * len(members) / len(sample)
