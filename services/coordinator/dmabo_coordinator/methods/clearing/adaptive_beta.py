"""Raises a limit's beta for as long as no plan fits that limit.

In a large fleet each agent has a small beta, since their optimism adds up to overshoot. If no plan fits even on those
bounds, the agents would repeat their most frugal settings for ever. A larger beta makes them look for better ones.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dmabo_common.arrays import Flags, Floats
from dmabo_coordinator.methods.base import Market, Menu, Question
from dmabo_coordinator.problem import Problem

_RISE, _FALL, _MOST = 0.5, 0.1, 3.0  # standard deviations
_GRACE = 1.0  # young models often find no plan for a round or two, and mend by themselves


def next_strain(strain: Floats, unmet: Flags) -> Floats:
    return np.clip(strain + np.where(unmet, _RISE, -_FALL), 0.0, _GRACE + _MOST)


@dataclass(frozen=True)
class RaisedBeta:
    market: Market
    problem: Problem
    strain: Floats  # by row

    async def ask(self, questions: Mapping[int, Question]) -> dict[int, Menu]:
        if (self.strain > _GRACE).any():
            questions = {agent: replace(q, boldness=self._of(agent)) for agent, q in questions.items()}
        return await self.market.ask(questions)

    def _of(self, agent: int) -> list[float]:
        limits = self.problem.rows_of[agent][: self.problem.limits_of[agent]]
        return list(np.maximum(self.strain[limits] - _GRACE, 0))
