"""A person, who enters readings with `dmabo manual`."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

from dmabo_agent.inbox import STRUCK, Inbox
from dmabo_agent.journal import Entry, Journal
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Notes, Oracle, Outcome, Unreachable
from dmabo_agent.oracles.manual.request import NOTE, ManualRequest
from dmabo_common.schema.base import Section
from dmabo_common.schema.objective import NO_OBJECTIVE, readings_behind
from dmabo_common.schema.parameter import Settings
from dmabo_common.schema.site import Site

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.25


class ManualOptions(Section):
    manual: Literal[True]


class ManualOracle(Oracle):
    """Waits for a person's entry. It counts as repeatable, since running it again only resumes the wait."""

    takes_corrections = True

    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self.origin.validate(ManualOptions, site.oracle)

    def identity(self) -> Mapping[str, Any]:
        return {"manual": True}

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        self._publish_request(units={name: experiment.units.get(name, "") for name in self._asked_for(experiment)})
        entry = await self._wait_for_entry(experiment.round, "readings", lambda entry: entry.status != "running")
        if entry.status != "ok":
            raise (ExperimentFailed if entry.status == "failed" else Unreachable)(entry.error, entry.public_error)
        return Outcome(entry.readings, entry.settings)

    async def context(self, round: int) -> Mapping[str, Any]:
        self._publish_request(context_round=round)
        return (await self._wait_for_entry(round, "context", lambda entry: True)).context

    def in_force(self) -> Settings:
        """The settings of the last round that was run. A skipped round moved nothing, so `max_move` ignores it."""
        ran = [entry for entry in self._journal.entries() if entry.status in ("ok", "failed") or entry.error == STRUCK]
        return ran[-1].settings if ran else {}

    @property
    def _journal(self) -> Journal:
        assert isinstance(self.notes, Journal)
        return self.notes

    def _asked_for(self, experiment: ExperimentRequest) -> Sequence[str]:
        """The readings to ask for. A formula's parts are asked for only if the site lists them under `readings`."""
        listed, given = self.site.readings, [*self.site.parameters, *self.site.context]
        parts = readings_behind(experiment.readings[:1], listed, given)
        is_formula = parts and all(name in listed for name in parts)
        return (
            readings_behind(experiment.readings, listed, given)
            if is_formula
            else [name for name in experiment.readings if name != NO_OBJECTIVE]
        )

    def _publish_request(self, **wanted: Any) -> None:
        known = self.notes.recall(NOTE) or {}
        site = {"parameters": self.site.parameters, "context": self.site.context, "plausible": self.site.plausible}
        if (request := ManualRequest(**known | site | wanted).model_dump(exclude_defaults=True)) != known:
            self.notes.remember(NOTE, request)

    async def _wait_for_entry(self, round: int, what: str, complete: Callable[[Entry], bool]) -> Entry:
        inbox, logged = Inbox(self._journal), False
        while not ((entry := inbox.poll().get(round)) and complete(entry)):
            if not logged:
                log.warning("%s: round %d waits for its %s; see `dmabo manual show`", self.site.name, round, what)
            logged = True
            await asyncio.sleep(_POLL_SECONDS)
        return entry
