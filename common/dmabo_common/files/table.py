"""The rows of a table that a person saved, and the numbers in its cells."""

from __future__ import annotations

import logging
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from dmabo_common.errors import BadInput, listing
from dmabo_common.files.headings import Column, same_unit
from dmabo_common.files.numerals import ambiguity, decimal_marks, meanings, split_unit
from dmabo_common.files.sheets import NumericCell, Sheet, SheetRow

log = logging.getLogger(__name__)

_NO_VALUE = re.compile(r"[\W_]*|n[/.]? ?[ad]\.?|[-+]?(?:nan|inf(?:inity)?)|null|none|missing|#[^\d\s].*", re.I)


def is_blank(text: str) -> bool:
    """Whether a cell says "no value", as do n/a, NaN, a dash and #DIV/0!."""
    return bool(_NO_VALUE.fullmatch(text.strip()))


@dataclass(frozen=True)
class Expected:
    """The columns, units and values that the caller expects, which help to find the table and read its numbers."""

    units: Mapping[str, str]  # of each column that is needed, "" where unknown
    ranges: Mapping[str, tuple[float, float]]  # in which a column's numbers usually lie
    words: Collection[str]  # text that is a valid value, such as a parameter's choices
    sheet: str  # the one to prefer


@dataclass(frozen=True)
class Table:
    path: Path
    expected: Expected
    sheet: Sheet
    header: SheetRow
    rows: list[SheetRow]
    columns: dict[str, list[Column]]  # several where a heading is repeated

    @property
    def all_columns(self) -> list[Column]:
        return [column for columns in self.columns.values() for column in columns]

    def error(self, row: SheetRow, cause: str, fix: str) -> BadInput:
        return BadInput(cause, fix, f"{self.path}:{row.number}")

    def warn(self, rows: Sequence[SheetRow], message: str) -> None:
        numbers = listing((row.number for row in rows), most=30)
        log.warning("%s: %s %s: %s", self.path, "rows" if len(rows) > 1 else "row", numbers, message)

    def unit(self, column: Column) -> str:
        """The unit in the heading, or else the one that every number of the column carries."""
        units = (unit for text, unit in self._typed(column) if meanings(text))
        first = next(units, "")
        return column.unit or (first if first not in ("", "%") and all(u == first for u in units) else "")

    def number(self, row: SheetRow, column: Column) -> float | None:
        """The number in a cell, or None if it holds no number or one in another unit."""
        cell, unit = row[column.index], self.expected.units[column.name] or column.unit
        text, suffix = split_unit(cell)
        percentage = suffix == "%" and not unit
        values = {".": float(text)} if isinstance(cell, NumericCell) else meanings(text)
        if not values or (suffix and not percentage and not same_unit(suffix, unit)):
            return None
        mark = self._decimal_mark(row, column, text) if len(set(values.values())) > 1 else min(values)
        return values[mark] / (100 if percentage else 1)

    def _decimal_mark(self, row: SheetRow, column: Column, text: str) -> str:
        """Choose the decimal mark of an ambiguous number such as 1,250.

        The clues, strongest first: its own column, the other columns, the file's separator, and the expected ranges.
        """
        own = self._certain_marks[column.index]
        usual = {"."} if self.sheet.separator == "," and "." in text else set()
        others = (set().union(*self._certain_marks.values()), usual, self._plausible_marks)
        for marks in (own,) if own else others:
            if len(marks) == 1:
                return min(marks)
        cause, fix = ambiguity(text)
        raise self.error(row, f"under '{column.name}', {cause}", fix)

    @cached_property
    def _certain_marks(self) -> dict[int, set[str]]:
        return {c.index: decimal_marks(text for text, _ in self._typed(c)) for c in self.all_columns}

    @cached_property
    def _plausible_marks(self) -> set[str]:
        """The decimal marks under which some number is in its expected range while under the other it is not."""
        fitting = [
            [mark for mark, value in meanings(text).items() if low <= value <= high]
            for name, (low, high) in self.expected.ranges.items()
            for text, _ in self._typed(self.columns[name][0])
        ]
        return {marks[0] for marks in fitting if len(marks) == 1}

    def _typed(self, column: Column) -> Iterator[tuple[str, str]]:
        cells = (row[column.index] for row in self.rows)
        return (split_unit(c) for c in cells if not isinstance(c, NumericCell) and c not in self.expected.words)
