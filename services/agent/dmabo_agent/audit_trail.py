"""The append-only record of every write to a site's equipment, kept in the file of its journal."""

from __future__ import annotations

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from dmabo_agent.journal import Journal
from dmabo_common.database import StorageError

log = logging.getLogger(__name__)

HEARTBEAT = "heartbeat"  # the reason given for a heartbeat's writes

_INTENT = "INSERT INTO writes VALUES (?, ?, ?, ?, ?, ?, ?)"
_OUTCOME = "INSERT INTO write_outcomes VALUES (?, ?, ?, ?)"


@dataclass
class Write:
    time: float
    agent: str
    point: str
    old: Any  # in the user's units; None where it is not known
    new: Any  # None where control was handed back to the device
    reason: str
    outcome: str = "unknown"  # as it stays if the agent dies in between


class AuditTrail:
    def __init__(self, journal: Journal) -> None:
        self._database, self._agent = journal.database, journal.agent
        self._last = self._database.value("SELECT max(number) FROM writes WHERE agent = ?", self._agent) or 0
        self._unsaved: list[tuple[str, tuple[object, ...]]] = []

    @contextmanager
    def recording(self, point: str, old: object, new: object, reason: str, *, urgent: bool = False) -> Iterator[Write]:
        """Store a write before the block sends it, and afterwards the `outcome` that the block has set.

        If the disk refuses, this raises `StorageError` and nothing is sent. Only an `urgent` write, which makes
        equipment safe, goes ahead. It is logged, and stored once the disk has room.
        """
        write = Write(time.time(), self._agent, point, old, new, reason, outcome="cut off")
        self._last = number = self._last + 1
        try:
            self._append(_INTENT, number, write.time, point, json.dumps(old), json.dumps(new), reason)
        except StorageError as error:
            if not urgent:
                self._unsaved.pop()
                raise
            log.error("%s: writing %r to %s with no record on disk: %s", self._agent, new, point, error.cause)
        try:
            yield write
        finally:
            try:
                self._append(_OUTCOME, number, time.time(), write.outcome)
            except StorageError:
                log.error("%s: the write to %s was %s, which could not be stored", self._agent, point, write.outcome)

    def _append(self, statement: str, *values: object) -> None:
        self._unsaved.append((statement, (self._agent, *values)))
        with self._database.transaction():
            for sql, line in self._unsaved:
                self._database.write(sql, line)
        self._unsaved.clear()


def stored_writes(journal: Journal) -> list[Write]:
    """An agent's writes, oldest first. A journal from before there was an audit trail has none."""
    if not journal.database.value("SELECT 1 FROM sqlite_master WHERE name = 'writes'"):
        return []
    sql = """
        SELECT writes.time, point, old, new, reason, coalesce(outcome, 'unknown')
        FROM writes LEFT JOIN write_outcomes USING (agent, number) WHERE agent = ? ORDER BY number
    """
    return [
        Write(when, journal.agent, point, json.loads(old), json.loads(new), reason, outcome)
        for when, point, old, new, reason, outcome in journal.database.rows(sql, journal.agent)
    ]
