"""The coordinator's dealings with one agent: joining, retrying, and keeping track of its health."""

from __future__ import annotations

import asyncio
import random
import time
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from dmabo_common.errors import BadInput, DmaboError
from dmabo_common.reports import AgentInfo, Health
from dmabo_common.rpc.protocol import CallError, Link, Malformed, NotJoined, Refused, Unfit
from dmabo_common.rpc.v1.agent_pb2 import PingRequest
from dmabo_common.rpc.v1.join_pb2 import JoinRequest, Terms
from dmabo_common.rpc.v1.offers_pb2 import ProposeResponse
from dmabo_common.schema.study import Study
from dmabo_coordinator.fleet import replies
from dmabo_coordinator.fleet.terms import terms_of
from dmabo_coordinator.storage.store import Store

T = TypeVar("T")

CALL_SECONDS = 120.0
_FIRST_RETRY, _LONGEST_RETRY = 0.05, 3.0
_MALFORMED_TRIES = 3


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
        return [
            Member(self, at, known.get(name) or AgentInfo(name=name), journals.get(name, ""), links[name], terms[name])
            for at, name in enumerate(study.agents)
        ]


class Member:
    def __init__(
        self, enrolment: Enrolment, position: int, info: AgentInfo, journal: str, link: Link, terms: Terms
    ) -> None:
        self.enrolment, self.position, self.link, self.terms = enrolment, position, link, terms
        self.name, self.journal = info.name, journal
        self.info = info.model_copy(update={"health": "waiting"})
        self.silence, self.corrects, self.correctable = 0.0, False, False
        self.pending = False  # it last answered prices by saying that its context is not in yet
        self.last_call = time.monotonic()
        self._joined = False
        self._save()

    async def call(self, request: Any, read: Callable[[Any], T]) -> T:
        """Retry a call with back-off until it is answered. Repeated `Malformed` replies are raised."""
        pause, malformed = _FIRST_RETRY, 0
        while True:
            try:
                return await self.call_once(request, read)
            except Malformed:
                if (malformed := malformed + 1) == _MALFORMED_TRIES:
                    raise
            except (Refused, Unfit) as error:
                self._give_up_unless_patient(error)
            except _Pending:
                pause = _FIRST_RETRY
            except CallError:
                pass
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
        # Answering a ping does not show that an agent has stopped sending malformed replies.
        if self.info.health != "absent" and not (self.info.health == "faulty" and isinstance(request, PingRequest)):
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
        if self._joined:
            try:
                return await self.link.call(request, timeout)
            except NotJoined:
                self._joined = False
        await self._join(timeout)
        return await self.link.call(request, timeout)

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
        described = replies.description(self.name, self.terms, response)
        self.info = described.model_copy(update={"health": self.info.health, "error": self.info.error})
        self.journal, self.silence, self.corrects = response.journal, response.silence_seconds, response.corrects
        self.correctable, self._joined = response.correctable, True
        self._save()

    def _give_up_unless_patient(self, error: CallError) -> None:
        cause = f"agent '{self.name}' cannot take part: {error}"
        if isinstance(error, Unfit) and not self.journal and self.enrolment.store.get("plan") is None:
            raise BadInput(cause, "make the study and that agent's site file agree")
        if not self.enrolment.patient:
            raise (DmaboError if self._joined else BadInput)(cause)

    def _save(self) -> None:
        self.enrolment.store.put_agent(self.position, self.info, self.journal)
