"""A CSV, TSV or .xlsx file as rows of text. In a text file, a row has the number of its first line."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from dmabo_common import size_limits
from dmabo_common.errors import BadInput
from dmabo_common.files.csvtext import unescape
from dmabo_common.files.text import decode, normalize, read_bytes

_SEPARATORS = (",", ";", "\t", "|", " ")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_IF_TOO_LARGE = "export fewer columns or a shorter time. A trend log may also be split into a list of files"


class NumericCell(str):
    """A cell that a workbook holds as a number, so that its decimal mark is beyond doubt."""


@dataclass(slots=True)
class SheetRow:
    number: int
    cells: list[str]

    def __getitem__(self, index: int) -> str:
        return self.cells[index] if index < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """A sheet of a workbook, or a text file as it reads with one separator."""

    rows: Iterator[SheetRow]  # without the empty ones
    name: str = ""
    separator: str = ""


def read_sheets(path: Path, expected: Collection[str]) -> list[Sheet]:
    """A workbook's sheets, or a text file once for each separator. The content decides which, not the extension."""
    raw = read_bytes(path, size_limits.HISTORY_BYTES, _IF_TOO_LARGE)
    if raw.startswith(_OLD_EXCEL):
        cause = "this is an old .xls workbook, or one with a password"
        raise BadInput(cause, "save it as .xlsx or CSV, without a password", str(path))
    if raw.startswith(_ZIP):
        return _workbook(raw, path)
    text = decode(raw, path, expected)
    if (declared := re.match(r'"?sep=(.).*', text, re.IGNORECASE)) and declared[1] != '"':
        return [Sheet(_filled(_records(text[declared.end() :], declared[1], path)), separator=declared[1])]
    return [Sheet(_filled(_records(text, mark, path)), separator=mark) for mark in _SEPARATORS]


def _filled(rows: Iterable[SheetRow]) -> Iterator[SheetRow]:
    return (row for row in rows if any(map(str.strip, row.cells)))


class _Lines:
    """A text's lines, which are cut out only as they are needed."""

    def __init__(self, text: str, *, stripped: bool) -> None:
        self.text, self.stripped, self.position = text, stripped, 0

    def __iter__(self) -> Iterator[str]:
        while (start := self.position) < len(self.text):
            self.position = self.text.find("\n", start) + 1 or len(self.text)
            line = self.text[start : self.position]
            yield line.strip() + "\n" if self.stripped else line


def _records(text: str, separator: str, path: Path) -> Iterator[SheetRow]:
    lines, number, has_escapes = _Lines(text, stripped=separator == " "), 1, "'" in text
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    while (start := lines.position) < len(text):
        try:
            cells = next(reader)
        except csv.Error:
            # A quote that is never properly closed must not swallow the rows below it.
            lines.position = start
            cells = _loose_record(next(iter(lines)), separator, f"{path}:{number}")
            reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        yield SheetRow(number, [unescape(cell) for cell in cells] if has_escapes else cells)
        number += text.count("\n", start, lines.position)


def _loose_record(line: str, separator: str, where: str) -> list[str]:
    quote = None if line.count('"') % 2 else '"'
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, quotechar=quote))
    except csv.Error as error:
        raise BadInput(f"this is not a row of a table: {error}", "save the table as CSV or .xlsx", where) from None


def _workbook(raw: bytes, path: Path) -> list[Sheet]:
    import openpyxl  # slow to import, and seldom needed

    with _reading_workbook(path):
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > size_limits.HISTORY_BYTES:
            raise BadInput(f"unpacked, it is larger than {size_limits.HISTORY_BYTES // 2**20} MB")
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [Sheet(_filled(_in_batches(_sheet_rows(sheet), path)), name=sheet.title) for sheet in visible]


def _in_batches(rows: Iterator[SheetRow], path: Path) -> Iterator[SheetRow]:
    """Reads ahead, so that the caller's own warnings and errors are not taken for the workbook's."""
    while True:
        with _reading_workbook(path):
            batch = list(islice(rows, 1000))
        if not batch:
            return
        yield from batch


@contextmanager
def _reading_workbook(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which play no part
            yield
    except BadInput as error:
        raise BadInput(
            f"the workbook is too large: {error}", f"save it as CSV, or {_IF_TOO_LARGE}", str(path)
        ) from None
    except Exception as error:  # openpyxl lets through whatever its ZIP and XML parsers raise
        cause = f"cannot read this as an .xlsx workbook: {error}"
        raise BadInput(cause, "save the table again as .xlsx or CSV", str(path)) from None


def _sheet_rows(sheet: Any) -> Iterator[SheetRow]:
    sheet.reset_dimensions()  # some programs record a size that would cut rows off
    total = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        total += max(len(cells), 1)
        if total > size_limits.WORKBOOK_CELLS:
            raise BadInput(f"a sheet has over {size_limits.WORKBOOK_CELLS:,} cells")
        yield SheetRow(number, [_cell_text(cell) for cell in cells])


def _cell_text(cell: Any) -> str:
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return "" if cell.value is None else unescape(normalize(str(cell.value)))
    # A quoted or escaped % in the format is a mere label, and does not scale the value.
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return NumericCell(f"{cell.value * 100:.15g}%")
    return NumericCell(cell.value)
