"""The inbox, `manual.db`, which carries people's entries to the agent.

Only the agent may write its journal, so people write to this second one beside it, which the agent only reads. An entry
is therefore stored as soon as it is typed, whether or not the agent is running.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from pydantic import BaseModel

from dmabo_agent.journal import Entry, Journal, open_journals
from dmabo_common.schema.parameter import Parameter

FILE = "manual.db"
NOTE = "manual"


class ManualRequest(BaseModel):
    """What the agent asks people to enter. It is stored in the journal, so that they need no site file."""

    parameters: dict[str, Parameter]
    context: list[str]
    units: dict[str, str] = {}  # of the readings that the study needs
    context_round: int = 0  # the last that context was asked for


class Inbox:
    """One agent's entries in the inbox. An entry with the status `running` holds only its round's context."""

    def __init__(self, journal: Journal) -> None:
        assert journal.database.path
        self.path: Path = journal.database.path.with_name(FILE)
        self._owner = journal.recall("id")  # a new journal must not find the old one's entries

    def entries(self) -> dict[int, Entry]:
        if not self.path.exists():
            return {}
        with closing(open_journals(self.path, write=False)) as database:
            return {entry.round: entry for entry in Journal(database, self._owner).entries()}

    @contextmanager
    def writing(self) -> Iterator[Journal]:
        """Open the inbox as its only writer, so that two people cannot write at once."""
        with closing(open_journals(self.path)) as database:
            yield Journal(database, self._owner)
