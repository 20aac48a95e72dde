"""A person, who enters readings with `dmabo manual`."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal

from dmabo_agent.journal import Entry, Journal
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Notes, Oracle, Outcome, Unreachable
from dmabo_agent.oracles.manual.inbox import NOTE, Inbox, Request
from dmabo_common.errors import DmaboError
from dmabo_common.schema.base import Section
from dmabo_common.schema.parameter import Settings
from dmabo_common.schema.site import Site

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_PATIENCE = 8  # reads, since a few fail while the inbox is being made


class ManualOptions(Section):
    manual: Literal[True]


class ManualOracle(Oracle):
    """It counts as repeatable, since running it again only takes up the wait."""

    takes_corrections = True

    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self.origin.validate(ManualOptions, site.oracle)
        self._failed_reads = 0

    def identity(self) -> Mapping[str, Any]:
        return {"manual": True}

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        self._ask(units={name: experiment.units.get(name, "") for name in experiment.readings})
        entry = await self._answer(experiment.round, "readings", lambda entry: entry.status != "running")
        if entry.status != "ok":
            raise (ExperimentFailed if entry.status == "failed" else Unreachable)(entry.error, entry.public_error)
        return Outcome(entry.readings, entry.settings)

    async def context(self, round: int) -> Mapping[str, Any]:
        self._ask(context_round=round)
        return (await self._answer(round, "context", lambda entry: True)).context

    def in_force(self) -> Settings:
        """A skipped round moved nothing, so `max_move` counts from the one before."""
        ran = [entry for entry in self._journal.entries() if entry.status in ("ok", "failed")]
        return ran[-1].settings if ran else {}

    def corrections(self) -> Collection[Entry]:
        return [entry for entry in self._entries().values() if entry.status != "running"]

    @property
    def _journal(self) -> Journal:
        assert isinstance(self.notes, Journal)
        return self.notes

    def _ask(self, **wanted: Any) -> None:
        known, site = self.notes.recall(NOTE) or {}, {"parameters": self.site.parameters, "context": self.site.context}
        if (request := Request(**known | site | wanted).model_dump(exclude_defaults=True)) != known:
            self.notes.remember(NOTE, request)

    async def _answer(self, round: int, what: str, complete: Callable[[Entry], bool]) -> Entry:
        said = False
        while not ((entry := self._entries().get(round)) and complete(entry)):
            if not said:
                log.warning("%s: round %d waits for its %s; see `dmabo manual show`", self.site.name, round, what)
            said = True
            await asyncio.sleep(_POLL_SECONDS)
        return entry

    def _entries(self) -> dict[int, Entry]:
        """An inbox that cannot be read must not cost the experiment, so the wait goes on."""
        try:
            entries = Inbox(self._journal).entries()
        except DmaboError as error:
            self._failed_reads += 1
            if self._failed_reads == _PATIENCE:
                log.error("%s: %s", self.site.name, error)
            return {}
        self._failed_reads = 0
        return entries
