"""One agent's experiments as a table, sorted by any column and read a page at a time."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BaseModel, Field

from dmabo_common.reports import Experiment, Report, Role
from dmabo_coordinator.storage.records import Records

Number = Annotated[int, Field(ge=1, le=2**31)]

_NAMED = "(SELECT value FROM json_each(report, '$.{}') WHERE key = ?4)"  # a name is never part of a path
_KEYS = {
    "status": "status",
    "objective": "json_extract(report, '$.objective')",
    **{part: _NAMED.format(part) for part in ("settings", "readings", "limits", "balances")},
}


class TableQuery(BaseModel):
    """A column is a field of `Experiment`, with a `name` where that field holds several values."""

    agent: str
    first: Number = 1
    last: Number = 2**31
    part: Literal["round", "status", "objective", "settings", "readings", "limits", "balances"] = "round"
    name: str = ""
    descending: bool = True
    offset: int = Field(0, ge=0, le=2**31)
    size: int = Field(10, ge=1, le=1000)


class Row(Experiment):
    """With the time and the role of its round."""

    time: float | None = None
    role: Role | None = None


class TablePage(Report):
    rows: list[Row]
    total: int  # on all pages


def table_page(records: Records, query: TableQuery) -> TablePage:
    """Empty cells come last in either direction, and among equals the latest round comes first."""
    own, direction = "FROM experiments WHERE agent = ?1 AND round BETWEEN ?2 AND ?3", "DESC" * query.descending
    order = f"{_KEYS[query.part]} {direction} NULLS LAST, round DESC" if query.part in _KEYS else f"round {direction}"
    with records.database.transaction():
        where = records.agent(query.agent).name, query.first, query.last
        total = records.database.value(f"SELECT count(*) {own}", *where)
        sql = f"SELECT report {own} ORDER BY {order} LIMIT ?5 OFFSET ?6"
        reports = records.database.rows(sql, *where, query.name, query.size, query.offset)
        experiments = [Experiment.model_validate_json(report) for (report,) in reports]
        return TablePage(rows=as_rows(records, experiments), total=total)


def as_rows(records: Records, experiments: Sequence[Experiment]) -> list[Row]:
    sql = """
        SELECT round, json_extract(report, '$.time'), json_extract(report, '$.role')
        FROM rounds WHERE round IN (SELECT value FROM json_each(?))
    """
    found = records.database.rows(sql, json.dumps([one.round for one in experiments]))
    rounds = {round: {"time": time, "role": role} for round, time, role in found}
    return [Row(**vars(one), **rounds.get(one.round, {})) for one in experiments]
