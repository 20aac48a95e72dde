"""An agent's durable record: each experiment, written before it begins and again when it ends."""

from __future__ import annotations

import json
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from dmabo_common.database import Database, Schema

if TYPE_CHECKING:  # the schemas are slow to import, and `dmabo status` needs this module
    from dmabo_common.schema.parameter import Settings, Value

SCHEMA = Schema(
    application_id=0x444D4241,
    steps=(
        """
        CREATE TABLE notes (agent TEXT, key TEXT, value TEXT NOT NULL, PRIMARY KEY (agent, key)) WITHOUT ROWID;
        CREATE TABLE experiments (
            agent TEXT, round INTEGER, status TEXT NOT NULL,
            settings TEXT NOT NULL, context TEXT NOT NULL, readings TEXT NOT NULL,
            error TEXT NOT NULL, public_error TEXT NOT NULL, time REAL NOT NULL,
            PRIMARY KEY (agent, round)
        ) WITHOUT ROWID
        """,
        """
        CREATE TABLE writes (
            agent TEXT, number INTEGER, time REAL NOT NULL,
            point TEXT NOT NULL, old TEXT NOT NULL, new TEXT NOT NULL, reason TEXT NOT NULL,
            PRIMARY KEY (agent, number)
        ) WITHOUT ROWID;
        CREATE TABLE write_outcomes (
            agent TEXT, number INTEGER, time REAL NOT NULL, outcome TEXT NOT NULL, PRIMARY KEY (agent, number)
        ) WITHOUT ROWID;
        CREATE TRIGGER no_changed_write BEFORE UPDATE ON writes BEGIN SELECT RAISE(ABORT, 'append-only'); END;
        CREATE TRIGGER no_deleted_write BEFORE DELETE ON writes BEGIN SELECT RAISE(ABORT, 'append-only'); END;
        CREATE TRIGGER no_changed_outcome BEFORE UPDATE ON write_outcomes BEGIN SELECT RAISE(ABORT, 'append-only'); END;
        CREATE TRIGGER no_deleted_outcome BEFORE DELETE ON write_outcomes BEGIN SELECT RAISE(ABORT, 'append-only'); END
        """,
    ),
    readable_from=1,
    json_columns={"notes": ["value"], "experiments": ["settings", "context", "readings"]},
)

# Two notes that commands read too: one is there while a write has not been undone, and one is the guard's report.
HELD = "equipment.held"
EQUIPMENT_STATUS = "equipment.status"
METERED = "metered"  # the note that a meter has learned from this site's positions
CUT_OFF = "the experiment was cut off, and is not safe to repeat"

EntryStatus = Literal["running", "ok", "failed", "unreachable", "interrupted", "tripped"]


@dataclass(frozen=True)
class Entry:
    round: int
    status: EntryStatus
    settings: Settings  # as asked while running, and as applied afterwards
    context: Mapping[str, float]
    readings: Mapping[str, Value] = field(default_factory=dict)
    error: str = ""
    public_error: str = ""

    @property
    def given(self) -> Settings:
        """The settings and the context, which a formula may use beside the readings."""
        return {**self.settings, **self.context}


@dataclass(frozen=True)
class Amendment:
    """A change of the site's problem. It is stored, so the field names must not change."""

    round: int  # the last before it
    was: Settings  # of the parameters that it added
    problem: Mapping[str, Any]  # until then
    key: str  # of the offers until then


def open_journals(path: Path | None, *, write: bool = True, schema: Schema = SCHEMA) -> Database:
    """Open a journal file. One may hold many agents' journals, since a process can keep only so many files open."""
    return Database(path, schema, write=write)


