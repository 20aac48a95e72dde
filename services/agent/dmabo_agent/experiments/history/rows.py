"""Reads a table in which each row is one experiment."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

from dmabo_agent.experiments.history.cells import CellReader, NoValue, column_report, outside_range
from dmabo_agent.experiments.history.columns import Needs, Quantity, located
from dmabo_agent.experiments.history.labels import Label
from dmabo_agent.experiments.history.report import HistoryReport, LeftOut, PastExperiment, values_of
from dmabo_agent.experiments.history.titles import Title
from dmabo_agent.experiments.history.trials import FAILED, from_dmabo, status_column
from dmabo_agent.experiments.history.unit_checks import check_formula_column, check_mixed_units
from dmabo_agent.experiments.history.unit_columns import RowLabels
from dmabo_common.errors import BadInput
from dmabo_common.files.headings import Column
from dmabo_common.files.notation import Notation
from dmabo_common.files.sheets import SheetRow
from dmabo_common.files.table import Columns
from dmabo_common.files.tablefile import read_table
from dmabo_common.files.text import fold
from dmabo_common.files.timestamps import is_time
from dmabo_common.schema.parameter import Value
from dmabo_common.schema.slots import list_of

_SUMMARY = re.compile(
    r"(?:(?:grand |sub ?)?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|count"
    r"|st(?:d|andard)?\.? ?dev(?:iation)?|std|sd|summe|gesamt|mittelwert|somme|moyenne|suma|promedio)[ .:]*"
)
_REMARK = "a remark, not an experiment"
_LOGGED = "it has a time, but none of the needed values"
_REMEMBERED = 2**14  # different cells of a column, whose values are not worked out again


def read_rows(needs: Needs) -> HistoryReport:
    return _Rows(needs).read()


class _Field:
    """A column, with a reader for each label that its cells have, and the values that it has given."""

    def __init__(self, labels: RowLabels, index: int, make_reader: Callable[[Label], CellReader]) -> None:
        self.labels, self.index, self._make_reader = labels, index, make_reader
        self.base = make_reader(labels.base)
        self.name = self.base.name
        self.values: set[Value] = set()
        self._readers = {labels.base: self.base}
        self._remembered = lru_cache(_REMEMBERED, typed=True)(self._read)

    @property
    def readers(self) -> list[CellReader]:
        return [*self._readers.values()]

    def reader(self, row: SheetRow) -> CellReader:
        if not self.labels.indexes:
            return self.base
        if (label := self.labels(row)) not in self._readers:
            self._readers[label] = self._make_reader(label)
        return self._readers[label]

    def read(self, row: SheetRow) -> tuple[Value, list[str]]:
        """The value in this row, and any warnings about it."""
        return self._remembered(self.reader(row), row[self.index])

    def _read(self, reader: CellReader, cell: str) -> tuple[Value, list[str]]:
        self.values.add(value := reader.value(cell))
        parameter = reader.quantity.parameter
        warnings = reader.caveat(cell, value), parameter and outside_range(self.name, parameter, value)
        return value, [warning for warning in warnings if warning]


class _Rows:
    def __init__(self, needs: Needs) -> None:
        self.needs, site = needs, needs.site
        self.table = read_table(needs.paths[0], needs.expected(self._find))
        self.rows, self.title = list(self.table.rows), Title(needs, self.table)
        self.warnings: defaultdict[str, list[int]] = defaultdict(list)
        self.notation = self._notation()
        twice = [name for name in site.parameters if len(self.table.columns[name]) > 1]  # as an export has them
        self.settings = [self._field(needs.setting(name), in_export=0) for name in site.parameters]
        self.context = [self._field(needs.reading(name), in_export=0) for name in site.context]
        measured = needs.measured(self.table.columns, twice)
        self.readings = [self._field(needs.reading(name), in_export=-1) for name in measured]
        comparisons = needs.where.comparisons if needs.where else []
        self.compared = {one: self._field(needs.compared(one.name), in_export=0, quiet=True) for one in comparisons}
        self.used = {field.index for field in (*self.settings, *self.context, *self.readings)}
        self.status = status_column(self.table.header.cells, self.used)

    def read(self) -> HistoryReport:
        experiments = []
        left_out: defaultdict[str, list[int]] = defaultdict(list)
        for row in self.rows:
            try:
                experiments.append(self._experiment(row))
            except NoValue as reason:
                left_out[str(reason)].append(row.number)
            except BadInput as error:
                raise BadInput(error.cause, error.fix, error.where or self.table.place(row.number)) from None
        self._check_units()
        self._warn(left_out)
        columns = [
            column_report(one.readers, [*one.values], values_of(one.name, experiments, setting=one in self.settings))
            for one in (*self.settings, *self.context, *self.readings)
        ]
        reasons = [LeftOut(reason, len(rows)) for reason, rows in left_out.items()]
        return HistoryReport(experiments, len(self.rows), reasons, columns)

    def _warn(self, left_out: dict[str, list[int]]) -> None:
        if not self.rows:
            self.warnings["there are no rows below this header"].append(self.table.header.number)
        unasked = {f"left out: {why}": rows for why, rows in left_out.items() if why != self.needs.unmatched}
        for message, rows in (self.warnings | unasked).items():
            self.table.warn(rows, message)
        empty = sum(len(rows) for why, rows in left_out.items() if why == _LOGGED or why.endswith("has no value"))
        if empty > len(self.rows) / 10 and not self.status and any(map(is_time, self.rows[0].cells)):
            self.needs.warn("this looks like a trend log. Add `time` and `every`, and each value holds until the next")

    def _find(self, headings: Sequence[str]) -> tuple[Columns, list[str]]:
        found = self.needs.match(headings)
        return found, self.needs.lacking(found)

    def _notation(self) -> Notation:
        cells = {
            name: dict.fromkeys(row[column.index] for column in columns for row in self.rows)
            for name, columns in self.table.columns.items()
        }
        return Notation(cells, self.needs.ranges, self.needs.words, self.table.sheet.separator)

    def _field(self, quantity: Quantity, in_export: int, *, quiet: bool = False) -> _Field:
        def make_reader(label: Label) -> CellReader:
            reader = CellReader(self.needs, quantity, self.notation, label)
            if reader.scale.warning and not quiet:
                self.warnings[reader.scale.warning] = [self.table.header.number]
            return reader

        column = self._column(quantity.name, in_export)
        with located(self.table.place(self.table.header.number)):
            return _Field(
                RowLabels(self.needs, self.table, self.title, column, quantity.unit), column.index, make_reader
            )

    def _check_units(self) -> None:
        def labels(name: str) -> Iterator[Label]:
            for column in self.table.columns.get(name, []):
                yield from dict.fromkeys(map(RowLabels(self.needs, self.table, self.title, column, ""), self.rows))

        with located(str(self.table.path)):
            for field in (*self.settings, *self.context, *self.readings, *self.compared.values()):
                check_mixed_units(self.needs, field.readers)
            check_formula_column(self.needs, labels)

    def _column(self, name: str, in_export: int) -> Column:
        """The column of a name. An export repeats a heading if a reading has a parameter's name.

        `in_export` then picks the first column (0, the setting) or the last (-1, the reading).
        """
        header, columns = self.table.header, self.table.columns[name]
        if from_dmabo(header.cells):
            inner = [column for column in columns if 2 <= column.index < len(header.cells) - 1]
            columns = [(inner or columns)[in_export]]
        if all(list_of(header.cells[column.index]) == name for column in columns[:2]) and len(columns) > 1:
            fix = f"add a column '{name}' with the highest of each row, or give its limit's bound as a list"
            raise self.table.error(header, f"'{name}' has a column for each slot, and its length is not known yet", fix)
        if len(columns) > 1 and any(len({row[column.index] for column in columns}) > 1 for row in self.rows):
            cause = f"{len(columns)} columns are headed '{self.needs.heading(name)}'"
            raise self.table.error(header, cause, "rename all but one")
        return columns[0]

    def _experiment(self, row: SheetRow) -> PastExperiment:
        status = self._status(row)
        self._skip_remarks(row)
        self._skip_unmatched(row)
        settings = {field.name: self._value(row, field) for field in self.settings}
        context = {field.name: float(self._value(row, field)) for field in self.context}
        if status in FAILED or any(_word(row[field.index]) in FAILED for field in self.readings):
            return PastExperiment(settings, context, None)
        past = PastExperiment(
            settings, context, {field.name: float(self._value(row, field)) for field in self.readings}
        )
        if status and self.status and status not in self.status[1].ok:
            self.warnings[f"the status {status!r:.40} is read as ok"].append(row.number)
        return past if self.needs.objective is None else past.with_objective(self.needs.objective)

    def _status(self, row: SheetRow) -> str:
        if self.status is None:
            return ""
        index, statuses = self.status
        status = _word(row[index]).removeprefix("trialstate.").removeprefix("trialstatus.")
        if status in statuses.uninformative:
            raise NoValue(f"the status '{status}' says nothing about the settings")
        return status

    def _value(self, row: SheetRow, field: _Field) -> Value:
        value, warnings = field.read(row)
        for warning in warnings:
            self.warnings[warning].append(row.number)
        return value

    def _skip_unmatched(self, row: SheetRow) -> None:
        truths = {one: field.reader(row).compare(one, row[field.index]) for one, field in self.compared.items()}
        true, false = ({one: truth is known for one, truth in truths.items()} for known in (True, False))
        if self.needs.where and not self.needs.where.holds(true, false):
            raise NoValue(self.needs.unmatched)

    def _skip_remarks(self, row: SheetRow) -> None:
        """Leave out totals, comments and footnotes. A choice such as `max` is not mistaken for one."""
        choices = {one.index for one in self.settings if one.base.choice(row[one.index]) is not None}
        filled = [index for index, cell in enumerate(row.cells) if cell.strip()]
        labels = filled[:1] + [index for index in filled if index in self.used or row is self.rows[-1]]
        if any(_SUMMARY.fullmatch(_word(row[index])) for index in labels if index not in choices):
            raise NoValue("a summary, not an experiment")
        commented = row[0].startswith("#") and (0 in self.used or not row[0][1:].isdigit())
        if commented and 0 not in choices and not re.fullmatch(r"#[A-Z/0]+[!?]?", row[0]):
            raise NoValue("a comment")
        if len(filled) == 1 or not (choices or any(_is_a_value(row[index]) for index in self.used)):
            raise NoValue(_LOGGED if any(is_time(row[index]) for index in filled[:1]) else _REMARK)


def _is_a_value(cell: str) -> bool:
    return bool(re.match(r"\W*\d", cell)) or fold(cell) in ("on", "off")


def _word(cell: str) -> str:
    """A cell's form for comparison with words. One that begins with a digit is none of them."""
    return cell if cell[:1].isdigit() else fold(cell)
