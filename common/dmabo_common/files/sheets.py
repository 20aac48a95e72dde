"""A CSV, TSV or .xlsx file as rows of text. In a text file, a row has the number of its first line."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dmabo_common import size_limits
from dmabo_common.errors import BadInput
from dmabo_common.files.csvtext import unescape
from dmabo_common.files.text import decode, normalize, read_bytes

_SEPARATORS = (",", ";", "\t", "|", " ")
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


class NumericCell(str):
    """A cell that a workbook holds as a number, so that its decimal mark is beyond doubt."""


@dataclass(frozen=True)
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
    raw = read_bytes(path)
    if raw.startswith(_OLD_EXCEL):
        cause = "this is an old .xls workbook, or one with a password"
        raise BadInput(cause, "save it as .xlsx or CSV, without a password", str(path))
    if raw.startswith(_ZIP):
        return _workbook(raw, path)
    lines = io.StringIO(decode(raw, path, expected)).readlines()
    if lines and (declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE)) and declared[1] != '"':
        return [Sheet(_filled(_records(["", *lines[1:]], declared[1], path)), separator=declared[1])]
    return [Sheet(_filled(_records(lines, mark, path)), separator=mark) for mark in _SEPARATORS]


def _filled(rows: Iterable[SheetRow]) -> Iterator[SheetRow]:
    return (row for row in rows if any(cell.strip() for cell in row.cells))


def _records(lines: list[str], separator: str, path: Path) -> Iterator[SheetRow]:
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    start = 0
    while start < len(lines):
        rest = (lines[index] for index in range(start, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True, strict=True)
        try:
            cells, length = next(reader), reader.line_num
        except csv.Error:
            # A quote that is never properly closed must not swallow the rows below it.
            cells, length = _loose_record(lines[start], separator, f"{path}:{start + 1}"), 1
        yield SheetRow(start + 1, [unescape(cell) for cell in cells])
        start += length


def _loose_record(line: str, separator: str, where: str) -> list[str]:
    quote = None if line.count('"') % 2 else '"'
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True, quotechar=quote))
    except csv.Error as error:
        raise BadInput(f"this is not a row of a table: {error}", "check the path", where) from None


def _workbook(raw: bytes, path: Path) -> list[Sheet]:
    import openpyxl  # slow to import, and seldom needed

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > size_limits.WORKBOOK_BYTES:
            raise ValueError(f"unpacked, it is larger than {size_limits.WORKBOOK_BYTES // 2**20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which play no part
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            return [Sheet(iter(list(_filled(_sheet_rows(sheet)))), name=sheet.title) for sheet in visible]
    except Exception as error:  # openpyxl lets through whatever its ZIP and XML parsers raise
        cause = f"cannot read this as an .xlsx workbook: {error}"
        raise BadInput(cause, "save the table again as .xlsx or CSV", str(path)) from None


def _sheet_rows(sheet: Any) -> Iterator[SheetRow]:
    sheet.reset_dimensions()  # some programs record a size that would cut rows off
    total = 0
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        total += max(len(cells), 1)
        if total > size_limits.WORKBOOK_CELLS:
            raise ValueError(f"a sheet has over {size_limits.WORKBOOK_CELLS:,} cells")
        yield SheetRow(number, [_cell_text(cell) for cell in cells])


def _cell_text(cell: Any) -> str:
    if isinstance(cell.value, bool) or not isinstance(cell.value, int | float):
        return "" if cell.value is None else unescape(normalize(str(cell.value)))
    # A quoted or escaped % in the format is a mere label, and does not scale the value.
    if "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format):
        return NumericCell(f"{cell.value * 100:.15g}%")
    return NumericCell(cell.value)