class Journal:
    def __init__(self, database: Database, agent: str) -> None:
        self.database, self.agent = database, agent

    def recall(self, key: str) -> Any:
        text = self.database.value("SELECT value FROM notes WHERE agent = ? AND key = ?", self.agent, key)
        return None if text is None else json.loads(text)

    def remember(self, key: str, value: Any) -> None:
        if value is None:
            self.database.write("DELETE FROM notes WHERE agent = ? AND key = ?", (self.agent, key))
        else:
            self.database.write("REPLACE INTO notes VALUES (?, ?, ?)", (self.agent, key, json.dumps(value)))

    def secret(self, key: str) -> str:
        """The random secret stored under this key. It is created on first use, and never changes."""
        if self.recall(key) is None:
            self.remember(key, secrets.token_hex(32))
        return str(self.recall(key))

    def write(self, entry: Entry, at: float | None = None) -> None:
        values = (json.dumps(part) for part in (entry.settings, entry.context, entry.readings))
        line = (self.agent, entry.round, entry.status, *values, entry.error, entry.public_error, at or time.time())
        self.database.write("REPLACE INTO experiments VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", line)

    def correct(self, entries: Sequence[Entry]) -> None:
        """Replace ended experiments, and keep each as it was first recorded."""
        with self.database.transaction():
            times = self.times()
            for entry in entries:
                if not self.original(entry.round) and (first := self.entry(entry.round)):
                    self.remember(f"original {entry.round}", vars(first))
                self.write(entry, times.get(entry.round))
            doubted, rounds = self.recall("suspects") or {}, {str(entry.round) for entry in entries}
            self.remember("suspects", {round: one for round, one in doubted.items() if round not in rounds} or None)
            self.remember("corrected", sorted({*(self.recall("corrected") or ()), *(e.round for e in entries)}))

    def original(self, round: int) -> Entry | None:
        """A corrected experiment as it was first recorded."""
        fields = self.recall(f"original {round}")
        return None if fields is None else Entry(**fields)

    def corrected(self) -> list[Entry]:
        return [entry for round in self.recall("corrected") or () if (entry := self.entry(round))]

    def released_rounds(self) -> set[int]:
        """The rounds in which the equipment was left to its own controls."""
        return set(self.recall("released") or ())

    def note_released(self, round: int) -> None:
        self.remember("released", sorted({*self.released_rounds(), round}))

    def amendments(self) -> list[Amendment]:
        return [Amendment(**fields) for fields in self.recall("amendments") or ()]

    def note_amendment(self, amendment: Amendment) -> None:
        self.remember("amendments", [vars(one) for one in (*self.amendments(), amendment)])

    def changes(self) -> list[str]:
        """What differed, for each time that the site's file was changed."""
        return list(self.recall("changes") or ())

    def note_changes(self, changes: Sequence[str]) -> None:
        if changes:
            self.remember("changes", [*self.changes(), "; ".join(changes)])

    def completed(self, entries: Sequence[Entry]) -> list[Entry]:
        """The entries, each with the `was` value of any parameter that was added after it."""
        for one in self.amendments():
            entries = [replace(e, settings={**one.was, **e.settings}) if e.round <= one.round else e for e in entries]
        return list(entries)

    def entries(self, after: int = 0) -> list[Entry]:
        return self._select("AND round > ? ORDER BY round", after)

    def entries_of(self, rounds: Sequence[int]) -> list[Entry]:
        return self._select("AND round IN (SELECT value FROM json_each(?)) ORDER BY round", json.dumps(rounds))

    def ended(self) -> tuple[int, int]:
        """How many experiments have ended, and the round of the last, or 0."""
        sql = "SELECT count(*), coalesce(max(round), 0) FROM experiments WHERE agent = ? AND status != 'running'"
        ((count, last),) = self.database.rows(sql, self.agent)
        return count, last

    def times(self) -> dict[int, float]:
        """When each round's experiment ended, or began if it is still running."""
        return dict(self.database.rows("SELECT round, time FROM experiments WHERE agent = ?", self.agent))

    def has_succeeded(self) -> bool:
        return bool(self._select("AND status = 'ok' LIMIT 1"))

    def has_reached_equipment(self) -> bool:
        return bool(self._select("AND status != 'unreachable' LIMIT 1"))

    def entry(self, round: int) -> Entry | None:
        return next(iter(self._select("AND round = ?", round)), None)

    def latest(self) -> Entry | None:
        return next(iter(self._select("ORDER BY round DESC LIMIT 1")), None)

    def _select(self, rest: str, *arguments: object) -> list[Entry]:
        columns = "round, status, settings, context, readings, error, public_error"
        rows = self.database.rows(f"SELECT {columns} FROM experiments WHERE agent = ? {rest}", self.agent, *arguments)
        entries = [Entry(r[0], r[1], json.loads(r[2]), json.loads(r[3]), json.loads(r[4]), r[5], r[6]) for r in rows]
        return self.completed(entries) if entries else []
