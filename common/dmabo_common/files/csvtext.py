"""Writes CSV with its text escaped, so that a spreadsheet never runs a cell as a formula."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from numbers import Number

# Text that only looks escaped, such as '=x, is escaped too, so that `unescape` is an exact inverse.
_FORMULA = re.compile(r"'*(?:[\t\r\n]|\s*[-=+@\uff0d\uff1d\uff0b\uff20])")


def write_csv(rows: Iterable[Sequence[object]]) -> Iterator[str]:
    """One line for each row. Pass numbers as numbers: the text "-1" is escaped, the number -1 is not."""
    for row in rows:
        line = io.StringIO()
        csv.writer(line).writerow(map(_escape, row))
        yield line.getvalue()


def unescape(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def _escape(cell: object) -> object:
    if cell is None or isinstance(cell, Number):
        return cell
    text = str(cell)
    return f"'{text}" if _FORMULA.match(text) else text
