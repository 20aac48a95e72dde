"""The inbox, `manual.db`, which carries people's entries and corrections to the agent.

Only the agent may write its journal, so people write to this second one beside it. An entry is therefore stored as soon
as it is typed, whether or not the agent is running.
"""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

from dmabo_agent.journal import SCHEMA, Entry, Journal, open_journals
from dmabo_common.errors import BadInput, DmaboError

log = logging.getLogger(__name__)

FILE = "manual.db"
RELEASE = "release"  # the note by which `dmabo release` asks a running agent; each request has a new id
RELEASED_BY_HAND = "a person ran `dmabo release`"
STRUCK = "a person struck out its readings"

# It needs no audit trail, and this way an agent that has not been upgraded yet can still read what people enter.
_SCHEMA = replace(SCHEMA, steps=SCHEMA.steps[:1])
_QUIET_FAILURES = 8  # failed reads until an error is logged; a few fail while the inbox is being created


class Inbox:
    """One agent's entries in the inbox. An entry with the status `running` holds only its round's context."""

    def __init__(self, journal: Journal) -> None:
        self._journal, self._failed_reads = journal, 0
        self._path = journal.database.path and journal.database.path.with_name(FILE)

    def entries(self) -> dict[int, Entry]:
        if not (self._path and self._path.exists()):
            return {}
        with closing(open_journals(self._path, write=False, schema=_SCHEMA)) as database:
            return {entry.round: entry for entry in Journal(database, self._owner).entries()}

    def poll(self) -> dict[int, Entry]:
        """The entries, or none if they cannot be read just now, which must not fail an experiment or a call."""
        try:
            entries = self.entries()
        except DmaboError as error:
            self._failed_reads += 1
            if self._failed_reads == _QUIET_FAILURES:
                log.error("%s: %s", self._journal.agent, error)
            return {}
        self._failed_reads = 0
        return entries

    def note(self, key: str) -> Any:
        """What a person has stored under this key. None if there is nothing, or it cannot be read just now."""
        if not (self._path and self._path.exists()):
            return None
        try:
            with closing(open_journals(self._path, write=False, schema=_SCHEMA)) as database:
                return Journal(database, self._owner).recall(key)
        except DmaboError:
            return None

    @contextmanager
    def writing(self) -> Iterator[Journal]:
        """Open the inbox as its only writer, so that two people cannot write at once."""
        if self._path is None:
            raise BadInput("this agent keeps no state folder", "run it with one")
        with closing(open_journals(self._path, schema=_SCHEMA)) as database:
            yield Journal(database, self._owner)

    @property
    def _owner(self) -> str:
        """Entries go by the journal's id, so that a new journal does not find the old one's."""
        return str(self._journal.recall("id"))
