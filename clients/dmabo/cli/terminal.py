"""Lines and tables on standard output. Text comes from users and devices, so none of it is read as control codes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import typer
from rich.cells import cell_len

if TYPE_CHECKING:
    from dmabo_common.reports import Report


def line(text: str = "", *, bold: bool | None = None, dim: bool | None = None) -> None:
    typer.secho(tame(text), bold=bold, dim=dim)


def caution(text: str) -> None:
    typer.secho(tame(text), fg="yellow")


def as_json(report: Report) -> None:
    """In UTF-8, whatever the terminal's code page."""
    typer.echo(report.model_dump_json().encode())


def table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """A row stays one line however long it is, so that it can be copied and searched. No rows, no table."""
    if rows:
        header, *body = aligned([headers, *rows])
        line()
        line(header, bold=True)
        line("\n".join(body))


def aligned(rows: Sequence[Sequence[str]], gap: str = "   ") -> list[str]:
    cells = [[tame(cell).replace("\n", " ") for cell in row] for row in rows]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    padded = ([cell + " " * (width - cell_len(cell)) for cell, width in zip(row, widths, strict=True)] for row in cells)
    return [gap.join(row).rstrip() for row in padded]


def tame(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
