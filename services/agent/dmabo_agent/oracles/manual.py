"""A person, who enters readings with `dmabo manual`."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Collection, Mapping
from typing import Any, Literal

from dmabo_agent.journal import Entry, Journal
from dmabo_agent.manual.inbox import NOTE, Inbox, Request
from dmabo_agent.oracles.base import Experiment, ExperimentFailed, Notes, Oracle, Outcome, Unreachable
from dmabo_common.errors import DmaboError
from dmabo_common.schema.base import Section
from dmabo_common.schema.site import Site

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25


class Options(Section):
    manual: Literal[True]


class ManualOracle(Oracle):
    """It counts as repeatable, since running it again only takes up the wait."""

    takes_corrections = True

    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self.origin.validate(Options, site.oracle)
        self._trouble = ""

    def identity(self) -> Mapping[str, Any]:
        return {"manual": True}

    async def run(self, experiment: Experiment) -> Outcome:
        self._ask(units={name: experiment.units.get(name, "") for name in experiment.readings})
        entry = await self._answer(experiment.round, "readings", lambda entry: entry.status != "running")
        if entry.status != "ok":
            raise (ExperimentFailed if entry.status == "failed" else Unreachable)(entry.error, entry.public_error)
        return Outcome(entry.readings, entry.settings)

    async def context(self, round: int) -> Mapping[str, Any]:
        self._ask(context_round=round)
        return (await self._answer(round, "context", lambda entry: True)).context

    def corrections(self) -> Collection[Entry]:
        return [entry for entry in self._entries().values() if entry.status != "running"]

    def _ask(self, **wanted: Any) -> None:
        known = (self.notes.recall(NOTE) or {}) | {"parameters": self.site.parameters, "context": self.site.context}
        self.notes.remember(NOTE, Request(**known | wanted).model_dump(exclude_defaults=True))

    async def _answer(self, round: int, what: str, complete: Callable[[Entry], bool]) -> Entry:
        said = False
        while not ((entry := self._entries().get(round)) and complete(entry)):
            if not said:
                log.warning("%s: round %d waits for its %s; see `dmabo manual --help`", self.site.name, round, what)
            said = True
            await asyncio.sleep(_POLL_SECONDS)
        return entry

    def _entries(self) -> dict[int, Entry]:
        """An inbox that cannot be read must not cost the experiment, so the wait goes on."""
        assert isinstance(self.notes, Journal)
        try:
            return Inbox(self.notes).entries()
        except DmaboError as error:
            if str(error) != self._trouble:
                log.error("%s: %s", self.site.name, error)
            self._trouble = str(error)
            return {}
