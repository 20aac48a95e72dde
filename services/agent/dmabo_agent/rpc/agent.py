"""The agent of one site: answers each of the coordinator's calls, whatever transport brings them."""

from __future__ import annotations

import asyncio
import logging
from typing import Any

import numpy as np

from dmabo_agent import kinship
from dmabo_agent.acquisition.candidates import Candidates
from dmabo_agent.acquisition.forecast import Forecast
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.acquisition.search import Search
from dmabo_agent.experiments.amendments import claim_journal
from dmabo_agent.experiments.reachable import is_out_of_reach, reachable
from dmabo_agent.experiments.runner import Runner
from dmabo_agent.journal import METERED, Entry, Journal
from dmabo_agent.learner import Learner
from dmabo_agent.model.mismatch import mismatched
from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Unreachable
from dmabo_agent.rpc import admission, disclosure, halts, remote_corrections
from dmabo_agent.rpc.model_slices import slices
from dmabo_agent.rpc.offer_token import OfferTokens
from dmabo_agent.rpc.propose_request import query_of
from dmabo_agent.rules import check_rules
from dmabo_common.arrays import Floats, Ints
from dmabo_common.database import Database, StorageError
from dmabo_common.rpc.protocol import CALLS, NotJoined, Refused, Unavailable, Unfit
from dmabo_common.rpc.v1.agent_pb2 import (
    Correction,
    CorrectRequest,
    CorrectResponse,
    PingRequest,
    PingResponse,
    ReleaseRequest,
    ReleaseResponse,
)
from dmabo_common.rpc.v1.experiment_pb2 import STATUS_ABSENT, STATUS_RUNNING, ObserveRequest, ObserveResponse
from dmabo_common.rpc.v1.join_pb2 import JoinRequest, JoinResponse, Terms
from dmabo_common.rpc.v1.kinds_pb2 import KindPrior, LearnRequest, LearnResponse
from dmabo_common.rpc.v1.offers_pb2 import (
    STANCE_CONFIRM,
    STANCE_KEEP,
    STANCE_RECOMMEND,
    ProposeRequest,
    ProposeResponse,
    RecommendRequest,
    RecommendResponse,
)
from dmabo_common.rpc.v1.slices_pb2 import InspectRequest, InspectResponse
from dmabo_common.schema.site import Site

log = logging.getLogger(__name__)

_PUT_OFF_SECONDS = 0.5  # for which a call about a round that is put off is held open


