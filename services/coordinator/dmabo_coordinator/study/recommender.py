"""Keeps the stored recommendation fresh, and applies the stop rule. Refreshing has no bearing on the plans."""

from __future__ import annotations

import time

from dmabo_common.arrays import Floats
from dmabo_common.reports import Advice
from dmabo_common.schema.study import Study
from dmabo_coordinator.fleet.market import retry_on_dropout
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results.recommendation import recommend, room_to_improve
from dmabo_coordinator.study.confirmation import closing_rounds, held_since
from dmabo_coordinator.study.rounds import Rounds

_TIME_SHARE = 0.1  # the largest share of the time that is spent on refreshing
_STOP_STREAK = 3  # rounds in a row that must meet the stop rule, since an early model can be confidently wrong


class Recommender:
    def __init__(self, rounds: Rounds) -> None:
        self.rounds, self.store = rounds, rounds.store
        self._due = 0.0

    def mark_stale(self) -> None:
        self._due = 0.0

    async def refresh(self, problem: Problem) -> Advice:
        started, market = time.monotonic(), self.rounds.market(problem, self.store.completed() + 1)
        result = await retry_on_dropout(
            lambda: recommend(market, self._prices(problem), held_since(self.rounds.state.memory))
        )
        self.store.put("advice", result)
        self._due = started + (time.monotonic() - started) / _TIME_SHARE
        return result

    async def review(self, problem: Problem) -> bool:
        """Between rounds, refresh the recommendation if that is due, and return whether the stop rule is met."""
        if stop := problem.study.stop:
            return await self._stop_rule_met(problem, await self.refresh(problem), stop.tolerance)
        if self.store.folder and time.monotonic() >= self._due:  # nobody can read a state that is in memory
            await self.refresh(problem)
        return False

    def closing(self, study: Study, number: int) -> bool:
        """Whether this round runs the recommendation, because the study nears its last round or its stop rule."""
        if study.stop and len(self.store.get("calm", [])) >= _STOP_STREAK:
            return bool(closing_rounds(study, number))
        return study.rounds is not None and number > study.rounds - closing_rounds(study, study.rounds)

    def _prices(self, problem: Problem) -> Floats:
        """Where the search for the recommendation's prices begins."""
        return problem.vector(self.rounds.state.memory.get("prices", self.rounds.state.prices))

    async def _stop_rule_met(self, problem: Problem, result: Advice, tolerance: float) -> bool:
        number = self.store.completed() + 1
        market, prices = self.rounds.market(problem, number), self._prices(problem)
        room = await retry_on_dropout(lambda: room_to_improve(market, prices, result))
        streak = [n for n in self.store.get("calm", []) if n < number]
        streak = streak if number - 1 in streak else []
        if len(streak) >= _STOP_STREAK and result.recommendation and not result.recommendation.doubts:
            room = 0.0  # the closing rounds have begun, and only a doubt ends them early
        streak = [*streak, number] if room is not None and room <= tolerance else []
        self.store.put("calm", streak)
        return bool(streak) and len(streak) >= _STOP_STREAK + closing_rounds(problem.study, streak[0])
