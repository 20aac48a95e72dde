"""Reads the numbers of one file, whose cells together show whether 1,250 is a little over one or over a thousand."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from functools import cached_property

from dmabo_common.errors import BadInput
from dmabo_common.files.numerals import ambiguity, decimal_marks, meanings, split_unit
from dmabo_common.files.sheets import NumericCell


class Notation:
    def __init__(
        self,
        cells: Mapping[str, Collection[str]],
        ranges: Mapping[str, tuple[float, float]],
        words: Collection[str],
        separator: str,
    ) -> None:
        """`cells` are each column's distinct cells, and `ranges` where its numbers usually lie. `words` are text."""
        self.cells, self.ranges, self.words, self.separator = cells, ranges, words, separator

    def unit(self, column: str) -> str:
        """The unit that every number of the column carries, if they do."""
        units = (unit for text, unit in self._typed(column) if meanings(text))
        first = next(units, "")
        return first if first not in ("", "%") and all(unit == first for unit in units) else ""

    def number(self, cell: str, column: str) -> tuple[float, str] | None:
        """The number in a cell, and the unit that follows it."""
        text, unit = split_unit(cell)
        values = {".": float(text)} if isinstance(cell, NumericCell) else meanings(text)
        if not values:
            return None
        return values[self._decimal_mark(column, text) if len(set(values.values())) > 1 else min(values)], unit

    def _decimal_mark(self, column: str, text: str) -> str:
        for marks in self._clues(column, text):
            if len(marks) == 1:
                return min(marks)
        cause, fix = ambiguity(text)
        raise BadInput(f"under '{column}', {cause}", fix)

    def _clues(self, column: str, text: str) -> Iterator[set[str]]:
        """Strongest first: the number's own column, the other columns, the file's separator, and the ranges."""
        if own := self._certain_marks[column]:
            yield own
            return
        yield set().union(*self._certain_marks.values())
        yield {"."} if self.separator == "," and "." in text else set()
        yield self._plausible_marks

    @cached_property
    def _certain_marks(self) -> dict[str, set[str]]:
        return {column: decimal_marks(text for text, _ in self._typed(column)) for column in self.cells}

    @cached_property
    def _plausible_marks(self) -> set[str]:
        """The decimal marks under which some number is in its expected range while under the other it is not."""
        fitting = [
            [mark for mark, value in meanings(text).items() if low <= value <= high]
            for column, (low, high) in self.ranges.items()
            for text, _ in self._typed(column)
        ]
        return {marks[0] for marks in fitting if len(marks) == 1}

    def _typed(self, column: str) -> Iterator[tuple[str, str]]:
        cells = self.cells.get(column, ())
        return (split_unit(cell) for cell in cells if not isinstance(cell, NumericCell) and cell not in self.words)
