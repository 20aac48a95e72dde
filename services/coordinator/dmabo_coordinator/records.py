"""Reads a study's state, live or finished. It imports no numerical library, so that `dmabo status` starts fast."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

from dmabo_common.database import Database, Schema
from dmabo_common.errors import BadInput
from dmabo_common.reports import AgentInfo, Event, Experiment, Round, Status

FILE = "study.db"
SCHEMA = Schema(
    application_id=0x444D4243,
    steps=(
        """
        CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL);
        CREATE TABLE agents (
            name TEXT PRIMARY KEY, position INTEGER NOT NULL, journal TEXT NOT NULL, report TEXT NOT NULL
        );
        CREATE TABLE rounds (round INTEGER PRIMARY KEY, report TEXT NOT NULL);
        CREATE TABLE experiments (
            agent TEXT NOT NULL, round INTEGER NOT NULL, status TEXT NOT NULL, report TEXT NOT NULL,
            UNIQUE (agent, round)
        );
        CREATE TABLE slices (agent TEXT PRIMARY KEY, message BLOB NOT NULL);
        CREATE TABLE events (
            id INTEGER PRIMARY KEY, time REAL NOT NULL, round INTEGER NOT NULL,
            level TEXT NOT NULL, agent TEXT, message TEXT NOT NULL
        )
        """,
    ),
)


class Records:
    def __init__(self, folder: Path | None, *, write: bool = False) -> None:
        if not write and not (folder and (folder / FILE).is_file()):
            raise BadInput("this folder holds no study", "give the folder that was passed as --state", str(folder))
        self.folder = folder
        self.database = Database(folder / FILE if folder else None, SCHEMA, write=write)

    def close(self) -> None:
        self.database.close()

    def get(self, key: str, default: Any = None) -> Any:
        text = self.database.value("SELECT value FROM facts WHERE key = ?", key)
        return default if text is None else json.loads(text)

    def completed(self) -> int:
        return self.database.value("SELECT max(round) FROM rounds") or 0

    def status(self) -> Status:
        with self.database.transaction():
            rounds = self.completed()
            latest = next(iter(self.rounds(after=rounds - 1)), None)
            state = self.get("hold") or self.get("phase")
            return Status(**self.get("outline"), **self.get("advice", {}), **state, rounds=rounds, latest=latest)

    def rounds(self, after: int = 0, limit: int = -1) -> list[Round]:
        rows = self.database.rows("SELECT report FROM rounds WHERE round > ? ORDER BY round LIMIT ?", after, limit)
        return [Round.model_validate_json(report) for (report,) in rows]

    def agents(self) -> list[AgentInfo]:
        rows = self.database.rows("SELECT report FROM agents ORDER BY position")
        return [AgentInfo.model_validate_json(report) for (report,) in rows]

    def experiments(self, agent: str, after: int = 0, limit: int = -1) -> list[Experiment]:
        sql = "SELECT report FROM experiments WHERE agent = ? AND round > ? ORDER BY round LIMIT ?"
        return [Experiment.model_validate_json(report) for (report,) in self.database.rows(sql, agent, after, limit)]

    def has_succeeded(self, agent: str) -> bool:
        return bool(self.database.rows("SELECT 1 FROM experiments WHERE agent = ? AND status = 'ok' LIMIT 1", agent))

    def events(self, after: int = 0, limit: int = -1) -> list[Event]:
        sql = f"SELECT {', '.join(Event.model_fields)} FROM events WHERE id > ? ORDER BY id LIMIT ?"
        return [
            Event(**dict(zip(Event.model_fields, row, strict=True))) for row in self.database.rows(sql, after, limit)
        ]
