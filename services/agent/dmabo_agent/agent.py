"""One site's side of the protocol, apart from any transport."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from dmabo_agent import admission, disclosure
from dmabo_agent.bench import Bench
from dmabo_agent.journal import Entry, Journal
from dmabo_agent.knowledge import Knowledge
from dmabo_agent.offers.search import Search
from dmabo_agent.offers.stake import Stake
from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import Experiment, ExperimentFailed, Unreachable
from dmabo_agent.questions import question_of
from dmabo_agent.reach import reachable
from dmabo_agent.seal import Sealer
from dmabo_agent.slices import slices
from dmabo_common.arrays import Floats
from dmabo_common.database import Database, StorageError
from dmabo_common.errors import BadInput
from dmabo_common.protocol import CALLS, NotJoined, Refused, Unavailable, Unfit
from dmabo_common.schema.site import Site
from dmabo_common.v1.agent_pb2 import Correction, PingRequest, PingResponse, ReleaseRequest, ReleaseResponse
from dmabo_common.v1.experiment_pb2 import STATUS_ABSENT, STATUS_RUNNING, ObserveRequest, ObserveResponse
from dmabo_common.v1.join_pb2 import JoinRequest, JoinResponse
from dmabo_common.v1.offers_pb2 import (
    STANCE_RECOMMEND,
    ProposeRequest,
    ProposeResponse,
    RecommendRequest,
    RecommendResponse,
)
from dmabo_common.v1.slices_pb2 import InspectRequest, InspectResponse

log = logging.getLogger(__name__)


class Agent:
    def __init__(self, site: Site, journals: Database) -> None:
        self.site, self.journal = site, Journal(journals, site.name)
        self.bench = Bench(make_oracle(site, self.journal), self.journal)
        with journals.transaction():
            admission.claim_journal(self.bench)
            self._id = self.journal.secret("id")
            self._sealer = Sealer(self.journal.secret("key"), len(site.parameters), len(site.context))
        self._study: str | None = None
        self._knowledge: Knowledge | None = None
        self._search: tuple[object, Search] | None = None

    async def open(self) -> None:
        await self.bench.open()  # first, so that nothing that is wrong with the site can hold up its fallback
        await self.bench.oracle.check()

    async def close(self) -> None:
        await self.bench.close()

    async def handle(self, request: Any) -> Any:
        if not isinstance(request, JoinRequest) and request.study != self._study:
            raise NotJoined("this agent has not joined that study")
        try:
            response = await getattr(self, CALLS[type(request)][0].lower())(request)
        except StorageError as error:
            log.error("%s: %s", self.site.name, error)
            raise Unavailable(error.cause) from None
        self.bench.heard()
        return response

    @property
    def knowledge(self) -> Knowledge:
        assert self._knowledge is not None
        return self._knowledge

    @property
    def stake(self) -> Stake:
        return self.knowledge.stake

    async def join(self, request: JoinRequest) -> JoinResponse:
        admission.check_standing(self.bench, request)
        if self._knowledge is None or self.stake.terms != request.terms:
            if self.bench.busy:
                raise Unavailable("its experiment under the earlier terms is still running")
            stake = Stake(self.site, request.terms)
            admission.check_terms(stake)
            try:
                self._knowledge, self._search = Knowledge(stake, self.journal), None
            except BadInput as error:
                log.error("%s", error)
                public = "it cannot read its history file; its log says why"
                raise Unfit(str(error) if self.site.share == "all" else public) from None
        if self.journal.recall("study") != request.study:
            self.journal.remember("study", request.study)
        self._study = request.study
        log.info("%s: joined its study", self.site.name)
        return disclosure.description(self.stake, self._id, self.bench.oracle)

    async def propose(self, request: ProposeRequest) -> ProposeResponse:
        question = question_of(request, self.stake, self._sealer)
        if (context := await self._context(request.round)) is None:
            return ProposeResponse(pending=True)
        self.bench.correct(self.knowledge)
        search = self._search_for(request, context)
        table, answers = search.answer(question)
        seal = self._sealer.seal(request.round, table.points, search.appraise.context)
        response = disclosure.menu(search.appraise, table, answers, seal)
        if request.gain_horizon and self.knowledge.model.fixed:
            response.information_gain = self.knowledge.bidder.gain.bound(request.gain_horizon)
        return response

    async def observe(self, request: ObserveRequest) -> ObserveResponse:
        entry = self._entry(request.round)
        if entry is None and not request.HasField("offer"):
            return ObserveResponse(status=STATUS_ABSENT)
        if entry is None:
            entry = self._intend(request)
        if entry.status == "running" and not self.bench.busy:
            seed, needed = self.knowledge.bidder.experiment_seed(entry.round), tuple(self.stake.readings)
            experiment = Experiment(entry.round, entry.settings, seed, entry.context, needed, self.knowledge.units)
            self.bench.begin(experiment, self.knowledge)
        if entry.status == "running":
            await self.bench.wait(min(request.wait_seconds, self.site.silence / 3) if request.wait_seconds > 0 else 0)
        self.bench.correct(self.knowledge)
        entry = self._entry(request.round) or entry
        if entry.status == "running":
            return ObserveResponse(status=STATUS_RUNNING)
        response = disclosure.result(self.stake, entry)
        if self.stake.terms.needs_fallback_use:
            response.fallback_use.extend(self._fallback_use(entry))
        return response

    async def recommend(self, request: RecommendRequest) -> RecommendResponse:
        if not request.HasField("offer"):
            self.journal.remember("recommendation", None)
            return RecommendResponse()
        offer = self._sealer.open(request.round, request.offer)
        appraiser = self.knowledge.bidder.recommending(offer.context)
        if objection := appraiser.objection(offer.point):
            return RecommendResponse(objection=objection)
        if not request.trial:
            kept = {"settings": self.stake.space.settings(offer.point), "context": self._named(offer.context)}
            self.journal.remember("recommendation", {"rounds": request.round - 1, **kept})
        means, sds = appraiser.forecast(offer.point)
        return disclosure.prediction(self.stake, offer.point, means, sds)

    async def inspect(self, request: InspectRequest) -> InspectResponse:
        latest = self.bench.latest
        if self.site.share != "all" or latest is None or self.knowledge.model.evidence.successes < 2:
            return InspectResponse()
        through = self.journal.recall("recommendation") or vars(latest)
        appraiser = self.knowledge.bidder.recommending(self.knowledge.context_vector(through["context"]))
        return slices(appraiser, self.stake.space.point(through["settings"]), request.parameters)

    async def release(self, request: ReleaseRequest) -> ReleaseResponse:
        await self.bench.release()
        return ReleaseResponse()

    async def ping(self, request: PingRequest) -> PingResponse:
        self.bench.correct(self.knowledge)
        listed = [Correction(round=e.round, result=disclosure.result(self.stake, e)) for e in self.journal.corrected()]
        return PingResponse(corrections=listed)

    async def _context(self, round: int) -> dict[str, float] | None:
        try:
            return await self.bench.context(round)
        except ExperimentFailed as error:
            log.warning("%s: no context for round %d: %s", self.site.name, round, error)
            kind = Unavailable if isinstance(error, Unreachable) else Refused
            raise kind(f"it has no context: {disclosure.failure(self.site, error)}") from None

    def _search_for(self, request: ProposeRequest, context: dict[str, float]) -> Search:
        """The questions of a round share one search."""
        latest, boldness = self.bench.latest, tuple(request.boldness)
        key = request.round, request.stance, boldness, context, latest, self.bench.at_rest, self.knowledge.model
        if self._search is None or self._search[0] != key:
            bidder, space, vector = self.knowledge.bidder, self.stake.space, self.knowledge.context_vector(context)
            if request.stance == STANCE_RECOMMEND:
                appraiser, box = bidder.recommending(vector), space.whole
            else:
                appraiser, box = bidder.exploring(request.round, vector, boldness), reachable(space, self.bench)
            point = space.point(latest.settings) if latest else None
            self._search = key, bidder.search(appraiser, request.round, box, point)
        return self._search[1]

    def _named(self, context: Floats) -> dict[str, float]:
        return dict(zip(self.site.context, context.tolist(), strict=True))

    def _entry(self, round: int) -> Entry | None:
        latest = self.bench.latest
        if latest is None or round > latest.round:
            return None
        return latest if round == latest.round else self.journal.entry(round)

    def _intend(self, request: ObserveRequest) -> Entry:
        if self.bench.busy:
            raise Unavailable("an earlier experiment is still running")
        if self.bench.latest and request.round < self.bench.latest.round:
            raise Refused(f"it is already past round {request.round}; the coordinator's state may be an old copy")
        offer, box = self._sealer.open(request.round, request.offer), reachable(self.stake.space, self.bench)
        settings = self.stake.space.settings(np.clip(offer.point, box.low, box.high))
        entry = Entry(request.round, "running", settings, self._named(offer.context))
        self.knowledge.write_intent(entry)
        self._search = None
        return entry

    def _fallback_use(self, entry: Entry) -> Floats:
        if not self.site.fallback:
            return np.empty(0)
        appraiser = self.knowledge.bidder.recommending(self.knowledge.context_vector(entry.context))
        known = {name: v for name, v in self.site.fallback.items() if v in (self.site.parameters[name].choices or [v])}
        point = self.stake.space.point({**entry.settings, **known})
        return appraiser(point[None]).use[0] if appraiser.knows_use else np.empty(0)
