"""What the routes know of a study: its state folder and, if it is running here, its coordinator."""

from __future__ import annotations

import asyncio
import contextlib
import threading
from collections.abc import Callable, Coroutine, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Request
from google.protobuf.json_format import MessageToDict
from pydantic import ValidationError

from dmabo_common.errors import BadInput, suggest
from dmabo_common.reports import AgentInfo, Experiment, Model
from dmabo_common.rpc.protocol import CallError
from dmabo_common.rpc.v1.agent_pb2 import CorrectRequest
from dmabo_common.rpc.v1.slices_pb2 import InspectResponse
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.study.coordinator import Coordinator
from dmabo_coordinator.study.steering import Conflict, Steering
from dmabo_coordinator.web.series import Series

T = TypeVar("T")
#: Amends the study from a file, given its name and digest, and returns the changes.
Amend = Callable[[str, str], Coroutine[Any, Any, list[str]]]


class Source:
    """The routes' access to a study. It is created on the coordinator's event loop, and used from the server's."""

    def __init__(self, state: Path, coordinator: Coordinator | None = None, amend: Amend | None = None) -> None:
        self.state, self.coordinator, self._amend = state, coordinator, amend
        self.series = Series()
        self.watchers = 0  # how many streams are open
        self.closing = threading.Event()
        self._loop = asyncio.get_running_loop()
        self._one_inspection = asyncio.Lock()  # so that readers cannot crowd out an agent's real work

    def records(self) -> AbstractContextManager[Records]:
        return contextlib.closing(Records(self.state))

    async def steer(self, action: Callable[[Steering], None]) -> None:
        coordinator = self._running()

        async def act() -> None:
            action(coordinator.steering)

        await self._on_study_loop(act())

    async def correct(self, agent: str, request: CorrectRequest) -> Experiment:
        return await self._on_study_loop(self._running().correct(agent, request))

    async def amend(self, file: str, sha256: str) -> list[str]:
        self._running()
        if self._amend is None:
            raise Conflict("this study cannot be amended as it runs", "stop it, and start it with --amend")
        return await self._on_study_loop(self._amend(file, sha256))

    async def model(self, agent: str, parameters: Sequence[str] = ()) -> Model:
        return _model(*await self.inspect(agent, parameters))

    async def inspect(self, agent: str, parameters: Sequence[str] = ()) -> tuple[InspectResponse, bool]:
        """The agent's models, and whether they are the stored ones because it could not be asked."""
        with self.records() as records:
            info, stored = records.agent(agent), records.slices(agent)
        _check_inspectable(info, parameters)
        if (coordinator := self.coordinator) and info.health == "ok" and agent in coordinator.study.agents:
            with contextlib.suppress(CallError):
                async with self._one_inspection:
                    return await self._on_study_loop(coordinator.inspect(agent, parameters)), False
        return InspectResponse.FromString(stored), True

    async def _on_study_loop(self, work: Coroutine[Any, Any, T]) -> T:
        """Run `work` on the coordinator's event loop, and wait for it on the server's."""
        return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, self._loop))

    def _running(self) -> Coordinator:
        if self.coordinator is None and self._amend:
            raise Conflict("the study is taking up an amendment", "try again in a moment")
        if self.coordinator is None:
            raise Conflict("this dashboard only shows a state folder", "use the link that its coordinator printed")
        return self.coordinator


def _source(request: Request) -> Source:
    source: Source = request.app.state.source
    return source


Served = Annotated[Source, Depends(_source)]


def _check_inspectable(info: AgentInfo, parameters: Sequence[str]) -> None:
    if info.share in ("totals", "minimal"):
        raise Conflict(f"agent '{info.name}' keeps its models at its site", "give it `share: all` to see them here")
    known = [knob.name for knob in info.parameters]
    for name in parameters:
        if name not in known:
            raise BadInput(f"agent '{info.name}' has no parameter '{name}'", suggest(name, known))


def _model(response: InspectResponse, stored: bool) -> Model:
    try:
        fields = MessageToDict(response, always_print_fields_with_no_presence=True)
        return Model(**fields, stored=stored)
    except ValidationError:
        raise Conflict("the agent's model holds numbers that are not finite", "look at the agent's log") from None
