"""One site's side of the protocol, apart from any transport."""

from __future__ import annotations

import logging
from typing import Any

import numpy as np

from dmabo_agent import admission, disclosure
from dmabo_agent.bench import Bench
from dmabo_agent.journal import Entry, Journal
from dmabo_agent.knowledge import Knowledge
from dmabo_agent.offers.search import Question, Search
from dmabo_agent.offers.stake import Stake
from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import Experiment, ExperimentFailed, Unreachable
from dmabo_agent.seal import Sealer
from dmabo_agent.slices import slices
from dmabo_agent.space import Box
from dmabo_common import ceilings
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
                raise Unfit(str(error) if self.site.share == "all" else "it cannot read its history file") from None
        if self.journal.recall("study") != request.study:
            self.journal.remember("study", request.study)
        self._study = request.study
        return disclosure.description(self.stake, self._id, self.bench.oracle)

    async def propose(self, request: ProposeRequest) -> ProposeResponse:
        question = self._question(request)
        if (context := await self._context(request.round)) is None:
            return ProposeResponse(pending=True)
        self.bench.correct(self.knowledge)
        search = self._search_for(request.round, context, recommending=request.stance == STANCE_RECOMMEND)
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
        appraiser = self.knowledge.bidder.appraiser(request.round, offer.context, recommending=True)
        if objection := appraiser.objection(offer.point):
            return RecommendResponse(objection=objection)
        if not request.trial:
            settings = self.stake.space.settings(offer.point)
            context = dict(zip(self.site.context, offer.context.tolist(), strict=True))
            self.journal.remember(
                "recommendation", {"rounds": request.round - 1, "settings": settings, "context": context}
            )
        means, sds = appraiser.predict(offer.point[None])
        return disclosure.prediction(self.stake, offer.point, means[:, 0], sds[:, 0])

    async def inspect(self, request: InspectRequest) -> InspectResponse:
        latest = self.bench.latest
        if self.site.share != "all" or latest is None or self.knowledge.model.evidence.successes < 2:
            return InspectResponse()
        through = self.journal.recall("recommendation") or vars(latest)
        context = self.knowledge.context_vector(through["context"])
        appraiser = self.knowledge.bidder.appraiser(latest.round, context, recommending=True)
        return slices(appraiser, self.stake.space.point(through["settings"]), request.parameters)

    async def release(self, request: ReleaseRequest) -> ReleaseResponse:
        await self.bench.release()
        return ReleaseResponse()

    async def ping(self, request: PingRequest) -> PingResponse:
        self.bench.correct(self.knowledge)
        listed = [Correction(round=e.round, result=disclosure.result(self.stake, e)) for e in self.journal.corrected()]
        return PingResponse(corrections=listed)

    def _question(self, request: ProposeRequest) -> Question:
        stake = self.stake
        try:
            prices = np.array(request.prices).reshape(-1, stake.rows) if stake.rows else np.zeros((1, 0))
            quotas = np.array(request.quotas).reshape(-1, len(stake.A)) if request.quotas else np.zeros((0, 0))
        except ValueError:
            raise Unfit("the prices or quotas do not match the agent's rows") from None
        sound = np.isfinite(prices).all() and not np.isinf(quotas).any() and 0 <= request.radius <= 1
        if not sound or not 0 < len(prices) * max(len(quotas), 1) <= ceilings.OFFERS or request.gain_horizon > 10**6:
            raise Unfit("the request holds numbers that are not finite, or too many or too few of them")
        near = self._sealer.open(request.round, request.near).point if request.HasField("near") else None
        return Question(prices, quotas, request.spread and self.site.share != "minimal", near, request.radius)

    async def _context(self, round: int) -> dict[str, float] | None:
        try:
            return await self.bench.context(round)
        except ExperimentFailed as error:
            log.warning("%s: no context for round %d: %s", self.site.name, round, error)
            kind = Unavailable if isinstance(error, Unreachable) else Refused
            raise kind(f"it has no context: {disclosure.failure(self.site, error)}") from None

    def _search_for(self, round: int, context: dict[str, float], *, recommending: bool) -> Search:
        key = round, recommending, context, self.bench.latest, self.bench.at_rest, self.knowledge.model
        if self._search is None or self._search[0] != key:
            space, latest = self.stake.space, self.bench.latest
            box = space.whole if recommending else self._reachable()
            point = space.point(latest.settings) if latest else None
            vector = self.knowledge.context_vector(context)
            self._search = (
                key,
                self.knowledge.bidder.search(round, vector, box, point, recommending=recommending),
            )
        return self._search[1]

    def _reachable(self) -> Box:
        start = {name: p.start for name, p in self.site.parameters.items() if p.start is not None}
        latest, in_force = self.bench.latest, self.bench.oracle.in_force()
        if latest is None or (latest.status == "unreachable" and self._never_reached()):
            return self.stake.space.reachable(present={}, pinned=start)
        # Equipment that is at rest, or was out of reach, is not where the last experiment wanted it.
        resting = start | self.site.fallback if self.bench.at_rest or in_force is not None else {}
        return self.stake.space.reachable(present={**latest.settings, **resting, **(in_force or {})}, pinned={})

    def _never_reached(self) -> bool:
        return self.bench.oracle.holds_settings and all(e.status == "unreachable" for e in self.journal.entries())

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
        offer, box = self._sealer.open(request.round, request.offer), self._reachable()
        settings = self.stake.space.settings(np.clip(offer.point, box.low, box.high))
        entry = Entry(
            request.round,
            "running",
            settings,
            dict(zip(self.site.context, offer.context.tolist(), strict=True)),
        )
        self.knowledge.write_intent(entry)
        self._search = None
        return entry

    def _fallback_use(self, entry: Entry) -> Floats:
        if not self.site.fallback:
            return np.empty(0)
        context = self.knowledge.context_vector(entry.context)
        appraiser = self.knowledge.bidder.appraiser(entry.round, context, recommending=True)
        known = {name: v for name, v in self.site.fallback.items() if v in (self.site.parameters[name].choices or [v])}
        point = self.stake.space.point({**entry.settings, **known})
        return appraiser(point[None]).use[0] if appraiser.knows_use else np.empty(0)
