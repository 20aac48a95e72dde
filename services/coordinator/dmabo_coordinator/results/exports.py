"""A study as CSV or JSON, piece by piece, so that no more than one agent's experiments are in memory at once."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Literal, TypeVar

from pydantic import BaseModel

from dmabo_common.errors import BadInput
from dmabo_common.files.csvtext import time_cell, write_csv
from dmabo_common.reports import MEASURES, Event, Experiment, Round, Status
from dmabo_coordinator.results.site_tables import experiments_csv, settings_csv
from dmabo_coordinator.storage.records import Records

Format = Literal["csv", "json"]
Item = TypeVar("Item", Round, Experiment, Event)

_BATCH = 500
_LIMIT_COLUMNS = ("total", "min", "max", "excess", "estimated", "price")
_BALANCE_COLUMNS = ("total", "min", "max", "miss", "price")


def export(records: Records, format: Format, agent: str | None = None, *, settings: bool = False) -> Iterator[str]:
    """The export as pieces of text. A bad request raises here, before the first piece is asked for."""
    status = records.status()
    if settings:
        require_csv(format)
        return settings_csv(status, records.agents(), agent)
    if agent is None:
        return write_csv(_round_rows(records, status)) if format == "csv" else _study_json(records, status)
    info = records.agent(agent)
    if format == "json":
        return experiments_json(records.experiments(agent))
    if info.share in ("totals", "minimal"):
        fix = "run `dmabo export --state DIR` at the site, or ask for JSON to get what it does share"
        raise BadInput(f"agent '{agent}' keeps its settings at its site", fix)
    times = {one.round: one.time for batch in _batches(records.rounds, status.rounds) for one in batch}
    parameters = {knob.name: knob.unit for knob in info.parameters}
    return experiments_csv(records.experiments(agent), parameters, reading_units(records, status), times)


def require_csv(format: Format) -> None:
    if format != "csv":
        raise BadInput("the settings to keep are exported as CSV only", "for JSON, take them from the status")


def experiments_json(experiments: Sequence[Experiment]) -> Iterator[str]:
    return _array([experiments])


def reading_units(records: Records, status: Status) -> dict[str, str]:
    """The units of the readings that the study names."""
    limits = records.get("problem", {}).get("limits", {})
    units = {limits.get(b.name, {}).get("reading", b.name): b.unit for b in status.budgets if b.kind == "limit"}
    return units | {status.objective.name: status.objective.unit}


def _round_rows(records: Records, status: Status) -> Iterator[Sequence[object]]:
    kinds = {budget.name: budget.kind for budget in status.budgets}
    kinds |= {name: kind for name, kind in records.get("earlier_budgets", {}).items() if name not in kinds}
    columns = [
        (name, key) for name in kinds for key in (_LIMIT_COLUMNS if kinds[name] == "limit" else _BALANCE_COLUMNS)
    ]
    headings = [f"{name}.{key}" for name, key in columns]
    yield ["round", "time", "objective", *headings, *MEASURES, "failed", "suspect", "violation_known", "role"]
    for batch in _batches(records.rounds, status.rounds):
        for one in batch:
            totals = {**one.limits, **one.balances}
            cells = [getattr(totals.get(name), key, None) for name, key in columns]
            cells += [getattr(one.metrics, name) for name in MEASURES]
            remarks = ", ".join(one.failed), ", ".join(one.suspect), one.metrics.violation_known
            yield [one.round, time_cell(one.time), one.objective, *cells, *remarks, one.role]


def _study_json(records: Records, status: Status) -> Iterator[str]:
    agents = records.agents()
    yield f'{{"status":{status.model_dump_json()},"agents":'
    yield from _array([agents])
    yield ',"rounds":'
    yield from _array(_batches(records.rounds, status.rounds))
    yield ',"experiments":{'
    for at, name in enumerate(dict.fromkeys([*(info.name for info in agents), *records.get("departed", {})])):
        yield f"{',' if at else ''}{json.dumps(name)}:"
        yield from _array(_batches(partial(records.experiments, name), status.rounds))
    yield '},"events":'
    yield from _array(_batches(records.events, records.last_event()))
    yield "}\n"


def _batches(read: Callable[[int, int], list[Item]], last: int) -> Iterator[list[Item]]:
    """Read in batches up to the round or event `last`, ignoring those that a running study adds meanwhile."""
    after = 0
    while batch := [one for one in read(after, _BATCH) if _key(one) <= last]:
        yield batch
        after = _key(batch[-1])


def _key(item: Round | Experiment | Event) -> int:
    return item.id if isinstance(item, Event) else item.round


def _array(batches: Iterable[Sequence[BaseModel]]) -> Iterator[str]:
    yield "["
    for at, batch in enumerate(batches):
        yield ("," if at else "") + ",".join(one.model_dump_json() for one in batch)
    yield "]"
