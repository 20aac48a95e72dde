"""Collects what a trend log's files hold of each needed point, as text.

A file has a column for each point; or a row for each value, with the point's name in it; or is named after its point.
"""

from __future__ import annotations

import re
from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

from dmabo_agent.experiments.history.columns import Needs
from dmabo_agent.experiments.history.labels import Label, unit_text
from dmabo_agent.experiments.history.titles import Title
from dmabo_agent.experiments.history.unit_columns import UNIT_HEADINGS, RowLabels
from dmabo_common.errors import BadInput, suggest
from dmabo_common.files.headings import Column, find_columns
from dmabo_common.files.sheets import SheetRow
from dmabo_common.files.table import Columns, Table
from dmabo_common.files.tablefile import read_table
from dmabo_common.files.text import fold

# No name holds a zero, so these cannot be taken for one.
_TIME, _CLOCK, _POINT, _VALUE, _UNIT, _STATUS = "\0time", "\0clock", "\0point", "\0value", "\0unit", "\0status"
_BAD = re.compile(r"(?<!no[ _-])\b(?:bad|down|fault|fail|error|stale|null|disabled|offline|unreliable|invalid)", re.I)
_SENTENCE = re.compile(r"\W*[^\W\d]{5,}[ :]+(?!\d\d?[, ])")  # as in "Printed 2026-01-31", but not "January 31, 2026"
_FLAGS = re.compile(r"(.*?)\s*(\{.*\})(?: @ \w+)?")  # as Niagara appends them: 21.5 {ok} @ def


@dataclass
class Trace:
    """The filled cells that one file has for one point, under one label."""

    label: Label
    table: Table
    entries: array[int] = field(default_factory=lambda: array("I"))  # each cell's place in `LogFiles.times`
    codes: array[int] = field(default_factory=lambda: array("I"))  # and in `texts`
    texts: dict[str, int] = field(default_factory=dict)  # its different cells

    def add(self, entry: int, cell: str, status: str) -> None:
        if cell and not cell.isspace():
            text = status or (_unflagged(cell) if "{" in cell else cell)
            self.entries.append(entry)
            self.codes.append(self.texts.setdefault(text, len(self.texts)))


class _PointColumn:
    """One point's column, which makes several traces if a column of units gives it several labels."""

    def __init__(self, needs: Needs, table: Table, title: Title, column: Column) -> None:
        self.name, self.index, self._table = column.name, column.index, table
        self._labels = RowLabels(needs, table, title, column, needs.units[column.name])
        self._base = Trace(self._labels.base, table)
        self._traces = {self._labels.base: self._base}
        self.only_trace = None if self._labels.indexes else self._base

    @property
    def traces(self) -> list[Trace]:
        return [trace for trace in self._traces.values() if trace.entries] or [self._base]

    def trace_for(self, row: SheetRow) -> Trace:
        label = self._labels(row)
        return self._traces.get(label) or self._traces.setdefault(label, Trace(label, self._table))


