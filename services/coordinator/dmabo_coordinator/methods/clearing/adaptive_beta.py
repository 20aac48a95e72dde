"""Raises beta where the usual optimism leads nowhere.

- While no plan fits a limit, its beta rises round by round. In a large fleet each agent has a small beta, and they
  would otherwise repeat their most frugal settings for ever.
- An agent whose planned experiment would teach it nothing is asked again, with much more optimism about everything.
  That is how a site without noise leaves a local optimum, and tries the last of its choices.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from dmabo_common.arrays import Flags, Floats
from dmabo_coordinator.methods.base import Market, Menu, Question
from dmabo_coordinator.problem import Problem

_BOLD = 4.0  # standard deviations more. A model that is wrong by more than this is not mended by optimism
_RISE, _FALL = 0.5, 0.1  # standard deviations a round: up within a few rounds, and down too slowly to oscillate


def next_strain(strain: Floats, unmet: Flags) -> Floats:
    return np.clip(strain + np.where(unmet, _RISE, -_FALL), 0.0, _BOLD)


@dataclass(frozen=True)
class RaisedBeta:
    market: Market
    problem: Problem
    strain: Floats  # by row. The first standard deviation does not count, since young models often mend by themselves
    bold: Collection[int] = ()  # agents

    async def ask(self, questions: Mapping[int, Question]) -> dict[int, Menu]:
        if self.bold or (self.strain > 1).any():
            questions = {agent: self._raised(agent, question) for agent, question in questions.items()}
        return await self.market.ask(questions)

    def _raised(self, agent: int, question: Question) -> Question:
        limits, extra = self.problem.limit_rows(agent), _BOLD * (agent in self.bold)
        return replace(question, boldness=list(np.maximum(self.strain[limits] - 1, extra)), cost_boldness=extra)
