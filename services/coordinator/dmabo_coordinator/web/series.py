"""A cache of every round's totals as columns of numbers. Each round is read once, and again only if it changes."""

from __future__ import annotations

import math
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.reports import MEASURES
from dmabo_coordinator.storage.estimates import Estimates
from dmabo_coordinator.storage.records import Records

Columns = dict[tuple[str, str], Floats]  # by budget, or "" for the study, and field; NaN where a round has none

_BATCH = 200
_FIELDS = {"limits": ("total", "min", "max", "excess"), "balances": ("total", "min", "max", "miss")}


class Series:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._recomputes = self._count = 0
        self._blocks: list[tuple[int, Columns]] = []  # each with how many rounds it holds
        self._estimator = Estimates()

    def catch_up(self, records: Records, seconds: float = math.inf) -> bool:
        """Read the rounds that are new. False if that time ran out first."""
        deadline = time.monotonic() + seconds
        with self._lock:
            with records.database.transaction():
                unchanged, self._recomputes = records.unchanged_rounds(self._recomputes), records.get("restatements", 0)
            if unchanged is not None and unchanged < self._count:
                self._keep_first(unchanged)
            while batch := records.raw_rounds(self._count, _BATCH):
                columns = [*_columns(batch), (("", "estimate"), self._estimates(records, batch))]
                self._blocks.append((len(batch), {key: np.array(cells, dtype=float) for key, cells in columns}))
                self._count += len(batch)
                if time.monotonic() >= deadline:
                    return False
        return True

    def read(self, records: Records, rounds: int) -> Columns:
        """The columns of the first `rounds` rounds. One that no round has is all NaN."""
        with self._lock:
            self.catch_up(records)
            if len(self._blocks) > 1:
                self._blocks = [(self._count, _joined(self._blocks))]
            known = {key: column[:rounds] for _, block in self._blocks for key, column in block.items()}
        return defaultdict(lambda: np.full(rounds, np.nan), known)

    def _keep_first(self, rounds: int) -> None:
        self._blocks = [(rounds, {key: column[:rounds] for key, column in _joined(self._blocks).items()})]
        self._count, self._estimator = rounds, Estimates()

    def _estimates(self, records: Records, batch: list[dict[str, Any]]) -> list[float | None]:
        """The total objective of the rounds that have none since some agent failed."""
        goal = records.get("outline")["objective"]
        return [
            self._estimator.of_round(records, goal["name"], one["round"], one["failed"])
            if one["objective"] is None and one["failed"] and goal.get("of", "total") == "total"
            else None
            for one in batch
        ]


def _joined(blocks: list[tuple[int, Columns]]) -> Columns:
    return {
        key: np.concatenate([block[key] if key in block else np.full(size, np.nan) for size, block in blocks])
        for key in blocks[-1][1]
    }


def _columns(batch: list[dict[str, Any]]) -> Iterator[tuple[tuple[str, str], list[float | None]]]:
    yield ("", "time"), [one["time"] for one in batch]
    yield ("", "objective"), [one["objective"] for one in batch]
    yield ("", "baseline"), [one.get("role") == "baseline" for one in batch]
    yield ("", "suspect"), [len(one.get("suspect", ())) for one in batch]
    for field in MEASURES:
        yield ("", field), [one["metrics"].get(field) for one in batch]
    for part, fields in _FIELDS.items():
        for name in batch[-1][part]:
            totals = [one[part].get(name, {}) for one in batch]
            for field in fields:
                yield (name, field), [total.get(field) for total in totals]
