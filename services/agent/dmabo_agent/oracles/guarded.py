"""What the oracles that leave settings in force have in common: a guard, an audit trail and a stored site."""

from __future__ import annotations

from collections.abc import Callable, Coroutine
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError

from dmabo_agent.audit_trail import AuditTrail
from dmabo_agent.journal import Journal, open_journals
from dmabo_agent.oracles.base import ExperimentFailed, Notes, Oracle, Outcome
from dmabo_agent.oracles.guard import Guard
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site

_SITE = "equipment.site"


class GuardedOracle(Oracle):
    holds_settings = True
    repeatable = False

    guard: Guard

    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self.journal = notes if isinstance(notes, Journal) else Journal(open_journals(None), site.name)
        self.trail = AuditTrail(self.journal)

    async def rest(self) -> None:
        await self.guard.release("it was asked for")

    async def run_guarded(self, work: Callable[[], Coroutine[Any, Any, Outcome | ExperimentFailed]]) -> Outcome:
        """Run an experiment that writes. A failure that `work` returns, and does not raise, leaves its settings held.

        The site is stored first, so that the writes can be undone without its file.
        """
        if self.notes.recall(_SITE) != (note := _note_of(self.site)):
            self.notes.remember(_SITE, note)
        if isinstance(result := await self.guard.hold(work), ExperimentFailed):
            raise result
        return result


def stored_site(notes: Notes) -> Site | None:
    """The site as it was when its equipment was last written. None if that was not stored."""
    note = notes.recall(_SITE)
    return None if note is None else Site.parse(note["site"], Origin(Path(note["file"])))


def is_stored(site: Site, notes: Notes) -> bool:
    return bool(notes.recall(_SITE) == _note_of(site))


def _note_of(site: Site) -> dict[str, object] | None:
    try:
        data = site.model_dump(mode="json", by_alias=True, exclude_unset=True, include={"name", "parameters", "oracle"})
    except PydanticSerializationError:
        return None  # its oracle is a function that was handed over in Python
    return {"site": data, "file": str((site.origin.file or Path("site.yaml")).absolute())}
