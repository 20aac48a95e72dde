"""Prints lines and tables. Control characters are blanked, since the text comes from users and devices."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer
from rich.cells import cell_len

if TYPE_CHECKING:
    from dmabo_common.reports import Report


def line(text: str = "", *, bold: bool | None = None, dim: bool | None = None) -> None:
    typer.secho(printable(text), bold=bold, dim=dim)


def caution(text: str) -> None:
    typer.secho(printable(text), fg="yellow")


def as_json(report: Report) -> None:
    """Print a report as JSON in UTF-8, whatever the terminal's code page."""
    typer.echo(report.model_dump_json().encode())


def table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print a table, unless it has no rows. Rows are never wrapped, so that they can be copied and searched."""
    if rows:
        header, *body = aligned([headers, *rows])
        line()
        line(header, bold=True)
        line("\n".join(body))


def aligned(rows: Sequence[Sequence[str]], gap: str = "   ") -> list[str]:
    cells = [[printable(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    padded = ([cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)] for row in cells)
    return [gap.join(row).rstrip() for row in padded]


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
