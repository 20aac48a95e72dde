"""Has the agents run a plan, as `Observe` calls, and waits for their results."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from functools import partial

from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from dmabo_common.tasks import together
from dmabo_coordinator.fleet import replies
from dmabo_coordinator.fleet.fleet import AgentGone, Fleet
from dmabo_coordinator.fleet.market import on_wire
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.methods.base import Plan
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.storage.plans import Purpose
from dmabo_coordinator.study.confirmation import held_since
from dmabo_coordinator.study.metering import read_meter

_WAIT_SECONDS = 20.0


class Observer:
    def __init__(self, fleet: Fleet, on_trip: Callable[[str], None]) -> None:
        self.fleet, self.on_trip = fleet, on_trip

    async def observe_round(self, problem: Problem, number: int, plan: Plan, purpose: Purpose) -> list[ReportedResult]:
        """Run the round, and return each agent's result. The meters are read after the sites have ended."""
        asking = partial(ObserveRequest, round=number, baseline=purpose.baseline, kept_since=purpose.kept_since)
        requests = [asking(offer=on_wire(offer.ticket)) if offer.ticket else None for offer in plan.offers]
        paced = purpose.role == "experiment" and not held_since(plan.memory)
        tuned = range(len(requests) - len(problem.meters))
        results = await together(self.observe(problem, agent, requests[agent], paced=paced) for agent in tuned)
        sites = list(zip(self.fleet.members, results, strict=False))
        readings = (read_meter(requests[at], sites, partial(self.observe, problem, at)) for at in problem.meters)
        return results + await together(readings)

    async def observe(
        self, problem: Problem, agent: int, request: ObserveRequest | None, *, paced: bool = False
    ) -> ReportedResult:
        """One agent's result. If `paced`, a slow site's experiment is only begun, and its result is collected later."""
        if request is None:
            return ReportedResult("absent")
        try:
            if paced and (member := self.fleet.members[agent]).info.pace > 1:
                await self.fleet.within_deadline(agent, member.call(request, bool))
                member.busy = True
                return ReportedResult("absent", under_way=True)
            return await self.fleet.within_deadline(agent, self.result_of(problem, agent, request))
        except AgentGone:
            return ReportedResult("absent")

    async def result_of(self, problem: Problem, agent: int, request: ObserveRequest) -> ReportedResult:
        member, request.wait_seconds = self.fleet.members[agent], _WAIT_SECONDS
        while (result := await member.call(request, lambda reply: replies.result(problem, agent, reply))) is None:
            await asyncio.sleep(0.01)  # in case the agent does not hold the call open
        if result.status == "tripped":
            self.on_trip(f"{member.name} tripped in round {request.round}: {result.error}")
        return result