class LogFiles:
    def __init__(self, needs: Needs) -> None:
        self.needs, self.history = needs, needs.history
        self.times: list[str] = []  # one for each entry: a row, or a part of a row that has a time of its own
        self.streams = array("I")  # by entry. Those of one stream stand in the order in which they were logged
        self.traces: dict[str, list[Trace]] = {}  # by name
        self.left_out: Counter[str] = Counter()
        self.starts: list[int] = []  # by file: its first entry
        self._numbers = array("I")  # by entry: its row's
        self._stream_count = 0
        self._points: set[str] = set()
        for path in needs.paths:
            self._read(path)
        if lacking := needs.lacking(self.traces):
            cause, fix = f"the log has no point '{lacking[0]}'", suggest(lacking[0], sorted(self._points))
            raise needs.site.origin.error(cause, f"give its name under `columns`; {fix}", "history")

    def place(self, entry: int) -> str:
        return f"{self.needs.paths[bisect_right(self.starts, entry) - 1]}:{self._numbers[entry]}"

    def _read(self, path: Path) -> None:
        self.starts.append(len(self.times))
        table = read_table(path, self.needs.expected(self._find))
        if _VALUE in table.columns:
            self._read_values(table)
        else:
            self._read_columns(table)

    def _find(self, headings: Sequence[str]) -> tuple[Columns, list[str]]:
        history = self.history
        points = {} if history.point else self.needs.match(headings)
        needed = dict(zip((_TIME, _CLOCK), history.time_headings, strict=False))
        needed |= {_POINT: history.point, _VALUE: history.value} if history.point else {}
        alone = len(history.files) == 1
        wanted = {key: [heading] for key, heading in needed.items()} | {_STATUS: ["status", "quality", "reliability"]}
        if history.point or not (alone or points):
            wanted |= {_VALUE: [history.value], _UNIT: [*UNIT_HEADINGS, f"{history.value} unit"]}
        found = points | _own_columns(headings, wanted, taken=points)
        lacking = [heading for key, heading in needed.items() if key not in found]
        if not history.point and (alone or not (points or _VALUE in found)):
            lacking += self.needs.lacking(points)
        return found, lacking

    def _read_columns(self, table: Table) -> None:
        """Each point has a column, and takes its times from the nearest column of times on its left."""
        groups: dict[int, list[_PointColumn]] = {}
        title = Title(self.needs, table)
        for name in (name for name in table.columns if name in self.needs.units):
            column, *others = table.columns[name]
            if others:
                cause = f"{len(others) + 1} columns are headed '{self.needs.heading(name)}'"
                raise table.error(table.header, cause, "rename all but one, or give the whole heading under `columns`")
            left = max(sum(time.index < column.index for time in table.columns[_TIME]) - 1, 0)
            groups.setdefault(left, []).append(_PointColumn(self.needs, table, title, column))
        self._points |= set(table.header.cells)
        streams = [(self._new_stream(), _time_in(table, at), points) for at, points in groups.items()]
        status_in = _status_in(table)
        for row in table.rows:
            status = status_in(row)
            for stream, time_in, points in streams:
                if (time := time_in(row)) or len(streams) == 1:
                    entry = self._enter(row, time, stream)
                    for point in points:
                        (point.only_trace or point.trace_for(row)).add(entry, row[point.index], status)
        for point in (point for points in groups.values() for point in points):
            self.traces.setdefault(point.name, []).extend(point.traces)

    def _read_values(self, table: Table) -> None:
        """Each row has one value, of the point that it or else the file names."""
        value, *others = table.columns[_VALUE]
        if others:
            raise table.error(table.header, f"several columns are headed '{self.history.value}'", "rename all but one")
        point_in, unit_in = _cell_in(table, _POINT, table.path.stem), _cell_in(table, _UNIT, "")
        time_in, status_in = _time_in(table, 0), _status_in(table)
        is_needed = cache(lambda point: bool(self.needs.match([point])))
        streams, traces = cache(lambda point: self._new_stream()), dict[tuple[str, str], Trace]()
        for row in table.rows:
            self._points.add(point := point_in(row))
            if not is_needed(point):
                self.left_out["it is of a point that is not needed"] += 1
                continue
            if (key := (point, unit_in(row))) not in traces:
                traces[key] = Trace(Label(point, value.unit, unit_text(key[1]) or value.unit), table)
            traces[key].add(self._enter(row, time_in(row), streams(point)), row[value.index], status_in(row))
        self._name_traces(table, traces)

    def _name_traces(self, table: Table, traces: dict[tuple[str, str], Trace]) -> None:
        """File each point's traces under its name. Rows with no unit take that of the point's others, if they agree."""
        points, title = list(dict.fromkeys(point for point, _ in traces)), Title(self.needs, table)
        for name, (column, *others) in self.needs.match(points).items():
            if others:
                cause = f"'{self.needs.heading(name)}' could be '{points[column.index]}' or '{points[others[0].index]}'"
                raise BadInput(cause, "give the point's whole name under `columns`", str(table.path))
            own = [trace for trace in traces.values() if trace.label.heading == points[column.index]]
            units = {trace.label.of_row for trace in own} - {""}
            agreed = units.pop() if len(units) == 1 else ""
            for trace in own:
                label = Label(trace.label.heading, column.unit or trace.label.of_column, trace.label.of_row or agreed)
                trace.label = label if label.unit else replace(label, hint=title.hint(self.needs.units[name]))
            self.traces.setdefault(name, []).extend(own)

    def _new_stream(self) -> int:
        self._stream_count += 1
        return self._stream_count

    def _enter(self, row: SheetRow, time: str, stream: int) -> int:
        is_footer = _SENTENCE.match(time) and sum(map(bool, row.cells)) == 1
        self.times.append("" if is_footer else time)
        self.streams.append(stream)
        self._numbers.append(row.number)
        return len(self.times) - 1


def _own_columns(headings: Sequence[str], wanted: dict[str, list[str]], taken: Columns) -> Columns:
    """The columns that say when, of what and how good a value is. Each has one of several possible headings."""
    found = find_columns(headings, {heading: "" for options in wanted.values() for heading in options})
    used = {column.index for columns in taken.values() for column in columns}
    columns = {
        key: [Column(key, one.index, one.unit) for heading in options for one in found.get(heading, [])]
        for key, options in wanted.items()
    }
    columns[_STATUS] = [column for column in columns[_STATUS] if column.index not in used]
    return {key: some for key, some in columns.items() if some}


def _cell_in(table: Table, key: str, otherwise: str) -> Callable[[SheetRow], str]:
    if key not in table.columns:
        return lambda row: otherwise
    index = table.columns[key][0].index
    return lambda row: row[index].strip() or otherwise


def _time_in(table: Table, group: int) -> Callable[[SheetRow], str]:
    day = table.columns[_TIME][group].index
    if _CLOCK not in table.columns:
        return lambda row: row[day]
    clock = table.columns[_CLOCK][min(group, len(table.columns[_CLOCK]) - 1)].index
    return lambda row: f"{row[day].removesuffix(' 00:00:00')} {row[clock]}"  # a workbook gives a date its midnight


def _status_in(table: Table) -> Callable[[SheetRow], str]:
    """Gives a row's status if it marks the values as bad, and else nothing."""
    if len(table.columns.get(_STATUS, [])) != 1:  # several would each be of another point
        return lambda row: ""
    index, bad = table.columns[_STATUS][0].index, cache(_as_bad)
    return lambda row: bad(row[index])


def _as_bad(status: str) -> str:
    return f"status {status.strip()}" if _BAD.search(fold(status)) else ""


def _unflagged(cell: str) -> str:
    found = _FLAGS.fullmatch(cell.strip()[:400])
    return (_as_bad(found[2]) or found[1]) if found else cell
