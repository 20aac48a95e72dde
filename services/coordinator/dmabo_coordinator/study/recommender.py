"""Keeps the stored recommendation fresh, and applies the stop rule. Neither has any bearing on the plans."""

from __future__ import annotations

import time

from dmabo_common.reports import Advice
from dmabo_coordinator.fleet.market import among_those_present
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results.recommendation import recommend, room_to_improve
from dmabo_coordinator.study.rounds import Rounds

_SHARE = 0.1  # of the time, at most, goes on refreshing
_CALM_ROUNDS = 3  # in a row must meet the stop rule, since a young model can be sure and wrong


class Recommender:
    def __init__(self, rounds: Rounds) -> None:
        self.rounds, self.store = rounds, rounds.store
        self._due = 0.0

    def outdate(self) -> None:
        self._due = 0.0

    async def refresh(self, problem: Problem) -> Advice:
        started, market = time.monotonic(), self.rounds.market(problem, self.store.completed() + 1)
        advice = await among_those_present(lambda: recommend(market, problem.vector(self.rounds.state.prices)))
        self.store.put("advice", advice)
        self._due = started + (time.monotonic() - started) / _SHARE
        return advice

    async def review(self, problem: Problem) -> bool:
        """Between rounds. True if the stop rule is met."""
        if stop := problem.study.stop:
            return await self._calm(problem, await self.refresh(problem), stop.tolerance)
        if self.store.folder and time.monotonic() >= self._due:  # nobody can read a state that is in memory
            await self.refresh(problem)
        return False

    async def _calm(self, problem: Problem, advice: Advice, tolerance: float) -> bool:
        number = self.store.completed() + 1
        market, prices = self.rounds.market(problem, number), problem.vector(self.rounds.state.prices)
        room = await among_those_present(lambda: room_to_improve(market, prices, advice))
        calm = [n for n in self.store.get("calm", []) if number - _CALM_ROUNDS < n < number]
        calm += [number] if room is not None and room <= tolerance else []
        self.store.put("calm", calm)
        return len(calm) == _CALM_ROUNDS
