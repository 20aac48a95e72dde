"""Experiments from before the study, read from the table that a site names as its `history`."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from dmabo_common import size_limits
from dmabo_common.errors import BadInput, suggest
from dmabo_common.files.headings import Column, find_columns, same_unit
from dmabo_common.files.sheets import SheetRow
from dmabo_common.files.table import Expected, is_blank
from dmabo_common.files.tablefile import read_table
from dmabo_common.files.text import fold
from dmabo_common.schema.objective import (
    NO_OBJECTIVE,
    formula_of,
    looks_like_arithmetic,
    readings_behind,
    with_objective,
)
from dmabo_common.schema.parameter import Parameter, Value, is_number
from dmabo_common.schema.site import Site
from dmabo_common.schema.slots import list_of

_FAILED = {"failed", "fail", "failure", "error", "tripped"}
_UNINFORMATIVE = {"unreachable", "interrupted", "absent"}
_SUMMARY = re.compile(
    r"(?:(?:grand |sub ?)?totals?|sum|mean|average|avg|median|min(?:imum)?|max(?:imum)?|count"
    r"|st(?:d|andard)?\.? ?dev(?:iation)?|std|sd|summe|gesamt|mittelwert|somme|moyenne|suma|promedio)[ .:]*"
)
_TRUTH = {
    "true": True,
    "yes": True,
    "on": True,
    "1": True,
    "false": False,
    "no": False,
    "off": False,
    "0": False,
}


@dataclass(frozen=True)
class PastExperiment:
    settings: dict[str, Value]
    context: dict[str, float]
    readings: dict[str, float] | None  # None: the experiment failed at these settings


class _Skip(Exception):
    """Raised, with the reason, for a row that holds no experiment to learn from."""


def read_history(site: Site, readings: Sequence[str], units: Mapping[str, str] | None = None) -> list[PastExperiment]:
    """Read the site's history table, warning of each row left out. `units` are the study's, by reading.

    The first of `readings` is the objective. If it has no column, it may be a formula over those that there are.
    """
    if site.history is None:
        return []
    if readings and readings[0] == NO_OBJECTIVE:
        return [_with_objective(past, NO_OBJECTIVE) for past in read_history(site, readings[1:], units)]
    known = {limit.reading or name: limit.unit for name, limit in site.limits.items() if limit.unit}
    known |= {name: unit for name, unit in (units or {}).items() if unit}

    def table_of(names: Sequence[str]) -> _History:
        return _History(site, {name: known.get(name, "") for name in names})

    try:
        history = table_of(readings)
    except BadInput as error:
        if not readings or not formula_of(readings[0]):
            raise
        given = [*site.parameters, *site.context]
        try:
            columns = table_of(readings_behind(readings, (), given)).table.columns
        except BadInput as without_parts:
            raise (without_parts if looks_like_arithmetic(readings[0]) else error) from None
        also_read = [name for name in site.parameters if len(columns[name]) > 1]  # as an export has them
        history = table_of(readings_behind(readings, also_read, given))
        return [_with_objective(past, readings[0]) for past in history.read()]
    return history.read()


def _with_objective(past: PastExperiment, objective: str) -> PastExperiment:
    """Where the formula has no value, the experiment failed."""
    if past.readings is None:
        return past
    readings = with_objective(objective, past.readings, {**past.settings, **past.context})
    return replace(past, readings=dict(readings) if objective in readings else None)


class _History:
    def __init__(self, site: Site, reading_units: dict[str, str]) -> None:
        self.parameters, self.plausible = site.parameters, site.plausible
        expected = Expected(
            units=dict.fromkeys(site.context, "") | reading_units | {n: p.unit for n, p in site.parameters.items()},
            ranges={name: p.bounds for name, p in site.parameters.items() if p.numeric},
            words={str(c) for p in site.parameters.values() for c in p.choices or () if not is_number(c)}
            | {"off" for p in site.parameters.values() if p.off is not None},
            sheet=site.name,
        )
        if not isinstance(site.history, str):
            raise site.origin.error("the long form cannot be read yet", "give the file's path alone", "history")
        self.table = read_table(site.origin.resolve(site.history), expected)
        self.warnings: defaultdict[str, list[SheetRow]] = defaultdict(list)
        self.settings = [self._column(name, in_export=0) for name in site.parameters]
        self.context = [self._column(name, in_export=0) for name in site.context]
        self.readings = [self._column(name, in_export=-1) for name in reading_units]
        self.used = {column.index for column in (*self.settings, *self.context, *self.readings)}
        statuses = find_columns(self.table.header.cells, {"status": ""}).get("status", [])
        self.status = next((column for column in statuses if column.index not in self.used), None)

    def read(self) -> list[PastExperiment]:
        experiments = []
        for row in self.table.rows:
            try:
                experiments.append(self._experiment(row))
            except _Skip as reason:
                self.warnings[f"left out: {reason}"].append(row)
        if not self.table.rows:
            self.warnings["there are no rows below this header"].append(self.table.header)
        for message, rows in self.warnings.items():
            self.table.warn(rows, message)
        return experiments

    def _column(self, name: str, in_export: int) -> Column:
        """Find the column for a name, and check its unit.

        An export repeats a heading if a reading has a parameter's name. `in_export` then picks the first column (0, the
        setting) or the last (-1, the reading).
        """
        header, columns = self.table.header, self.table.columns[name]
        if header.cells[:2] + header.cells[-1:] == ["round", "status", "error"]:
            inner = [column for column in columns if 2 <= column.index < len(header.cells) - 1]
            columns = [(inner or columns)[in_export]]
        if all(list_of(header.cells[column.index]) == name for column in columns[:2]) and len(columns) > 1:
            fix = f"add a column '{name}' with the highest of each row, or give its limit's bound as a list"
            raise self.table.error(header, f"'{name}' has a column for each slot, and its length is not known yet", fix)
        if any(len({row[column.index] for column in columns}) > 1 for row in self.table.rows):
            raise self.table.error(header, f"{len(columns)} columns are headed '{name}'", "rename all but one")
        column = replace(columns[0], unit=self.table.unit(columns[0]))
        if column.unit:
            self._check_unit(column, self.table.expected.units[name])
        return column

    def _check_unit(self, column: Column, unit: str) -> None:
        given = f"'{column.name}' is given in {column.unit}"
        if not unit:
            self.warnings[f"{given}, which is taken to be the oracle's unit too"].append(self.table.header)
        elif not same_unit(column.unit, unit):
            fix = f"convert the column, and head it '{column.name} ({unit})'"
            raise self.table.error(self.table.header, f"{given}, but the study has it in {unit}", fix)

    def _experiment(self, row: SheetRow) -> PastExperiment:
        status = fold(row[self.status.index]) if self.status else ""
        if status in _UNINFORMATIVE:
            raise _Skip(f"the status '{status}' says nothing about the settings")
        self._skip_remarks(row)
        settings = {column.name: self._setting(row, column) for column in self.settings}
        context = {column.name: self._reading(row, column) for column in self.context}
        if status in _FAILED or any(fold(row[column.index]) in _FAILED for column in self.readings):
            return PastExperiment(settings, context, None)
        readings = {column.name: self._reading(row, column) for column in self.readings}
        if status not in ("", "ok"):
            self.warnings[f"the status {status!r:.40} is read as ok"].append(row)
        return PastExperiment(settings, context, readings)

    def _skip_remarks(self, row: SheetRow) -> None:
        """Leave out totals, comments and footnotes. A choice such as `max` is not mistaken for one."""
        choices = {c.index for c in self.settings if self._choice(row, c) is not None}
        filled = [index for index, cell in enumerate(row.cells) if cell.strip()]
        labels = filled[:1] + [index for index in filled if index in self.used or row is self.table.rows[-1]]
        if any(_SUMMARY.fullmatch(fold(row[index])) for index in labels if index not in choices):
            raise _Skip("a summary, not an experiment")
        commented = row[0].startswith("#") and (0 in self.used or not row[0][1:].isdigit())
        if commented and 0 not in choices and not re.fullmatch(r"#[A-Z/0]+[!?]?", row[0]):
            raise _Skip("a comment")
        if len(filled) == 1 or not (choices or any(re.match(r"\W*\d", row[index]) for index in self.used)):
            raise _Skip("a remark, not an experiment")

    def _setting(self, row: SheetRow, column: Column) -> Value:
        parameter, text = self.parameters[column.name], row[column.index].strip()
        if parameter.choices is None:
            return self._numeric_setting(row, column, parameter)
        if (choice := self._choice(row, column)) is not None:
            return choice
        if is_blank(text):
            raise _Skip(f"'{column.name}' has no value")
        cause = f"{text!r:.60} is not a choice of '{column.name}'"
        raise self.table.error(row, cause, suggest(text, map(str, parameter.choices)))

    def _numeric_setting(self, row: SheetRow, column: Column, parameter: Parameter) -> float:
        off = parameter.off if parameter.means_off(row[column.index]) else None
        value = self._number(row, column) if off is None else off
        if value == parameter.off:
            return int(value) if parameter.type == "int" else value
        if parameter.log and value <= 0:
            raise _Skip(f"'{column.name}' is not above 0, as its log scale needs")
        if parameter.min is not None and parameter.max is not None and not parameter.min <= value <= parameter.max:
            self.warnings[f"kept, though '{column.name}' is outside {parameter.describe()}"].append(row)
        return int(value) if parameter.type == "int" and value.is_integer() else value

    def _choice(self, row: SheetRow, column: Column) -> Value | None:
        parameter, text = self.parameters[column.name], row[column.index]
        choices = parameter.choices
        if not choices:
            return None
        if text in choices:
            return str(text)
        matches: list[Value] = [c for c in choices if isinstance(c, str) and fold(c) == fold(text)]
        matches = matches or [c for c in choices if c is _TRUTH.get(fold(text))]
        if not matches and any(map(is_number, choices)):
            value = self.table.number(row, column)
            matches = [c for c in choices if value is not None and is_number(c) and math.isclose(float(c), value)]
        return matches[0] if len(matches) == 1 else None

    def _reading(self, row: SheetRow, column: Column) -> float:
        value = self._number(row, column)
        if (allowed := self.plausible.get(column.name)) and allowed.excludes(value):
            raise _Skip(f"'{column.name}' is outside its plausible range, {allowed.describe()}")
        return value

    def _number(self, row: SheetRow, column: Column) -> float:
        text, unit = row[column.index].strip(), self.table.expected.units[column.name] or column.unit
        if is_blank(text):
            raise _Skip(f"'{column.name}' has no value")
        value = self.table.number(row, column)
        if value is None:
            fix = f"write a number{f' in {unit}' if unit else ' alone'}, or leave the cell empty"
            raise self.table.error(row, f"under '{column.name}', {text!r:.60} is not a number", fix)
        if abs(value) >= size_limits.MAGNITUDE:
            raise _Skip(f"'{column.name}' is so large that it must be an instrument's mark for no value")
        if text.endswith("%") and not unit:
            self.warnings[f"'{column.name}' has no unit, so 50% is read as 0.5"].append(row)
        return value
