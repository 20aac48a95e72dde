"""The rounds after tuning, which explore nothing: they run the recommendation or, to verify it, the baseline."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dmabo_common.errors import listing
from dmabo_common.reports import Role, Round
from dmabo_common.rpc.v1.offers_pb2 import STANCE_KEEP
from dmabo_coordinator.fleet.market import retry_on_dropout
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.methods.base import Plan
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results.candidate import Candidate
from dmabo_coordinator.results.gain import expected_level
from dmabo_coordinator.results.recompute import with_bounds_of
from dmabo_coordinator.results.selection import within_reach
from dmabo_coordinator.storage.plans import Purpose
from dmabo_coordinator.study.recommender import Recommender
from dmabo_coordinator.study.steering import Steering

_LONGEST_APPROACH = 10  # rounds from one side of a verification to the other. With more, a pair shares no conditions
_MISMATCH = (
    "the readings of {readings} no longer match its models. Check its sensors and equipment; then measure the gain "
    "again with `dmabo verify`, carry on with `dmabo keep`, or tune again by starting with more `rounds` than have run"
)


@dataclass(frozen=True)
class Intent:
    plan: Plan
    purpose: Purpose
    level: float | None = None  # as in `Verification`, for a round that counts in one


class Operation:
    def __init__(self, recommender: Recommender, steering: Steering) -> None:
        self.recommender, self.steering = recommender, steering
        self.rounds, self.store, self.phases = recommender.rounds, steering.store, steering.phases

    async def plan(self, problem: Problem, number: int) -> Intent | str | None:
        """The next round, or why the study is over. None if it has been paused or its phase has changed instead."""
        return await retry_on_dropout(lambda: self._plan(problem, number))

    def note_results(self, report: Round, purpose: Purpose, results: Sequence[ReportedResult]) -> None:
        """Raise the alarms of a round that was kept. Each stays until a person acts, though the models may adapt."""
        if self.phases.phase != "keeping" or purpose.kept_since != self.phases.course.since:
            return
        for member, result in zip(self.rounds.fleet.members, results, strict=True):
            if result.mismatched and member.name not in (alarms := self.store.get("mismatches", {})):
                alarm = _MISMATCH.format(readings=listing(result.mismatched, most=5))
                self.store.put("mismatches", alarms | {member.name: alarm})
                self.store.log("error", f"alarm: {alarm}", member.name)
                self.phases.note_change(f"'{member.name}' stopped matching its models in round {report.round}")

    async def _plan(self, problem: Problem, number: int) -> Intent | str | None:
        course, reason_before = self.phases.course, self.store.get("advice", {}).get("reason")
        advice, chosen = await self.recommender.refresh(problem, STANCE_KEEP)
        latest = self.store.round(number - 1)
        if self.phases.course is not course:
            return None
        if advice.reason and not (latest and latest.role != "experiment"):
            self.phases.tune_again(f"there is no recommendation to go on with: {advice.reason}")
            return course.tuned and f"{course.tuned}, and there is no recommendation to verify or keep"
        if chosen is None or any(one.objection for one in chosen.forecasts.values()):
            self.steering.pause(f"there is nothing to keep in force: {advice.reason}")
            return None
        if advice.reason and not reason_before:
            self.store.log("warning", f"{advice.reason}; the settings that come nearest are kept")
        if course.phase == "verifying":
            return await self._verifying(chosen, number)
        return await self._keeping(chosen, number)

    async def _verifying(self, chosen: Candidate, number: int) -> Intent | None:
        verification = self.phases.course.verification
        assert verification
        if obstacle := self.phases.obstacle():
            self.phases.abandon_verification(": ".join(obstacle))
            return None
        side = verification.next_role(chosen.problem.study.seed)
        if not (short := _out_of_reach(chosen, side)):
            level = expected_level(chosen) if self.rounds.fleet.has_context else 0.0
            return Intent(self._plan_of(chosen, number), Purpose(side, baseline=side == "baseline"), level)
        if number - verification.latest > _LONGEST_APPROACH:
            cause = f"{listing(short)} did not get to the {side} in {_LONGEST_APPROACH} rounds: raise `max_move`"
            self.phases.abandon_verification(cause)
            return None
        if side == "baseline":
            return Intent(self._plan_of(chosen, number), Purpose("approach", baseline=True))
        return Intent(await self._approach(chosen, number), Purpose("approach"))

    async def _keeping(self, chosen: Candidate, number: int) -> Intent | None:
        if old := self.rounds.fleet.unable_to_keep:
            self.steering.pause(f"the dmabo at {listing(old)} cannot keep a recommendation: upgrade it, and resume")
            return None
        since = self.phases.course.since
        if _out_of_reach(chosen, "recommendation"):
            return Intent(await self._approach(chosen, number), Purpose("approach", kept_since=since))
        return Intent(self._plan_of(chosen, number), Purpose("recommendation", kept_since=since))

    async def _approach(self, chosen: Candidate, number: int) -> Plan:
        """A step towards the recommendation that keeps to the budgets."""
        plan, problem = self._plan_of(chosen, number), chosen.problem
        offers = await within_reach(self.rounds.market(problem, number), self.recommender.prices(problem))
        return replace(plan, offers=offers or plan.offers)

    def _plan_of(self, chosen: Candidate, number: int) -> Plan:
        """The plan that runs `chosen`. Tuning's prices hold while the budgets are the same and there is no context."""
        problem, latest = chosen.problem, self.store.round(number - 1)
        same = latest and with_bounds_of(problem, latest) is problem
        known = same and not self.rounds.fleet.has_context
        return Plan(chosen.offers, problem.vector(self.rounds.state.prices if known else None, math.nan), {})


def _out_of_reach(chosen: Candidate, side: Role) -> list[str]:
    """The agents that cannot get to that side in one round."""
    forecasts = chosen.forecasts.items()
    short = (a for a, one in forecasts if (one.baseline_out_of_reach if side == "baseline" else one.out_of_reach))
    return [chosen.problem.agents[agent] for agent in short]
