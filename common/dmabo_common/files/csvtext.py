"""Writes CSV with its text escaped, so that a spreadsheet never runs a cell as a formula."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, datetime
from itertools import chain
from numbers import Number

# Text that only looks escaped, such as '=x, is escaped too, so that `unescape` is an exact inverse.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20])")


def write_csv(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """One line for each row. Pass numbers as numbers: the text "-1" is escaped, the number -1 is not."""
    return (_line(map(_escape, row)) for row in rows)


def marked_for_excel(lines: Iterable[str]) -> Iterator[str]:
    """The table with a byte-order mark, without which Excel does not take it for UTF-8.

    A program that expects no mark takes it for part of the first heading. The released exports begin with `round`, so
    that column is repeated, as the last but one, for such a program to find.
    """
    csv.field_size_limit(2**31 - 1)  # one cell may name every agent of a fleet
    rows = csv.reader(lines)
    headings = next(rows)
    repeated = headings[0] == "round" and "round" not in headings[1:]
    yield "\ufeff"
    for row in chain([headings], rows):
        yield _line([*row[:-1], row[0], row[-1]] if repeated else row)


def time_cell(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _line(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    return line.getvalue()


def _escape(cell: object) -> object:
    if cell is None or isinstance(cell, Number):
        return cell
    text = str(cell)
    return f"'{text}" if _FORMULA.match(text) else text
