"""Lists the agents that keep their journals in a state folder."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path

from dmabo.state.layout import stored_journals
from dmabo_agent.journal import open_journals
from dmabo_common.database import Database


def stored_agents(state: Path, note: str | None = None) -> dict[str, Path]:
    """Each agent with the file of its journal. With `note`, only the agents whose journal has that note."""
    found: dict[str, Path] = {}
    for path in stored_journals(state):
        with closing(open_journals(path, write=False)) as database:
            found |= dict.fromkeys(agents_in(database, note), path)
    return found


def agents_in(database: Database, note: str | None = None) -> list[str]:
    return [name for (name,) in database.rows("SELECT DISTINCT agent FROM notes WHERE key = coalesce(?, key)", note)]
