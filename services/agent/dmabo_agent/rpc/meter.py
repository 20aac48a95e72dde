"""The agent of a meter. It makes no offers of its own, but says what it expects of the plans that it is shown."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dmabo_agent.acquisition.candidates import Candidates
from dmabo_agent.acquisition.forecast import Forecast
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.acquisition.meter_problem import meter_problem
from dmabo_agent.acquisition.search import Search
from dmabo_agent.journal import Entry
from dmabo_agent.oracles.base import ExperimentRequest
from dmabo_agent.oracles.reply import printable
from dmabo_agent.rpc import disclosure
from dmabo_agent.rpc.agent import Agent
from dmabo_agent.rpc.model_slices import forecasts
from dmabo_agent.rpc.offer_token import OfferTokens
from dmabo_common import size_limits
from dmabo_common.arrays import Floats, Ints
from dmabo_common.rpc.protocol import Unfit, unpack
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest, ObserveResponse
from dmabo_common.rpc.v1.join_pb2 import Terms
from dmabo_common.rpc.v1.offers_pb2 import ProposeRequest, RecommendResponse
from dmabo_common.rpc.v1.slices_pb2 import InspectRequest, InspectResponse


class MeterAgent(Agent):
    async def observe(self, request: ObserveRequest) -> ObserveResponse:
        if request.spoiled:
            await self._discard(request)
        return await super().observe(request)

    async def inspect(self, request: InspectRequest) -> InspectResponse:
        if self.site.share != "all" or self.runner.latest is None:
            return InspectResponse()
        return forecasts(self.learner.policy.recommending(self.learner.context_vector(self.runner.latest.context)))

    def _problem_under(self, terms: Terms) -> LocalProblem:
        problem = meter_problem(self.site, terms)
        if self.runner.latest and len(self.runner.latest.settings) != len(problem.space):
            raise Unfit("it has learned from other sites than these; restore them, or give it a new state folder")
        self._tokens = OfferTokens(self.journal.secret("key"), problem.site)
        return problem

    def _answer(self, request: ProposeRequest, search: Search) -> tuple[Candidates, Ints, list[int]]:
        """Asked to repeat, it offers its earlier rounds as a site does, or else the latest plan."""
        if request.repeat and (rounds := search.earlier_rounds()):
            return search.acquisition(np.array([*rounds.values()])), np.zeros(1, dtype=int), list(rounds)
        latest = self.problem.space.point(self.runner.latest.settings) if self.runner.latest else 0.0
        plans = self._plans(request.plans or [np.nan] * len(self.problem.space))
        return search.acquisition(np.where(np.isnan(plans), latest, plans)), np.zeros(1, dtype=int), []

    def _plans(self, numbers: Sequence[float]) -> Floats:
        flat, size = np.array(numbers[:]), len(self.problem.space)
        if len(flat) % size or len(flat) > size * size_limits.OFFERS or (np.abs(flat) > size_limits.MAGNITUDE).any():
            raise Unfit("these plans do not fit the sites that it was told of")
        return flat.reshape(-1, size)

    def _to_run(self, request: ObserveRequest, offered: Floats) -> tuple[Floats, bool]:
        """The plan that is in force. If that is not known, the round counts as released, and nothing is learned."""
        in_force = self._plans(request.plan)
        known = len(in_force) == 1 and not np.isnan(in_force).any()
        return in_force[0] if known else offered, not known

    def _experiment(self, entry: Entry, request: ObserveRequest) -> ExperimentRequest:
        sites = {one.agent: unpack(one.settings) for one in request.settings}
        return replace(super()._experiment(entry, request), sites=sites, released=False)

    def _add_baseline_and_reach(self, response: RecommendResponse, forecast: Forecast) -> None:
        if start := self.problem.site.start:
            disclosure.add_baseline_cost(response, Forecast(forecast.acquisition, self.problem.space.point(start)))

    async def _discard(self, request: ObserveRequest) -> None:
        """End the round with no readings, whether it has yet to begin, is under way or has ended."""
        await self.runner.release("its round is spoiled")
        entry = self._entry(request.round)
        if entry is None and request.HasField("offer"):
            entry = self._journal_intent(request)
        reason = printable(request.spoiled)
        if entry and entry.error != reason:
            discarded = replace(entry, status="interrupted", readings={}, error=reason, public_error=reason)
            self.learner.discard(discarded, learned=entry.status != "running")
            self.runner.latest = self.journal.latest()
