"""Keeps the stored recommendation fresh, and applies the stop rule. Refreshing has no bearing on tuning's plans."""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace

from dmabo_common.arrays import Floats
from dmabo_common.errors import listing
from dmabo_common.reports import Advice
from dmabo_common.rpc.v1.offers_pb2 import STANCE_RECOMMEND, Stance
from dmabo_common.schema.study import Study
from dmabo_coordinator.fleet.market import FleetMarket, retry_on_dropout
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import coupling
from dmabo_coordinator.results.candidate import Candidate
from dmabo_coordinator.results.gain import estimated_gain
from dmabo_coordinator.results.recommendation import recommend, room_to_improve
from dmabo_coordinator.results.recompute import with_bounds_of
from dmabo_coordinator.results.selection import select, select_to_keep
from dmabo_coordinator.study.confirmation import closing_rounds, held_since, kept_round
from dmabo_coordinator.study.phases import Phases
from dmabo_coordinator.study.rounds import Rounds

_TIME_SHARE = 0.1  # the largest share of the time that is spent on refreshing
_STOP_STREAK = 3  # rounds in a row that must meet the stop rule, since an early model can be confidently wrong
_COUPLED = (
    "the sites seem to be coupled: the readings of {sites} follow the other sites' settings, so better ones may have"
    " been missed. Put such readings under `meters`"
)


class Recommender:
    def __init__(self, rounds: Rounds, phases: Phases) -> None:
        self.rounds, self.store, self.phases = rounds, rounds.store, phases
        self._due = 0.0
        self._looked_at = self._restatements = 0

    def mark_stale(self) -> None:
        self._due = 0.0

    async def refresh(self, problem: Problem, stance: Stance = STANCE_RECOMMEND) -> tuple[Advice, Candidate | None]:
        """The advice, and the plan that was considered for it, even if that does not fit."""
        started, market = time.monotonic(), self.rounds.market(problem, self.store.completed() + 1)
        result, chosen = await retry_on_dropout(lambda: self._recommend(replace(market, stance=stance)))
        if result.recommendation:
            result.recommendation.doubts[:0] = self._doubts(problem)
        with self.store.transaction():
            self.store.put("advice", result)
            self.store.put("estimate", estimated_gain(chosen) if chosen and result.recommendation else None)
            self.phases.publish()
        self._due = started + (time.monotonic() - started) / _TIME_SHARE
        return result, chosen

    async def review(self, problem: Problem) -> bool:
        """Between rounds, refresh the recommendation if that is due, and return whether the stop rule is met."""
        if stop := problem.study.stop:
            return await self._stop_rule_met(problem, (await self.refresh(problem))[0], stop.tolerance)
        if self.store.folder and time.monotonic() >= self._due:  # nobody can read a state that is in memory
            await self.refresh(problem)
            await self.rounds.fleet.take_back_returned()  # or the plan would depend on when this was due
        return False

    def closing(self, study: Study, number: int) -> bool:
        """Whether this round runs the recommendation, because the study nears its last round or its stop rule."""
        if study.stop and len(self.store.get("calm", [])) >= _STOP_STREAK:
            return bool(closing_rounds(study, number))
        return study.rounds is not None and number > study.rounds - closing_rounds(study, study.rounds)

    def prices(self, problem: Problem) -> Floats:
        """Where the search for the recommendation's prices begins."""
        return problem.vector(self.rounds.state.memory.get("prices", self.rounds.state.prices))

    def _doubts(self, problem: Problem) -> Iterator[str]:
        """The doubts about the recommendation that no single agent's forecast shows."""
        if alarmed := self.store.get("mismatches"):
            yield f"the readings of {listing(alarmed, most=5)} have left their models, so these figures may be far off"
        if coupled := [] if problem.meters else self._coupled_sites():
            yield _COUPLED.format(sites=listing(coupled, most=5))

    def _coupled_sites(self) -> list[str]:
        """The sites whose readings follow other sites' settings. Cached until the rounds that it rests on change."""
        rounds = min(self.store.completed(), coupling.ROUNDS)
        unchanged = self.store.unchanged_rounds(self._restatements)
        if rounds != self._looked_at or (unchanged is not None and unchanged < rounds):
            found = coupling.coupled_sites(self.store, [member.info for member in self.rounds.fleet.members])
            if found and not self.store.get("coupled"):
                self.store.log("warning", _COUPLED.format(sites=listing(found, most=5)))
            self.store.put("coupled", found)
        self._looked_at, self._restatements = rounds, self.store.get("restatements", 0)
        return list(self.store.get("coupled", []))

    async def _recommend(self, market: FleetMarket) -> tuple[Advice, Candidate | None]:
        problem, memory = market.problem, self.rounds.state.memory
        if self.phases.phase == "tuning":
            chosen = await select(market, self.prices(problem), held_since(memory))
        else:
            kept = self.store.round(kept_round(memory, market.round - 1))
            same = kept and kept.round > self.phases.course.amended_in and with_bounds_of(problem, kept) is problem
            chosen = await select_to_keep(market, self.prices(problem), kept.round if kept and same else 0)
        return await recommend(market, chosen), chosen

    async def _stop_rule_met(self, problem: Problem, result: Advice, tolerance: float) -> bool:
        number = self.store.completed() + 1
        market, prices = self.rounds.market(problem, number), self.prices(problem)
        room = await retry_on_dropout(lambda: room_to_improve(market, prices, result))
        streak = [n for n in self.store.get("calm", []) if n < number]
        streak = streak if number - 1 in streak else []
        if len(streak) >= _STOP_STREAK and result.recommendation and not result.recommendation.doubts:
            room = 0.0  # the closing rounds have begun, and only a doubt ends them early
        streak = [*streak, number] if room is not None and room <= tolerance else []
        self.store.put("calm", streak)
        return bool(streak) and len(streak) >= _STOP_STREAK + closing_rounds(problem.study, streak[0])
