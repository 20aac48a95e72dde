"""A table that a person or a program saved: its header, its columns, and its rows to be read once."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from dmabo_common.errors import BadInput, listing
from dmabo_common.files.headings import Column
from dmabo_common.files.sheets import Sheet, SheetRow

log = logging.getLogger(__name__)

_NO_VALUE = re.compile(r"[\W_]*|n[/.]? ?[ad]\.?|[-+]?(?:nan|inf(?:inity)?)|null|none|missing|#[^\d\s].*", re.I)

Columns = dict[str, list[Column]]  # by name. There are several where a heading is repeated


def is_blank(text: str) -> bool:
    """Whether a cell says "no value", as do n/a, NaN, a dash and #DIV/0!."""
    return bool(_NO_VALUE.fullmatch(text.strip()))


@dataclass(frozen=True)
class Expected:
    """What the caller looks for, which helps to find the table in the file."""

    find: Callable[[Sequence[str]], tuple[Columns, list[str]]]  # in a row: the columns, and the headings that it lacks
    units: Mapping[str, str]  # by name, where known
    words: Collection[str]  # text that is a valid value, such as a parameter's choices
    headings: Collection[str]
    sheet: str  # the one to prefer


@dataclass(frozen=True)
class Table:
    path: Path
    sheet: Sheet
    header: SheetRow
    columns: Columns
    rows: Iterator[SheetRow]

    @property
    def all_columns(self) -> list[Column]:
        return [column for columns in self.columns.values() for column in columns]

    def place(self, row: int) -> str:
        return f"{self.path}:{row}"

    def error(self, row: SheetRow, cause: str, fix: str) -> BadInput:
        return BadInput(cause, fix, self.place(row.number))

    def warn(self, rows: Sequence[int], message: str) -> None:
        log.warning("%s: %s %s: %s", self.path, "rows" if len(rows) > 1 else "row", listing(rows, most=30), message)
