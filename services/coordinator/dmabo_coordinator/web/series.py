"""Every round's totals as columns of numbers. A round never changes once it has ended, so each is read once."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from itertools import groupby
from operator import itemgetter
from typing import Any

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_coordinator.records import Records

Columns = dict[tuple[str, str], Floats]  # by budget, or "" for the study, and field; NaN where a round has none

_BATCH = 200
_FIELDS = {"limits": ("total", "min", "max", "excess"), "balances": ("total", "min", "max", "miss")}


class Series:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._forget(restatements=0)

    def _forget(self, restatements: int) -> None:
        self._restatements, self._count = restatements, 0
        self._columns: Columns = {}
        self._last_result: dict[str, float] = {}

    def read(self, records: Records, rounds: int) -> Columns:
        """The first `rounds` rounds."""
        with self._lock:
            if (restatements := records.get("restatements", 0)) != self._restatements:  # a site corrected a result
                self._forget(restatements)
            blocks = [(self._count, self._columns)]
            while self._count < rounds and (batch := records.raw_rounds(self._count, _BATCH)):
                columns = [*_columns(batch), (("", "estimate"), self._estimates(records, batch))]
                blocks.append((len(batch), {key: np.array(cells, dtype=float) for key, cells in columns}))
                self._count += len(batch)
            if len(blocks) > 1:
                self._columns = {
                    key: np.concatenate([block.get(key, np.full(size, np.nan)) for size, block in blocks])
                    for key in blocks[-1][1]
                }
            return {key: column[:rounds] for key, column in self._columns.items()}

    def _estimates(self, records: Records, batch: list[dict[str, Any]]) -> list[float | None]:
        """The total objective of rounds that have none, with each failed agent counted at its last result.

        Among many agents some fail in most rounds, and the study's progress would not show at all.
        """
        gaps, totals = {one["round"] for one in batch if one["objective"] is None and one["failed"]}, {}
        for number, group in groupby(records.objectives(gaps | {gap - 1 for gap in gaps}), itemgetter(0)):
            results = {agent: result for _, agent, result in group}
            self._last_result |= {agent: result for agent, result in results.items() if result is not None}
            if number in gaps and results.keys() <= self._last_result.keys():
                totals[number] = sum(self._last_result[agent] for agent in results)
        return [totals.get(one["round"]) for one in batch]


def _columns(batch: list[dict[str, Any]]) -> Iterator[tuple[tuple[str, str], list[float | None]]]:
    yield ("", "objective"), [one["objective"] for one in batch]
    for field in batch[-1]["metrics"]:
        yield ("", field), [one["metrics"].get(field) for one in batch]
    for part, fields in _FIELDS.items():
        for name in batch[-1][part]:
            totals = [one[part].get(name, {}) for one in batch]
            for field in fields:
                yield (name, field), [total.get(field) for total in totals]
