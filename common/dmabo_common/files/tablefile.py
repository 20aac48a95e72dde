"""Finds the table in a file: skips any title, reads the units, and checks that the rows match the header."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

from dmabo_common.errors import BadInput, listing
from dmabo_common.files.headings import Column, unit_in
from dmabo_common.files.numerals import meanings, split_unit
from dmabo_common.files.sheets import Sheet, SheetRow, read_sheets
from dmabo_common.files.table import Expected, Table, is_blank
from dmabo_common.files.text import fold
from dmabo_common.files.timestamps import is_time
from dmabo_common.files.units import Conversion, conversion, is_unit

_TITLE_ROWS = 200  # how far down the header may stand, apart from a legend
_LEGEND = re.compile(r"(Point_\d+):")
_UNIT_WITH_DIGITS = re.compile(r"1|(?:UTC|GMT) ?[-+]\d\d?:\d\d")  # of a ratio or of the times, and no sign of data


def read_table(path: Path, expected: Expected) -> Table:
    """The rows are checked as they are read, so some faults are raised only at the last of them."""
    sheet, header = _find_header(path, expected)
    if sheet.separator == " " and header[0] == "#":  # as NumPy and gnuplot mark a header
        header = replace(header, cells=header.cells[1:])
    table = _with_row_of_units(Table(path, sheet, header, expected.find(header.cells)[0], sheet.rows), expected)
    rows = _without_repeated_headers(table, expected)
    return replace(table, rows=_checking_quotes(table, _checking_widths(table, rows)) if sheet.separator else rows)


def _find_header(path: Path, expected: Expected) -> tuple[Sheet, SheetRow]:
    found: list[tuple[Sheet, SheetRow]] = []
    near_misses: list[tuple[list[str], SheetRow]] = []
    for sheet in read_sheets(path, {*expected.headings, *expected.units.values(), *expected.words}):
        for row in islice(_possible_headers(sheet.rows), _TITLE_ROWS):
            if not (missing := expected.find(row.cells)[1]):
                found.append((sheet, row))
                break
            near_misses.append((missing, row))
    if found and found[0][0].separator:
        # Under the wrong separator, `x (W);y (V)` passes for one heading. Spaces are the last resort.
        return max(found, key=lambda pair: (pair[0].separator != " ", len(pair[1].cells)))
    found = [pair for pair in found if fold(pair[0].name) == fold(expected.sheet)] or found
    if len(found) == 1:
        return found[0]
    if found:
        cause = f"the sheets {listing(sheet.name for sheet, _ in found)} all have the needed columns"
        raise BadInput(cause, f"name the one to read '{expected.sheet}', or hide the others", str(path))
    if not near_misses:
        raise BadInput("the file is empty", f"give it the columns {listing(expected.find([])[1])}", str(path))
    missing, row = min(near_misses, key=lambda miss: len(miss[0]))
    cause = f"no column is headed {listing(map(repr, missing))}; this row has {listing(row.cells, 20):.400}"
    fix = "use the file's heading, as in `history: {file: past.csv, columns: {NAME: HEADING}}`, or rename the column"
    raise BadInput(cause, fix, f"{path}:{row.number}")


def _possible_headers(rows: Iterator[SheetRow]) -> Iterator[SheetRow]:
    """Each row, with the headings spelled out where a legend or the row above holds a part of them."""
    legend: dict[str, str] = {}
    above = SheetRow(0, [])
    for row in rows:
        if key := _LEGEND.fullmatch(row[0]):  # as Siemens' reports name their columns
            legend[key[1]] = row[1]
            continue
        cells = [legend.get(cell, cell) for cell in row.cells]
        if "params" in above.cells and "state" in above.cells:  # as Optuna writes with `multi_index`
            cells = [f"{above[at]}_{cell}".strip("_") for at, cell in enumerate(cells)]
        yield replace(above := row, cells=cells)


def _with_row_of_units(table: Table, expected: Expected) -> Table:
    """Take the units from a row of their own below the names, as loggers and lab sheets often give them."""
    first = list(islice(table.rows, 1))
    if not (first and (given := _units_in(first[0], table, expected))):
        return replace(table, rows=chain(first, table.rows))
    columns = {
        name: [replace(column, unit=given.get(column, column.unit)) for column in columns]
        for name, columns in table.columns.items()
    }
    return replace(table, columns=columns)


def _units_in(row: SheetRow, table: Table, expected: Expected) -> dict[Column, str]:
    """The unit that the row gives each column. Empty if it is no row of units."""
    given = {column: unit for column in table.all_columns if (unit := unit_in(row[column.index]))}
    telling = {column: text for column, text in given.items() if not _UNIT_WITH_DIGITS.fullmatch(text)}
    words = {fold(word) for word in expected.words}
    data = any(meanings(split_unit(text)[0]) or fold(text) in words or is_time(text) for text in telling.values())
    filled = {column: text for column, text in telling.items() if not is_blank(text) or text in ("%", "$", "€")}
    known = any(_gives_unit(text, one.index, expected.units.get(one.name, "")) for one, text in filled.items())
    return given if not data and (known or (len(filled) > 1 and telling == given)) else {}


def _gives_unit(text: str, index: int, expected: str) -> bool:
    """In the first column, a word such as "Day" is more likely to head a group of rows."""
    return bool(conversion(text, expected)) or (index > 0 and is_unit(text))


def _without_repeated_headers(table: Table, expected: Expected) -> Iterator[SheetRow]:
    """Drop the repeated headers of files that were joined, and refuse one that differs from the first."""
    own, below_header = expected.find(table.header.cells)[0], False
    for row in table.rows:
        if below_header and (given := _units_in(row, table, expected)):
            _refuse_other_units(table, row, given, expected)
            below_header = False
        elif _has_data(row) or (found := expected.find(row.cells))[1]:
            below_header = False
            yield row
        elif found[0] == own:
            below_header = True
        else:
            cause = f"this is a second header, and it differs from that in row {table.header.number}"
            raise table.error(row, cause, "give all rows the same columns, under one header")


def _refuse_other_units(table: Table, row: SheetRow, given: dict[Column, str], expected: Expected) -> None:
    for column, unit in given.items():
        above = column.unit or expected.units.get(column.name, "")
        if column.name in expected.units and above and conversion(unit, above) != Conversion():
            cause = f"'{column.name}' is in {unit} from here on, but the rows above are read in {above}"
            raise table.error(row, cause, "give all rows the same units. A trend log may also be a list of files")


def _has_data(row: SheetRow) -> bool:
    return any((cell[:1].isdigit() and is_time(cell)) or meanings(cell) for cell in row.cells)


def _checking_widths(table: Table, rows: Iterable[SheetRow]) -> Iterator[SheetRow]:
    """Refuse or warn of rows with too many or too few cells, whose values may be in the wrong column."""
    width, separator = len(table.header.cells), table.sheet.separator
    needed = 1 + max(column.index for column in table.all_columns)
    lengths: set[int] = set()
    short: list[int] = []
    halved = None  # the first row that may hold a decimal comma with no quotes around it
    for row in rows:
        if (len(row.cells) != width or width not in lengths) and any(map(meanings, row.cells)) and row[0] != "#":
            lengths.add(len(row.cells))
            surplus = row.cells[width:]
            split = separator == "," and surplus and _has_halves(row.cells[: needed + 1])
            halved = halved or (row if split else None)
            if (split and any(surplus)) or any(map(meanings, surplus)) or (separator == " " and lengths != {width}):
                raise _wrong_width(table, row)
            if halved and len(lengths) > 1:
                raise _wrong_width(table, halved)
            if needed <= len(row.cells) < width:
                short.append(row.number)
        yield row
    if short and len(lengths) > 1:
        table.warn(short, "fewer cells than the header has; check that none is missing in the middle")


def _wrong_width(table: Table, row: SheetRow) -> BadInput:
    cause = f"this row has {len(row.cells)} cells, and the header {len(table.header.cells)}"
    return table.error(
        row, cause, f"head every column, and put anything that holds {table.sheet.separator!r} in quotes"
    )


def _has_halves(cells: list[str]) -> bool:
    return any(re.fullmatch(r"\W?\d+,\d+", f"{left},{right}") for left, right in pairwise(cells))


def _checking_quotes(table: Table, rows: Iterable[SheetRow]) -> Iterator[SheetRow]:
    """Warn where two stray quotes, such as inch marks, have made one cell of all the rows between them."""
    for row in rows:
        if "\n" in "".join(row.cells):
            lines = (line.split(table.sheet.separator) for cell in row.cells for line in cell.split("\n")[1:])
            if any(len(cells) >= len(table.columns) and any(map(meanings, cells)) for cells in lines):
                table.warn([row.number], "a quoted cell runs over lines that look like rows, and they are not read")
        yield row
