"""The coordinator's durable state: the only writer of `study.db`."""

from __future__ import annotations

import json
import logging
import time
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from dmabo_common.reports import AgentInfo, Equipment, Experiment, Round
from dmabo_coordinator.storage.records import EQUIPMENT_OF, Records

log = logging.getLogger("dmabo")

_RESTATEMENTS_KEPT = 100  # a reader that has missed more reads every round again


class Store(Records):
    def __init__(self, folder: Path | None) -> None:
        super().__init__(folder, write=True)
        self.transaction = self.database.transaction

    def put(self, key: str, value: Any) -> None:
        text = value.model_dump_json() if isinstance(value, BaseModel) else json.dumps(value, allow_nan=False)
        self.database.write("REPLACE INTO facts VALUES (?, ?)", (key, text))

    def put_agent(self, position: int, info: AgentInfo, journal: str) -> None:
        self.database.write(
            "REPLACE INTO agents VALUES (?, ?, ?, ?)", (info.name, position, journal, info.model_dump_json())
        )

    def remove_agents(self, names: Collection[str]) -> None:
        """Remove these agents, but keep their descriptions, so that their experiments can still be read."""
        gone = {info.name: info.model_dump() for info in self.agents() if info.name in names}
        self.put("departed", self.get("departed", {}) | gone)
        for name in names:
            self.database.write("DELETE FROM agents WHERE name = ?", (name,))
            self.database.write("DELETE FROM facts WHERE key = ?", (EQUIPMENT_OF + name,))

    def put_equipment(self, agent: str, report: Equipment) -> None:
        self.put(EQUIPMENT_OF + agent, report)

    def put_round(self, report: Round) -> None:
        self.database.write("INSERT INTO rounds VALUES (?, ?)", (report.round, report.model_dump_json()))

    def replace_rounds(self, reports: Sequence[Round]) -> None:
        """Overwrite recomputed rounds, and tell readers from which round on to drop those that they have cached."""
        self.database.write("REPLACE INTO rounds VALUES (?, ?)", *((r.round, r.model_dump_json()) for r in reports))
        self.put("restatements", self.get("restatements", 0) + 1)
        self.put("restated_from", [*self.get("restated_from", []), reports[0].round][-_RESTATEMENTS_KEPT:])

    def put_tally(self, round: int, tally: Mapping[str, Any]) -> None:
        self.database.write("REPLACE INTO tallies VALUES (?, ?)", (round, json.dumps(tally)))

    def experiments_of_round(self, round: int) -> dict[str, Experiment]:
        sql = "SELECT agent, report FROM experiments WHERE agent IN (SELECT name FROM agents) AND round = ?"
        return {agent: Experiment.model_validate_json(report) for agent, report in self.database.rows(sql, round)}

    def put_experiments(self, experiments: Iterable[Experiment]) -> None:
        if not (listed := list(experiments)):
            return
        lines = [(e.agent, e.round, e.status, e.model_dump_json(exclude_defaults=True)) for e in listed]
        with self.transaction():
            self.database.write("REPLACE INTO experiments VALUES (?, ?, ?, ?)", *lines)
            self._index_suspects(listed)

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

    def _index_suspects(self, experiments: Sequence[Experiment]) -> None:
        """Keep all suspects in one fact too, so that finding them takes no search of the experiments."""
        held = self.suspects()
        if changed := [one for one in experiments if held.get(one.agent, {}).get(one.round, {}) != one.suspect]:
            for one in changed:
                held.setdefault(one.agent, {})[one.round] = one.suspect
            self.put("suspects", {agent: {n: s for n, s in rounds.items() if s} for agent, rounds in held.items()})
