"""A journal has one writer, its agent. People write to a second one beside it, which the agent only reads.

So an entry is safe once it is typed, whether or not the agent is running.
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


class Request(BaseModel):
    """What the agent wants of people. It stands in the journal, so that they need no site file."""

    parameters: dict[str, Parameter]
    context: list[str]
    units: dict[str, str] = {}  # of the readings that the study needs
    context_round: int = 0  # the last that context was asked for


class Inbox:
    """An entry that is still `running` holds its round's context alone."""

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
        """People take turns."""
        with closing(open_journals(self.path)) as database:
            yield Journal(database, self._owner)
