"""A study that is served over HTTP, and can be amended as it runs.

An amendment takes the path of a restart, inside the process: the coordinator gives way between two rounds, the state is
amended, and a new coordinator takes it up. The dashboard and the remote agents stay up.
"""

from __future__ import annotations

import asyncio
import hashlib
from collections.abc import Awaitable, Callable, Collection
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from dmabo.runtime.assembly import Network, assembled
from dmabo_common.errors import BadInput, DmaboError
from dmabo_common.schema.study import Study
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import unless
from dmabo_coordinator.study.coordinator import Coordinator
from dmabo_coordinator.study.steering import Conflict
from dmabo_coordinator.web.source import Source


@dataclass(frozen=True)
class StudySource:
    """A study's file, and the flags that override it."""

    path: Path
    overrides: dict[str, Any]

    def load(self) -> Study:
        return load_study(self.path, **self.overrides)

    def load_beside(self, name: str, sha256: str) -> Study:
        """Load another study file from this one's folder. No other is allowed, since a study can run programs."""
        for path in self.path.parent.iterdir():
            if path.name == name and path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == sha256:
                return load_study(path, **self.overrides)
        cause = f"the coordinator has no such file as your '{name}'"
        raise BadInput(cause, f"save it on the coordinator's machine, in the folder of {self.path.name}")


class LiveStudy:
    def __init__(
        self, file: StudySource, study: Study, state: Path, network: Network, admit: Collection[str], *, patient: bool
    ) -> None:
        self.file, self.study, self.state, self.network = file, study, state, network
        self._admit, self._patient = admit, patient
        self._parts = AsyncExitStack()
        self._next: asyncio.Future[Study] = asyncio.Future()
        self.source = Source(state, amend=self._accept)

    async def __aenter__(self) -> Self:
        await self._assemble(self._admit)
        return self

    async def __aexit__(self, *error: Any) -> None:
        await self._parts.__aexit__(*error)

    async def run(self, work: Callable[[Coordinator], Awaitable[None]]) -> None:
        """Run `work` with the coordinator. After each amendment, run it again with the new coordinator."""
        while True:
            await unless(self._giving_way(), work(self.coordinator))
            if not self._next.done():
                self._next.cancel()  # the server may outlast the run, and nothing would take an amendment up
                return
            await self._take_up(self._next.result())
            self._next = asyncio.Future()

    async def _accept(self, name: str, sha256: str) -> list[str]:
        from dmabo.runtime.amending import check_amendment

        study = await asyncio.to_thread(self.file.load_beside, name, sha256)
        if study.name == Path(name).stem:  # it has none of its own
            study = study.model_copy(update={"name": self.study.name})
        changes = await asyncio.to_thread(check_amendment, self.state, study)
        if self._next.cancelled():
            raise Conflict("the run has ended", "start it again with --amend and the same --state")
        if self._next.done():
            raise Conflict("another amendment is waiting for the round to end", "try again when it is in force")
        self.coordinator.store.log("info", f"{name} is accepted, and is in force once this round has ended")
        self._next.set_result(study)
        return changes

    async def _giving_way(self) -> None:
        await self.coordinator.give_way(staying=(await asyncio.shield(self._next)).agents)

    async def _take_up(self, study: Study) -> None:
        """Restart the coordinator with the amended study, or with the old one if the amendment no longer fits."""
        from dmabo.runtime.amending import amend_study

        await self.coordinator.step_down(staying=study.agents)
        self.source.coordinator, failure = None, None
        await self._parts.aclose()
        try:
            await asyncio.to_thread(amend_study, self.state, study)
            self.study = study
        except DmaboError as error:
            failure = error
        await self._assemble(())
        if failure:
            self.coordinator.store.log("error", f"the amendment was dropped, since {failure.cause}")

    async def _assemble(self, admit: Collection[str]) -> None:
        parts = assembled(self.study, self.state, patient=self._patient, admit=admit, network=self.network)
        self.coordinator = self.source.coordinator = await self._parts.enter_async_context(parts)
