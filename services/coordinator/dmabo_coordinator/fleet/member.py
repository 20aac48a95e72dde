"""The coordinator's dealings with one agent: joining, retrying, and keeping track of its health and equipment."""

from __future__ import annotations

import asyncio
import contextlib
import math
import random
import time
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from dmabo_common.database import StorageError
from dmabo_common.errors import BadInput, DmaboError
from dmabo_common.reports import AgentInfo, Equipment, Health
from dmabo_common.rpc.protocol import CallError, Link, Malformed, NotJoined, Refused, Unfit
from dmabo_common.rpc.v1.agent_pb2 import PingRequest, PingResponse, ReleaseRequest, ReleaseResponse
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest, ObserveResponse
from dmabo_common.rpc.v1.join_pb2 import JoinRequest, Terms
from dmabo_common.rpc.v1.kinds_pb2 import KindPrior
from dmabo_common.rpc.v1.offers_pb2 import ProposeRequest, ProposeResponse
from dmabo_common.schema.study import Study
from dmabo_coordinator.fleet import older_agents, replies
from dmabo_coordinator.fleet.terms import terms_of
from dmabo_coordinator.storage.store import Store

T = TypeVar("T")

CALL_SECONDS = 120.0
_RELEASE_SECONDS = 30.0
_FIRST_RETRY, _LONGEST_RETRY = 0.05, 3.0
_MALFORMED_TRIES = 3
_AMENDMENTS_LOGGED = 10  # at one join


class _Pending(CallError):
    """Nothing is wrong, but the agent has to be asked again."""


@dataclass(frozen=True)
class Enrolment:
    study: str
    store: Store
    patient: bool  # wait for a person to mend a refusal, rather than end the run

    def members(self, study: Study, links: Mapping[str, Link], admit: Collection[str]) -> list[Member]:
        """Build each member from its stored record. One named in `admit` may join with any journal."""
        known, terms = {info.name: info for info in self.store.agents()}, terms_of(study)
        journals = {name: journal for name, journal in self.store.journals().items() if name not in admit}
        members = [
            Member(self, at, known.get(name) or AgentInfo(name=name), journals.get(name, ""), links[name], terms[name])
            for at, name in enumerate(study.agents)
        ]
        equipment, resumed = self.store.equipment(), self.store.get("resumed", {})
        frames = self.store.get("frames", {})
        for member in members:
            member.is_meter, member.frame = member.name in study.meters, replies.Frame(**frames.get(member.name, {}))
            member.equipment = equipment.get(member.name)
            member.resumed = resumed.get(member.name, "")
        return members


