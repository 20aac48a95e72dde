"""What standard error shows while a study runs: a progress bar, with notes and warnings above it."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from rich import progress as bars
from rich.console import Console

from dmabo.cli.amounts import amount
from dmabo.cli.terminal import printable
from dmabo.runtime.logs import LibraryLog, is_for_people
from dmabo_common.reports import Round, Status

_stderr = Console(markup=False, highlight=False, emoji=False, stderr=True)

_REPEATS_SHOWN = 3


def say(text: str, style: str | None = None) -> None:
    _stderr.print(printable(text), style=style, soft_wrap=True)


def show_warnings(state: Path) -> None:
    """Print dmabo's warnings, and keep those of the libraries in the state folder."""
    logging.basicConfig(level=logging.WARNING, handlers=[_Warnings(), LibraryLog(state)])


class _Warnings(logging.Handler):
    """Prints warnings, but a repeated failure only a few times, so that it does not bury the others."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: Counter[str] = Counter()
        self.addFilter(is_for_people)

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        kind = re.sub(r"round \d+ failed", "", message)
        if kind != message:  # only failures are counted
            self._seen[kind] += 1
        if self._seen[kind] <= _REPEATS_SHOWN:
            rest = " (further repeats are in the event log)" if self._seen[kind] == _REPEATS_SHOWN else ""
            say(message + rest, "yellow")


@contextmanager
def bar(status: Status) -> Iterator[Callable[[Round], None]]:
    """Show a progress bar, and yield the function to call after each round. Outside a terminal it prints lines."""
    goal, total = status.objective, status.planned_rounds
    text = bars.TextColumn("{task.description}", markup=False)
    columns = bars.SpinnerColumn(), bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn(), text
    with bars.Progress(*columns, console=_stderr, transient=True, disable=not _stderr.is_terminal) as shown:
        task = shown.add_task("starting", total=total, completed=status.rounds)

        def advance(report: Round) -> None:
            line = printable(f"{goal.name} {amount(report.objective, goal.unit)}")
            if report.role != "experiment":  # tuning's length says nothing of the later phases
                line = f"{line} ({report.role})"
                shown.tasks[0].total = None
            shown.update(task, completed=report.round, description=line)
            if shown.disable and report.round % max((total or 100) // 10, 1) == 0:
                say(f"round {report.round}{f'/{total}' if shown.tasks[0].total else ''}: {line}")

        yield advance
