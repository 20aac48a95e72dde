"""The scale of each price, found from how agents respond and so from nothing that `share: minimal` withholds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_coordinator.methods.base import Market, Question
from dmabo_coordinator.problem import Problem

_SAMPLE = 32  # agents asked per row
_PROBES, _PASSES = 16, 8
_LOG_RANGE = 65.0  # prices from 1e-28 to 1e28


@dataclass(frozen=True)
class Sensitivity:
    """Going from -price to +price moves a row's total by half of `swing`. Both are NaN where no price moves it."""

    price: Floats
    swing: Floats

    @property
    def slope(self) -> Floats:
        """The change of price that moves the total by one unit."""
        return 4 * self.price / self.swing


async def calibrate(market: Market, problem: Problem) -> Sensitivity:
    found = [await _calibrate_row(market, problem, row) for row in range(len(problem.rows))]
    price, swing = np.array(found).reshape(-1, 2).T
    return Sensitivity(price, swing)


async def _calibrate_row(market: Market, problem: Problem, row: int) -> tuple[float, float]:
    members = [agent for agent, name in enumerate(problem.agents) if name in problem.rows[row].terms]
    sample = members[:: -(-len(members) // _SAMPLE)]
    low, high, swing = -_LOG_RANGE, _LOG_RANGE, 0.0
    for _ in range(_PASSES):
        logs = np.linspace(low, high, _PROBES + 1)
        prices = np.append(-np.exp(logs), np.exp(logs))
        menus = await market.ask({a: Question(np.outer(prices, problem.rows_of[a] == row)) for a in sample})
        uses = sum(menu.use[list(menu.answers)] @ (problem.rows_of[a] == row) for a, menu in menus.items())
        moved = np.subtract(*np.split(np.asarray(uses), 2))
        swing = swing or moved[-1]
        if swing <= 0:
            return np.nan, np.nan
        # A little under half, since exactly half is a tie wherever agents jump from one end to the other.
        first = max(int((moved >= 0.499 * swing).argmax()), 1)
        low, high = logs[first - 1], logs[first]
    return np.exp(high), swing * len(members) / len(sample)
