"""Finds the table in a file: skips any title, reads the units, and checks that the rows match the header."""

from __future__ import annotations

import re
from dataclasses import replace
from itertools import islice, pairwise
from pathlib import Path

from dmabo_common.errors import BadInput, listing
from dmabo_common.files.headings import find_columns, same_unit, unit_in
from dmabo_common.files.numerals import meanings, split_unit
from dmabo_common.files.sheets import Sheet, SheetRow, read_sheets
from dmabo_common.files.table import Expected, Table, is_blank
from dmabo_common.files.text import fold

_TITLE_ROWS = 200  # how far down the header may stand


def read_table(path: Path, expected: Expected) -> Table:
    sheet, header = _find_header(path, expected)
    if sheet.separator == " " and header[0] == "#":  # as NumPy and gnuplot mark a header
        header = replace(header, cells=header.cells[1:])
    table = Table(path, expected, sheet, header, list(sheet.rows), find_columns(header.cells, expected.units))
    table = _without_repeated_headers(_with_row_of_units(table))
    if sheet.separator:
        _check_widths(table)
        _check_quotes(table)
    return table


def _find_header(path: Path, expected: Expected) -> tuple[Sheet, SheetRow]:
    units = expected.units
    found: list[tuple[Sheet, SheetRow]] = []
    near_misses: list[tuple[list[str], SheetRow]] = []
    for sheet in read_sheets(path, {*units, *units.values(), *expected.words}):
        for row in islice(sheet.rows, _TITLE_ROWS):
            columns = find_columns(row.cells, units)
            if len(columns) == len(units):
                found.append((sheet, row))
                break
            near_misses.append(([name for name in units if name not in columns], row))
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
        raise BadInput("the file is empty", f"give it the columns {listing(units)}", str(path))
    missing, row = min(near_misses, key=lambda miss: len(miss[0]))
    cause = f"no column is headed {listing(map(repr, missing))}; this row has {listing(row.cells, 20):.400}"
    raise BadInput(cause, f"head the columns {listing(units)}", f"{path}:{row.number}")


def _with_row_of_units(table: Table) -> Table:
    """Take the units from a row of their own below the names, as loggers and lab sheets often give them."""
    cells = {column: row[column.index] for row in table.rows[:1] for column in table.all_columns}
    given = {column: unit for column, cell in cells.items() if (unit := unit_in(cell))}
    words = {fold(word) for word in table.expected.words}
    data = any(meanings(split_unit(text)[0]) or fold(text) in words for text in given.values())
    known = any(same_unit(text, table.expected.units[column.name]) for column, text in given.items())
    if data or not (known or sum(not is_blank(text) for text in given.values()) > 1):
        return table
    columns = {
        name: [replace(column, unit=given.get(column, column.unit)) for column in columns]
        for name, columns in table.columns.items()
    }
    return replace(table, rows=table.rows[1:], columns=columns)


def _without_repeated_headers(table: Table) -> Table:
    """Drop the repeated headers of files that were joined, and refuse one that differs from the first."""
    units = table.expected.units
    own = find_columns(table.header.cells, units)
    rows = []
    for row in table.rows:
        if any(map(meanings, row.cells)) or len(columns := find_columns(row.cells, units)) < len(units):
            rows.append(row)
        elif columns != own:
            cause = f"this is a second header, and it differs from that in row {table.header.number}"
            raise table.error(row, cause, "give all rows the same columns, under one header")
    return replace(table, rows=rows)


def _check_widths(table: Table) -> None:
    """Refuse or warn of rows with too many or too few cells, whose values may be in the wrong column."""
    width, separator = len(table.header.cells), table.sheet.separator
    needed = 1 + max(column.index for column in table.all_columns)
    data = [row for row in table.rows if any(map(meanings, row.cells)) and row[0] != "#"]
    ragged = len({len(row.cells) for row in data}) > 1
    for row in data:
        surplus = row.cells[width:]
        split = separator == "," and surplus and (ragged or any(surplus)) and _has_halves(row.cells[: needed + 1])
        if split or any(map(meanings, surplus)) or (separator == " " and len(row.cells) != width):
            cause = f"this row has {len(row.cells)} cells, and the header {width}"
            fix = f"head every column, and put anything that holds {separator!r} in quotes"
            raise table.error(row, cause, fix)
    if ragged and (short := [row for row in data if needed <= len(row.cells) < width]):
        table.warn(short, "fewer cells than the header has; check that none is missing in the middle")


def _has_halves(cells: list[str]) -> bool:
    return any(re.fullmatch(r"\W?\d+,\d+", f"{left},{right}") for left, right in pairwise(cells))


def _check_quotes(table: Table) -> None:
    """Warn where two stray quotes, such as inch marks, have made one cell of all the rows between them."""
    for row in table.rows:
        lines = (line.split(table.sheet.separator) for cell in row.cells for line in cell.split("\n")[1:])
        if any(len(cells) >= len(table.columns) and any(map(meanings, cells)) for cells in lines):
            table.warn([row], "a quoted cell runs over lines that look like rows, and they are not read")