class Member:
    def __init__(
        self, enrolment: Enrolment, position: int, info: AgentInfo, journal: str, link: Link, terms: Terms
    ) -> None:
        self.enrolment, self.position, self.link, self.terms = enrolment, position, link, terms
        self.name, self.journal = info.name, journal
        self.info = info.model_copy(update={"health": "waiting"})
        self.silence, self.corrects, self.correctable = 0.0, False, False
        self.is_meter, self.frame = False, replies.Frame()
        self.past_sizes: Sequence[float] = ()  # as in `JoinResponse`
        self.pending = False  # it last answered prices by saying that its context is not in yet
        self.last_call = time.monotonic()
        self.equipment: Equipment | None = None
        self.resumed = ""  # the id of its last halt after which a person resumed the study
        self.on_halt: Callable[[str], None] = lambda reason: None
        self.on_amendment: Callable[[str], None] = lambda agent: None
        self.too_late: Callable[[], bool] = lambda: False  # whether it is too late to begin the round's experiment
        self.proposing = False  # it has been asked for offers since its last experiment, so none is under way
        self.busy = False  # its experiment lasts beyond the round in which it began
        self.paused = False  # whether the study is paused or stopped
        self.put_off = False  # its round was still waiting for a permit or an approval, and now waits for the resume
        self.prior: KindPrior | None = None  # the prior that the sites of its kind share
        self._prior_sent: KindPrior | None = None  # the last one sent since it joined
        self._released = False  # it has been released since its last experiment
        self._observes = 0  # how many `Observe` requests have been sent
        self._stuck: dict[str, float] = {}  # since when it has been stuck, by cause: "call", "ping" or "waiting"
        self._joined = self._knows_formulas = False
        self._save()

    @property
    def may_hold(self) -> bool:
        """Whether settings of the study may be in force at its site."""
        return self.silence > 0 and not self._released

    @property
    def waiting(self) -> bool:
        return bool(self.equipment and self.equipment.waiting)

    @property
    def stuck_since(self) -> float:
        """Since when it has failed calls, left pings unanswered, or waited for a permit or a person. Else infinity."""
        return min(self._stuck.values(), default=math.inf)

    def join_again(self) -> None:
        """Make it join afresh before its next call."""
        self._joined = False

    async def try_call(self, request: Any, timeout: float) -> None:
        # A full disk must not keep the other sites from being released.
        with contextlib.suppress(CallError, StorageError):
            await self.call_once(request, bool, timeout)

    async def release(self, *, stalled: bool = False, hold_over: bool = False) -> None:
        """Tell it, without retrying, to go to its fallback. If it is out of reach, it does so by itself."""
        await self.try_call(ReleaseRequest(stalled=stalled, hold_over=hold_over), _RELEASE_SECONDS)

    async def call(self, request: Any, read: Callable[[Any], T]) -> T:
        """Retry a call with back-off until it is answered. Repeated `Malformed` replies are raised."""
        pause, malformed = _FIRST_RETRY, 0
        while True:
            began = time.monotonic()
            try:
                answer = await self.call_once(request, read)
                self._stuck.pop("call", None)
                return answer
            except Malformed:
                if (malformed := malformed + 1) == _MALFORMED_TRIES:
                    raise
            except (Refused, Unfit) as error:
                self._give_up_unless_patient(error)
            except _Pending:
                pause = _FIRST_RETRY
            except CallError:
                pass
            self._stuck.setdefault("call", began)
            await asyncio.sleep(pause * random.uniform(0.5, 1.0))
            pause = min(2 * pause, _LONGEST_RETRY)

    async def call_once(self, request: Any, read: Callable[[Any], T], timeout: float = CALL_SECONDS) -> T:
        self.last_call = time.monotonic()
        try:
            response = await self.send(request, timeout)
            if isinstance(response, ProposeResponse):
                self.pending = response.pending
                if self.pending:
                    raise _Pending
            answer = read(response)
        except _Pending:
            self.set_health("ok")
            raise
        except CallError as error:
            kinds: dict[type, Health] = {Malformed: "faulty", Refused: "refused", Unfit: "refused"}
            self.set_health(kinds.get(type(error), "unreachable"), replies.text(str(error)))
            raise
        # Only getting as far as an experiment shows that an agent has stopped sending nonsense.
        if self.info.health != "absent" and (self.info.health != "faulty" or isinstance(request, ObserveRequest)):
            self.set_health("ok")
        return answer

    def set_health(self, health: Health, error: str = "") -> None:
        before = self.info.health
        same = health == before and (health != "refused" or error == self.info.error)
        if same or (before == "absent" and health == "unreachable"):
            return
        self.info = self.info.model_copy(update={"health": health, "error": error or self.info.error})
        store = self.enrolment.store
        with store.transaction():
            self._save()
            if health != "ok":
                store.log(
                    "warning" if health in ("unreachable", "absent") else "error",
                    f"{health}: {error}",
                    self.name,
                )
            elif before != "waiting":
                store.log("info", "is answering", self.name)

    async def send(self, request: Any, timeout: float) -> Any:
        """Send a request once, joining first if need be. The agent's health is left as it is."""
        request.study, request.agent = self.enrolment.study, self.name
        if isinstance(request, ObserveRequest | PingRequest):
            request.resumed = self.resumed
        if isinstance(request, ObserveRequest):
            request.paused = self.paused
            if self.too_late():
                request.ClearField("offer")
            self._released = self.proposing = False
            self._observes += 1
        elif isinstance(request, ProposeRequest):
            self.proposing = True
        elif isinstance(request, PingRequest):
            self._stuck.setdefault("ping", time.monotonic())
        observes, response = self._observes, await self._send_joined(request, timeout)
        self._stuck.pop("ping", None)
        # A release does not count if an `Observe` was sent while it was under way.
        self._released |= isinstance(response, ReleaseResponse) and observes == self._observes
        if isinstance(response, ObserveResponse):
            self.put_off = response.put_off
            if not self._knows_formulas:
                response.error = older_agents.explained(self.terms.objective.reading, response.error)
        if isinstance(response, ObserveResponse | PingResponse | ReleaseResponse) and response.HasField("equipment"):
            self._note_equipment(replies.equipment(response.equipment))
        return response

    async def _send_joined(self, request: Any, timeout: float) -> Any:
        if self._joined:
            try:
                return await self._send_with_prior(request, timeout)
            except NotJoined:
                self._joined = False
        await self._join(timeout)
        return await self._send_with_prior(request, timeout)

    async def _send_with_prior(self, request: Any, timeout: float) -> Any:
        prior = self.prior
        if prior is None or prior is self._prior_sent or not isinstance(request, ProposeRequest | ObserveRequest):
            return await self.link.call(request, timeout)
        carrier: Any = type(request)(prior=prior)
        carrier.MergeFrom(request)
        response = await self.link.call(carrier, timeout)
        self._prior_sent = prior
        return response

    def _note_equipment(self, report: Equipment) -> None:
        if report.waiting:
            self._stuck.setdefault("waiting", time.monotonic())
        else:
            self._stuck.pop("waiting", None)
        if report != (before := self.equipment or Equipment(state="released")) or self.equipment is None:
            store = self.enrolment.store
            with store.transaction():
                store.put_equipment(self.name, report)
                if report.alarm != before.alarm:
                    event = f"alarm: {report.alarm}" if report.alarm else "its alarm is over"
                    store.log("error" if report.alarm else "info", event, self.name)
                if report.waiting and report.waiting != before.waiting:
                    store.log("info", f"is waiting for {report.waiting}", self.name)
            self.equipment = report
        if report.halt not in (None, self.resumed):
            self.on_halt(f"{self.name} has halted: {report.alarm}")

    async def _join(self, timeout: float) -> None:
        store = self.enrolment.store
        reported, admitted = store.last_reported(self.name), store.get("admitted", {}).get(self.name, 0)
        request = JoinRequest(
            study=self.enrolment.study,
            agent=self.name,
            terms=self.terms,
            journal=self.journal,
            last_round=reported if reported > admitted else 0,
            collects_corrections=True,
        )
        response = await self.link.call(request, timeout)
        self._knows_formulas, self._prior_sent = response.formulas, None
        if not response.formulas:
            older_agents.refuse_formula(self.terms.objective.reading, request.last_round)
        described = replies.description(self.name, self.terms, response)
        self.past_sizes = replies.past_sizes(self.terms, response)
        if (frame := replies.frame(self.terms, response)).coordinates:
            store.put("frames", store.get("frames", {}) | {self.name: vars(frame)})
            self.frame = frame
        self.info = described.model_copy(update={"health": self.info.health, "error": self.info.error})
        self.journal, self.silence, self.corrects = response.journal, response.silence_seconds, response.corrects
        self.correctable, self._joined = response.correctable, True
        self._save()
        self._note_amendments(response.amendments)

    def _note_amendments(self, amendments: Sequence[str]) -> None:
        store = self.enrolment.store
        if amendments and (known := store.get("amendments", {}).get(self.name, 0)) < len(amendments):
            with store.transaction():
                store.put("amendments", store.get("amendments", {}) | {self.name: len(amendments)})
                for changes in amendments[known:][-_AMENDMENTS_LOGGED:]:
                    store.log("info", f"amended: {replies.text(changes) or 'its site keeps the details'}", self.name)
                self.on_amendment(self.name)

    def _give_up_unless_patient(self, error: CallError) -> None:
        cause = f"agent '{self.name}' cannot take part: {error}"
        if isinstance(error, Unfit) and not self.journal and self.enrolment.store.get("plan") is None:
            raise BadInput(cause, "make the study and that agent's site file agree")
        if not self.enrolment.patient:
            raise (DmaboError if self._joined else BadInput)(cause)

    def _save(self) -> None:
        self.enrolment.store.put_agent(self.position, self.info, self.journal)