class Agent:
    def __init__(self, site: Site, journals: Database) -> None:
        self.site, self.journal = site, Journal(journals, site.name)
        self.runner = Runner(make_oracle(site, self.journal), self.journal)
        with journals.transaction():
            claim_journal(self.journal, self.runner.oracle)
            self._id = self.journal.secret("id")
            self._tokens = OfferTokens(self.journal.secret("key"), site, self.journal.amendments())
        self._study: str | None = None
        self._learner: Learner | None = None
        self._search: tuple[object, Search] | None = None
        self._joining = asyncio.Lock()
        self._prior = KindPrior()  # of its kind, as last sent

    async def open(self) -> None:
        await self.runner.open()  # first, so that nothing that is wrong with the site can hold up its fallback
        check_rules(self.site)
        await self.runner.oracle.check()

    async def close(self) -> None:
        await self.runner.close()

    async def handle(self, request: Any) -> Any:
        if not isinstance(request, JoinRequest) and request.study != self._study:
            raise NotJoined("this agent has not joined that study")
        if isinstance(request, ProposeRequest | ObserveRequest) and request.HasField("prior"):
            self._prior = kinship.checked(request.prior)
        try:
            response = await getattr(self, CALLS[type(request)][0].lower())(request)
        except StorageError as error:
            log.error("%s: %s", self.site.name, error)
            raise Unavailable(error.cause) from None
        self.runner.note_contact()
        if self.runner.guard and isinstance(response, ObserveResponse | PingResponse | ReleaseResponse):
            response.equipment.CopyFrom(disclosure.equipment(self.site, self.runner.guard))
        return response

    @property
    def learner(self) -> Learner:
        assert self._learner is not None
        return self._learner

    @property
    def problem(self) -> LocalProblem:
        return self.learner.problem

    async def join(self, request: JoinRequest) -> JoinResponse:
        admission.check_journal(self.runner, request)
        await asyncio.shield(self._take_terms(request.terms))  # a long history may outlast the call
        admission.note_joined(self.runner, request, self.problem)
        self._study = request.study
        log.info("%s: joined its study", self.site.name)
        response = disclosure.description(self.problem, self._id, self.runner.oracle, self.journal.changes())
        disclosure.add_past_sizes(self.problem, response, self.learner.model.dataset.values)
        return response

    async def propose(self, request: ProposeRequest) -> ProposeResponse:
        admission.check_state(self.runner)
        if request.stance != STANCE_RECOMMEND and not await self.runner.ready(request.round):
            return ProposeResponse(pending=True)
        if (context := await self._context(request.round)) is None:
            return ProposeResponse(pending=True)
        self.runner.correct(self.learner)
        self._follow_kind()
        search = self._search_for(request, context)
        table, answers, rounds = self._answer(request, search)
        token = self._tokens.encrypt(request.round, table.points, search.acquisition.context)
        response = disclosure.menu(search.acquisition, table, answers, token)
        response.rounds.extend(rounds)
        if request.gain_horizon and self.learner.model.fixed:
            response.information_gain = self.learner.policy.gain.bound(request.gain_horizon)
        return response

    async def observe(self, request: ObserveRequest) -> ObserveResponse:
        halts.take_resume(self.runner, request)
        entry = self._entry(request.round)
        if entry is None and not request.HasField("offer"):
            return ObserveResponse(status=STATUS_ABSENT)
        if entry is None:
            entry = self._journal_intent(request)
        if entry.status == "running" and self.runner.put_off:
            if not request.HasField("offer"):  # the study has gone on without it
                self.runner.mark_interrupted()
                entry = self._entry(request.round) or entry
            elif request.paused:
                await asyncio.sleep(min(request.wait_seconds, _PUT_OFF_SECONDS))
                return ObserveResponse(status=STATUS_RUNNING, put_off=True)
        if entry.status == "running" and not self.runner.busy:
            self.runner.begin(self._experiment(entry, request), self.learner)
        if entry.status == "running":
            await self.runner.wait(min(request.wait_seconds, self.site.silence / 3) if request.wait_seconds > 0 else 0)
        self.runner.correct(self.learner)
        entry = self._entry(request.round) or entry
        if entry.status == "running":
            return ObserveResponse(status=STATUS_RUNNING)
        response = disclosure.result(self.problem, entry)
        if since := request.kept_since:
            strayed = [self.problem.readings[at] for at in mismatched(self.learner.model, since)]
            response.mismatched.extend(dict.fromkeys([*strayed, *self.learner.follow_steps(since)]))
        disclosure.add_suspects(self.problem, response, self.learner.suspects)
        halts.report_as_trip(self.runner, request, response)
        response.has_corrections = bool(self.journal.recall("corrected"))
        if self.problem.terms.needs_fallback_use:
            response.fallback_use.extend(self._fallback_use(entry))
        if self.problem.positions and entry.round not in self.learner.released:
            response.position.extend(self.problem.positions(self.problem.space.point(entry.settings)[None])[0])
        return response

    async def recommend(self, request: RecommendRequest) -> RecommendResponse:
        if not request.HasField("offer"):
            self.journal.remember("recommendation", None)
            return RecommendResponse()
        offer = self._tokens.decrypt(request.round, request.offer)
        forecast = Forecast(self.learner.policy.recommending(offer.context), offer.point)
        if objection := forecast.objection():
            return RecommendResponse(objection=objection)
        if not request.trial:
            kept = {"settings": self.problem.space.settings(offer.point), "context": self._named(offer.context)}
            limits = {name: vars(limit) for name, limit in forecast.own_limits().items()}
            self.journal.remember("recommendation", {"rounds": request.round - 1, "limits": limits, **kept})
        response = disclosure.prediction(forecast, request.since)
        self._add_baseline_and_reach(response, forecast)
        return response

    async def inspect(self, request: InspectRequest) -> InspectResponse:
        latest = self.runner.latest
        if self.site.share != "all" or latest is None or self.learner.model.dataset.successes < 2:
            return InspectResponse()
        through = self.journal.recall("recommendation") or vars(latest)
        acquisition = self.learner.policy.recommending(self.learner.context_vector(through["context"]))
        return slices(acquisition, self.problem.space.point(through["settings"]), request.parameters)

    async def release(self, request: ReleaseRequest) -> ReleaseResponse:
        reason = "the schedule's hold has run out" if request.hold_over else "the study was paused, stopped or ended"
        reason = "the study has stalled" if request.stalled else reason
        await self.runner.release(reason, by_a_person=not request.stalled)
        return ReleaseResponse()

    async def ping(self, request: PingRequest) -> PingResponse:
        if self.runner.guard:
            self.runner.guard.resume(request.resumed)
        self.runner.correct(self.learner)
        corrected = (entry for entry in self.journal.corrected() if not disclosure.lacking(self.problem, entry))
        results = {entry.round: disclosure.result(self.problem, entry) for entry in corrected}
        return PingResponse(corrections=[Correction(round=round, result=result) for round, result in results.items()])

    async def correct(self, request: CorrectRequest) -> CorrectResponse:
        return remote_corrections.submit(self.runner, request)

    async def learn(self, request: LearnRequest) -> LearnResponse:
        if not kinship.kind_of(self.problem):
            raise Unfit("it names no kind")
        self.runner.correct(self.learner)
        if not request.HasField("prior"):
            return kinship.outline(self.problem, self.learner.model.dataset)
        return self.learner.evidence(kinship.checked(request.prior))

    async def _take_terms(self, terms: Terms) -> None:
        async with self._joining:
            if self._learner is None or self.problem.terms != terms:
                problem = self._problem_under(terms)
                admission.check_terms(problem, self.runner.oracle)
                history = await admission.history_for(problem, self.journal)
                self._learner, self._search = Learner(problem, self.journal, history), None
                self.runner.hand_over(self._learner)

    def _follow_kind(self) -> None:
        """Take up the kind's latest prior, but not in mid-experiment: a restart would judge the result by the old."""
        if not (self.runner.latest and self.runner.latest.status == "running"):
            self.learner.follow(self._prior)

    def _problem_under(self, terms: Terms) -> LocalProblem:
        if terms.coupling.coordinates:
            raise Unfit("it is not a meter; list it under `agents`, or give its file `meter: true` and no parameters")
        if terms.HasField("coupling") and not self.journal.recall(METERED):
            self.journal.remember(METERED, True)
        return LocalProblem(self.site, terms)

    def _answer(self, request: ProposeRequest, search: Search) -> tuple[Candidates, Ints, list[int]]:
        """A menu, the place on it of the answer to each price list, and the round that each offer repeats, if any."""
        query = query_of(request, self.problem, self._tokens)
        if request.repeat and (rounds := search.earlier_rounds()):
            return search.acquisition(np.array([*rounds.values()])), np.zeros(len(query.prices), dtype=int), [*rounds]
        return *search.answer(query), []

    async def _context(self, round: int) -> dict[str, float] | None:
        try:
            return await self.runner.context(round)
        except ExperimentFailed as error:
            log.warning("%s: no context for round %d: %s", self.site.name, round, error)
            kind = Unavailable if isinstance(error, Unreachable) else Refused
            raise kind(f"it has no context: {disclosure.failure(self.site, error)}") from None

    def _search_for(self, request: ProposeRequest, context: dict[str, float]) -> Search:
        """The acquisition search for this request, cached so that the `Propose` calls of a round share it."""
        latest, stance, allowances = self.runner.latest, request.stance, list(request.allowances)
        boldness = [request.cost_boldness, *(request.boldness or [0.0] * self.problem.limits)]
        key = request.round, stance, boldness, allowances, context, latest, self.runner.at_rest, self.learner.model
        if self._search is None or self._search[0] != key:
            policy, space, vector = self.learner.policy, self.problem.space, self.learner.context_vector(context)
            final = stance in (STANCE_RECOMMEND, STANCE_KEEP)
            box = space.whole if final else reachable(space, self.runner)
            if final or (stance == STANCE_CONFIRM and not policy.starting(request.round)):
                acquisition = policy.recommending(vector, allowances)
            else:
                acquisition = policy.exploring(request.round, vector, boldness, allowances)
            point = space.point(latest.settings) if latest else None
            self._search = key, policy.search(acquisition, request.round, box, point)
        return self._search[1]

    def _add_baseline_and_reach(self, response: RecommendResponse, forecast: Forecast) -> None:
        space = self.problem.space
        response.out_of_reach = is_out_of_reach(space, self.runner, forecast.point)
        if self.site.baseline_kind == "start":
            start = space.point(self.site.start)
            response.baseline_out_of_reach = is_out_of_reach(space, self.runner, start)
            disclosure.add_baseline_cost(response, Forecast(forecast.acquisition, start))

    def _experiment(self, entry: Entry, request: ObserveRequest) -> ExperimentRequest:
        learner, needed = self.learner, tuple(self.problem.readings)
        seed, released = learner.policy.experiment_seed(entry.round), entry.round in learner.released
        lists = self.problem.may_be_lists
        return ExperimentRequest(
            entry.round, entry.settings, seed, entry.context, needed, learner.units, released, lists
        )

    def _named(self, context: Floats) -> dict[str, float]:
        return dict(zip(self.site.context, context.tolist(), strict=True))

    def _entry(self, round: int) -> Entry | None:
        latest = self.runner.latest
        if latest is None or round > latest.round:
            return None
        return latest if round == latest.round else self.journal.entry(round)

    def _journal_intent(self, request: ObserveRequest) -> Entry:
        admission.check_state(self.runner)
        if self.runner.busy:
            raise Unavailable("an earlier experiment is still running")
        if self.runner.latest and request.round < self.runner.latest.round:
            raise Refused(f"it is already past round {request.round}; the coordinator's state may be an old copy")
        offer = self._tokens.decrypt(request.round, request.offer)
        self._follow_kind()
        point, released = self._to_run(request, offer.point)
        entry = Entry(request.round, "running", self.problem.space.settings(point), self._named(offer.context))
        self.learner.write_intent(entry, released=released)
        self._search = None
        return entry

    def _to_run(self, request: ObserveRequest, offered: Floats) -> tuple[Floats, bool]:
        """The round's settings, and whether the equipment is left to its own controls instead."""
        baseline = self.site.baseline_kind if request.baseline else None
        if baseline == "none":
            raise Unfit("it has no baseline to run; give each of its parameters a `start`")
        point = self.problem.space.point(self.site.start) if baseline == "start" else offered
        return self.problem.towards(point, reachable(self.problem.space, self.runner)), baseline == "released"

    def _fallback_use(self, entry: Entry) -> Floats:
        """The use of the budgets that is expected at the fallback. A fallback that is not a choice has no model."""
        if not self.site.fallback:
            return np.empty(0)
        acquisition = self.learner.policy.recommending(self.learner.context_vector(entry.context))
        known = {name: v for name, v in self.site.fallback.items() if v in (self.site.parameters[name].choices or [v])}
        point = self.problem.space.point({**entry.settings, **known})
        return acquisition(point[None]).use[0] if acquisition.knows_use else np.empty(0)
