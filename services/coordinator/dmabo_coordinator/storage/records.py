"""Reads a study's state, live or finished. It imports no numerical library, so that `dmabo status` starts fast."""

from __future__ import annotations

import json
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic_core import from_json

from dmabo_common.database import Database, Schema, has_writer
from dmabo_common.errors import BadInput, suggest
from dmabo_common.reports import AgentInfo, AgentStatus, Equipment, Event, Experiment, Round, Status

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
        CREATE INDEX failures ON experiments (agent, round, status) WHERE status != 'ok';
        CREATE TABLE slices (agent TEXT PRIMARY KEY, message BLOB NOT NULL);
        CREATE TABLE events (
            id INTEGER PRIMARY KEY, time REAL NOT NULL, round INTEGER NOT NULL,
            level TEXT NOT NULL, agent TEXT, message TEXT NOT NULL
        )
        """,
        "CREATE TABLE tallies (round INTEGER PRIMARY KEY, tally TEXT NOT NULL)",
    ),
    readable_from=1,
    json_columns={
        "facts": ["value"],
        "agents": ["report"],
        "rounds": ["report"],
        "experiments": ["report"],
        "tallies": ["tally"],
    },
)
EQUIPMENT_OF = "equipment\t"  # and an agent's name: a fact for each site, so that one is written without the rest
_ROUNDS = "SELECT report FROM rounds WHERE round > ? ORDER BY round LIMIT ?"
_SUCCEEDED = "agent = ? AND round > ? AND status = 'ok'"
_CRASHED = {"status": "interrupted", "detail": "its coordinator is gone; start it again with the same state to go on"}


class Records:
    def __init__(self, folder: Path | None, *, write: bool = False) -> None:
        if not write and not (folder and (folder / FILE).is_file()):
            raise BadInput("this folder holds no study", "give the folder that was passed as --state", str(folder))
        self.folder, self._writes = folder, write
        self.database = Database(folder / FILE if folder else None, SCHEMA, write=write)

    def close(self) -> None:
        self.database.close()

    def is_live(self) -> bool:
        """Whether a coordinator holds the writer's lock, which no crash outlives."""
        return self._writes or self.folder is None or has_writer(self.folder / FILE)

    def get(self, key: str, default: Any = None) -> Any:
        text = self.database.value("SELECT value FROM facts WHERE key = ?", key)
        return default if text is None else json.loads(text)

    def completed(self) -> int:
        return self.database.value("SELECT max(round) FROM rounds") or 0

    def closed(self) -> int:
        """The last round before the study was amended, or 0. Rounds up to it keep their terms and totals."""
        return int(self.get("closed", 0))

    def status(self) -> Status:
        live = self.is_live()  # asked first, or a study that finishes just now would read as interrupted
        with self.database.transaction():
            if (state := self.get("hold") or self.get("phase")) is None:
                raise BadInput("no study has begun in this folder", "start its study first", str(self.folder))
            if state["status"] in ("waiting", "running") and not live:
                state = _CRASHED
            rounds = self.completed()
            latest = self.round(rounds)
            facts = {**self.get("outline"), **self.get("advice", {}), **self.get("outlook", {})}
            due = self.get("next_round") if state["status"] == "running" else None
            equipment = self._equipment_and_alarms()
            return Status(**facts, **state, rounds=rounds, latest=latest, equipment=equipment, next_round=due)

    def equipment(self) -> dict[str, Equipment]:
        """What each guard last reported. Earlier versions kept all in one fact."""
        own = self.database.rows("SELECT key, value FROM facts WHERE key GLOB ? ORDER BY key", f"{EQUIPMENT_OF}*")
        reports = self.get("equipment", {}) | {key.removeprefix(EQUIPMENT_OF): json.loads(text) for key, text in own}
        return {name: Equipment(**report) for name, report in reports.items()}

    def _equipment_and_alarms(self) -> dict[str, Equipment]:
        """The guards' reports, with an alarm added for each site whose readings no longer match its models."""
        sites = self.equipment()
        for name, alarm in self.get("mismatches", {}).items():
            site = sites.setdefault(name, Equipment(state="released"))
            site.alarm = "; ".join(filter(None, (site.alarm, alarm)))
        return sites

    def round(self, number: int) -> Round | None:
        return next(iter(self.rounds(number - 1, 1)), None) if number > 0 else None

    def rounds(self, after: int = 0, limit: int = -1) -> list[Round]:
        return [Round.model_validate_json(report) for (report,) in self.database.rows(_ROUNDS, after, limit)]

    def raw_rounds(self, after: int, limit: int) -> list[dict[str, Any]]:
        """The rounds as plain dicts, which are several times quicker to read in bulk."""
        return [from_json(report) for (report,) in self.database.rows(_ROUNDS, after, limit)]

    def tally(self, round: int) -> dict[str, Any]:
        """The fields of a round's `Tally`, or none if it has none."""
        if not self._has_tallies:
            return {}
        return dict(json.loads(self.database.value("SELECT tally FROM tallies WHERE round = ?", round) or "{}"))

    @cached_property
    def _has_tallies(self) -> bool:
        return bool(self.database.rows("SELECT 1 FROM sqlite_master WHERE name = 'tallies'"))

    def agents(self) -> list[AgentInfo]:
        rows = self.database.rows("SELECT report FROM agents ORDER BY position")
        return [AgentInfo.model_validate_json(report) for (report,) in rows]

    def agent(self, name: str) -> AgentInfo:
        if (report := self.database.value("SELECT report FROM agents WHERE name = ?", name)) is None:
            if departed := self.get("departed", {}).get(name):
                return AgentInfo(**departed)
            raise BadInput(f"unknown agent '{name}'", suggest(name, (info.name for info in self.agents())))
        return AgentInfo.model_validate_json(report)

    def agent_statuses(self) -> list[AgentStatus]:
        own = "FROM experiments WHERE agent = name"
        failed = "status != 'ok' AND (status != 'absent' OR coalesce(json_extract(agents.report, '$.pace'), 1) = 1)"
        sql = f"""
            SELECT report,
                (SELECT report {own} ORDER BY round DESC LIMIT 1),
                (SELECT report {own} AND {failed} ORDER BY round DESC LIMIT 1),
                (SELECT count(*) {own} AND {failed})
            FROM agents ORDER BY position
        """
        statuses = [
            AgentStatus(**json.loads(info), latest=_experiment(last), last_failure=_experiment(failed), failures=count)
            for info, last, failed, count in self.database.rows(sql)
        ]
        suspects = self.suspects()
        for one in statuses:
            one.suspects = sum(map(len, suspects.get(one.name, {}).values()))
        return statuses

    def suspects(self) -> dict[str, dict[int, dict[str, float]]]:
        """What is expected in place of each suspect reading: by agent, round and reading."""
        stored = self.get("suspects", {})
        return {agent: {int(round): one for round, one in rounds.items()} for agent, rounds in stored.items()}

    def suspect_rounds(self, agent: str) -> list[int]:
        sql = "SELECT rounds.key FROM facts, json_each(facts.value) AS agents, json_each(agents.value) AS rounds"
        rows = self.database.rows(f"{sql} WHERE facts.key = 'suspects' AND agents.key = ?", agent)
        return sorted(int(round) for (round,) in rows)

    def experiment(self, agent: str, round: int) -> Experiment | None:
        sql = "SELECT report FROM experiments WHERE agent = ? AND round = ?"
        return _experiment(self.database.value(sql, agent, round))

    def experiments(self, agent: str, after: int = 0, limit: int = -1, every: int = 1) -> list[Experiment]:
        sql = "SELECT report FROM experiments WHERE agent = ? AND round > ? AND round % ? = 0 ORDER BY round LIMIT ?"
        rows = self.database.rows(sql, agent, after, every, limit)
        return [Experiment.model_validate_json(report) for (report,) in rows]

    def latest_results(self, agent: str, after: int, count: int) -> list[Experiment]:
        """Its last few experiments that succeeded, the latest first."""
        sql = f"SELECT report FROM experiments WHERE {_SUCCEEDED} ORDER BY round DESC LIMIT ?"
        return [Experiment.model_validate_json(report) for (report,) in self.database.rows(sql, agent, after, count)]

    def largest_results(self, agent: str, after: int, limit: int = -1) -> tuple[float, dict[str, float]]:
        """Over its first `limit` results: the largest absolute value of its objective, and of its use of each limit."""
        results = f"(SELECT report FROM experiments WHERE {_SUCCEEDED} ORDER BY round LIMIT ?)"
        objective = f"SELECT max(abs(json_extract(report, '$.objective'))) FROM {results}"
        uses = f"SELECT key, max(abs(value)) FROM {results}, json_each(report, '$.limits') GROUP BY key"
        where = agent, after, limit
        return self.database.value(objective, *where) or 0.0, dict(self.database.rows(uses, *where))

    def slices(self, agent: str) -> bytes:
        """The `InspectResponse` from when the study last ended, or an empty one."""
        return self.database.value("SELECT message FROM slices WHERE agent = ?", agent) or b""

    def has_succeeded(self, agent: str) -> bool:
        return bool(self.database.rows("SELECT 1 FROM experiments WHERE agent = ? AND status = 'ok' LIMIT 1", agent))

    def events(self, after: int = 0, limit: int = -1) -> list[Event]:
        sql = f"SELECT {', '.join(Event.model_fields)} FROM events WHERE id > ? ORDER BY id LIMIT ?"
        return [
            Event(**dict(zip(Event.model_fields, row, strict=True))) for row in self.database.rows(sql, after, limit)
        ]

    def unchanged_rounds(self, restatements: int) -> int | None:
        """How many rounds are as they were when the fact "restatements" had this value. None if all are."""
        if not (missed := self.get("restatements", 0) - restatements):
            return None
        firsts = self.get("restated_from", [])
        return min(firsts[-missed:]) - 1 if 0 < missed <= len(firsts) else 0

    def last_event(self) -> int:
        return self.database.value("SELECT max(id) FROM events") or 0

    def revision(self) -> int:
        """A number that differs from the last call's whenever the coordinator has written in between."""
        return int(self.database.value("PRAGMA data_version"))


def _experiment(report: str | None) -> Experiment | None:
    return None if report is None else Experiment.model_validate_json(report)
