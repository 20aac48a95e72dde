"""The coordinator's durable state: the only writer of `study.db`."""

from __future__ import annotations

import json
import logging
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from dmabo_common.reports import AgentInfo, Experiment, Round
from dmabo_coordinator.storage.records import Records

log = logging.getLogger("dmabo")


class Store(Records):
    def __init__(self, folder: Path | None) -> None:
        super().__init__(folder, write=True)
        self.database.check_json("facts", "value")
        for table in ("agents", "rounds", "experiments"):
            self.database.check_json(table, "report")
        self.transaction = self.database.transaction

    def put(self, key: str, value: Any) -> None:
        text = value.model_dump_json() if isinstance(value, BaseModel) else json.dumps(value, allow_nan=False)
        self.database.write("REPLACE INTO facts VALUES (?, ?)", (key, text))

    def put_agent(self, position: int, info: AgentInfo, journal: str) -> None:
        self.database.write(
            "REPLACE INTO agents VALUES (?, ?, ?, ?)", (info.name, position, journal, info.model_dump_json())
        )

    def put_round(self, report: Round) -> None:
        self.database.write("INSERT INTO rounds VALUES (?, ?)", (report.round, report.model_dump_json()))

    def replace_rounds(self, reports: Iterable[Round]) -> None:
        """Overwrite recomputed rounds, and raise the counter that tells readers to drop their cached rounds."""
        self.database.write("REPLACE INTO rounds VALUES (?, ?)", *((r.round, r.model_dump_json()) for r in reports))
        self.put("restatements", self.get("restatements", 0) + 1)

    def put_experiments(self, experiments: Iterable[Experiment]) -> None:
        lines = [(e.agent, e.round, e.status, e.model_dump_json(exclude_defaults=True)) for e in experiments]
        self.database.write("REPLACE INTO experiments VALUES (?, ?, ?, ?)", *lines)

    def put_slices(self, agent: str, message: bytes) -> None:
        self.database.write("REPLACE INTO slices VALUES (?, ?)", (agent, message))

    def log(self, level: Literal["info", "warning", "error"], message: str, agent: str | None = None) -> None:
        line = (time.time(), self.completed(), level, agent, message)
        self.database.write("INSERT INTO events (time, round, level, agent, message) VALUES (?, ?, ?, ?, ?)", line)
        getattr(log, level)("%s", f"{agent}: {message}" if agent else message)

    def journals(self) -> dict[str, str]:
        """The id of the journal that each agent joined with."""
        return dict(self.database.rows("SELECT name, journal FROM agents"))

    def last_reported(self, agent: str) -> int:
        sql = "SELECT round FROM experiments WHERE agent = ? AND status != 'absent' ORDER BY round DESC LIMIT 1"
        return self.database.value(sql, agent) or 0
