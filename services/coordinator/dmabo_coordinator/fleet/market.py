"""Puts a method's questions to the fleet, as `Propose` calls, and lets no absurd answer through."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

from dmabo_common.rpc.v1 import experiment_pb2
from dmabo_common.rpc.v1.offers_pb2 import ProposeRequest, ProposeResponse, RecommendRequest, Stance
from dmabo_coordinator.fleet import replies
from dmabo_coordinator.fleet.fleet import AgentGone, Fleet
from dmabo_coordinator.fleet.screening import Screening
from dmabo_coordinator.methods.base import Menu, Offer, Question, Ticket
from dmabo_coordinator.problem import Problem

T = TypeVar("T")


@dataclass(frozen=True)
class FleetMarket:
    fleet: Fleet
    problem: Problem
    round: int
    stance: Stance
    counted: Mapping[str, Mapping[str, float]]  # the use to count for each agent, should it be away
    screening: Screening
    busy: Collection[int] = ()  # the agents whose experiments go on through this round

    async def ask(self, questions: Mapping[int, Question]) -> dict[int, Menu]:
        def read(agent: int, response: ProposeResponse) -> Menu:
            member = self.fleet.members[agent]
            menu = replies.menu(self.problem, agent, member.info.share != "minimal", questions[agent], response)
            return replies.with_positions(menu, response, size) if (size := member.frame.coordinates) else menu

        free = questions.keys() - self.fleet.away.keys() - {*self.busy}
        requests = {agent: self._request(q) for agent, q in questions.items() if agent in free}
        menus = await self.fleet.ask_each(requests, read)
        self.fleet.leave_out(self.screening.of_menus(menus))
        return {agent: menus[agent] if agent in menus else self._away_menu(agent, q) for agent, q in questions.items()}

    async def forecasts(self, requests: Mapping[int, RecommendRequest]) -> dict[int, replies.Forecast]:
        forecasts = await self.fleet.ask_each(requests, lambda at, reply: replies.forecast(self.problem, at, reply))
        self.fleet.leave_out(self.screening.of_forecasts(forecasts))
        return forecasts

    def _request(self, question: Question) -> ProposeRequest:
        return ProposeRequest(
            round=self.round,
            stance=self.stance,
            prices=question.prices.ravel().tolist(),
            quotas=None if question.quotas is None else question.quotas.ravel().tolist(),
            spread=question.spread,
            near=on_wire(question.near),
            radius=question.radius,
            gain_horizon=question.gain_horizon,
            boldness=question.boldness,
            cost_boldness=question.cost_boldness,
            allowances=question.allowances,
            repeat=question.repeat,
            plans=None if question.plans is None else question.plans.ravel().tolist(),
        )

    def _away_menu(self, agent: int, question: Question) -> Menu:
        """The menu of an agent that is away: one offer, at the use that is counted for it."""
        use = self.problem.use_from(self.counted.get(self.problem.agents[agent]), agent)
        if not self.screening.believes(agent, use):
            limits = self.problem.limits_of[agent]
            use[:limits] = self.problem.guess(agent)[:limits]
        return replace(Menu.of(Offer(0.0, use)), answers=[0] * question.answers)


async def retry_on_dropout(work: Callable[[], Awaitable[T]]) -> T:
    """Run `work`, and start it again whenever an agent drops out, since that agent's earlier offers are void."""
    while True:
        try:
            return await work()
        except AgentGone:
            continue


def on_wire(ticket: Ticket | None) -> experiment_pb2.Ticket | None:
    return ticket and experiment_pb2.Ticket(seal=ticket.seal, index=ticket.place)
