"""A person, who enters readings with `dmabo manual`."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal

from dmabo_agent.journal import Entry, Journal
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Notes, Oracle, Outcome, Unreachable
from dmabo_agent.oracles.manual.inbox import NOTE, Inbox, ManualRequest
from dmabo_common.errors import DmaboError
from dmabo_common.schema.base import Section
from dmabo_common.schema.parameter import Settings
from dmabo_common.schema.site import Site

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25
_QUIET_FAILURES = 8  # failed reads until an error is logged; a few fail while the inbox is being created


class ManualOptions(Section):
    manual: Literal[True]


class ManualOracle(Oracle):
    """Waits for a person's entry. It counts as repeatable, since running it again only resumes the wait."""

    takes_corrections = True

    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self.origin.validate(ManualOptions, site.oracle)
        self._failed_reads = 0

    def identity(self) -> Mapping[str, Any]:
        return {"manual": True}

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        self._publish_request(units={name: experiment.units.get(name, "") for name in experiment.readings})
        entry = await self._wait_for_entry(experiment.round, "readings", lambda entry: entry.status != "running")
        if entry.status != "ok":
            raise (ExperimentFailed if entry.status == "failed" else Unreachable)(entry.error, entry.public_error)
        return Outcome(entry.readings, entry.settings)

    async def context(self, round: int) -> Mapping[str, Any]:
        self._publish_request(context_round=round)
        return (await self._wait_for_entry(round, "context", lambda entry: True)).context

    def in_force(self) -> Settings:
        """The settings of the last round that was run. A skipped round moved nothing, so `max_move` ignores it."""
        ran = [entry for entry in self._journal.entries() if entry.status in ("ok", "failed")]
        return ran[-1].settings if ran else {}

    def corrections(self) -> Collection[Entry]:
        return [entry for entry in self._entries().values() if entry.status != "running"]

    @property
    def _journal(self) -> Journal:
        assert isinstance(self.notes, Journal)
        return self.notes

    def _publish_request(self, **wanted: Any) -> None:
        known, site = self.notes.recall(NOTE) or {}, {"parameters": self.site.parameters, "context": self.site.context}
        if (request := ManualRequest(**known | site | wanted).model_dump(exclude_defaults=True)) != known:
            self.notes.remember(NOTE, request)

    async def _wait_for_entry(self, round: int, what: str, complete: Callable[[Entry], bool]) -> Entry:
        logged = False
        while not ((entry := self._entries().get(round)) and complete(entry)):
            if not logged:
                log.warning("%s: round %d waits for its %s; see `dmabo manual show`", self.site.name, round, what)
            logged = True
            await asyncio.sleep(_POLL_SECONDS)
        return entry

    def _entries(self) -> dict[int, Entry]:
        """The inbox's entries, or none if it cannot be read, so that a read error does not fail the experiment."""
        try:
            entries = Inbox(self._journal).entries()
        except DmaboError as error:
            self._failed_reads += 1
            if self._failed_reads == _QUIET_FAILURES:
                log.error("%s: %s", self.site.name, error)
            return {}
        self._failed_reads = 0
        return entries
