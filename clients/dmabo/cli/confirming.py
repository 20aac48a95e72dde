"""Asks before an unlikely value is taken, if a person is at the terminal. A script is only warned."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from typing import TypeVar

import typer

from dmabo.cli.terminal import printable
from dmabo_common.errors import DmaboError, Unconfirmed

T = TypeVar("T")


def confirmed(change: Callable[[bool], T], *, yes: bool) -> T:
    """Call `change(ask)`. With `ask` it may raise `Unconfirmed`, having changed nothing, and is then called without."""
    if yes:
        return change(False)
    try:
        return change(True)
    except Unconfirmed as doubt:
        typer.secho(printable(f"Warning: {doubt.cause}."), fg="yellow", err=True)
    if _person_present() and not typer.confirm("Use it all the same?", default=False, err=True):
        raise DmaboError("nothing was changed")
    return change(False)


def _person_present() -> bool:
    """Whether a question would be seen and could be answered, which a job in the background could not do."""
    if not (sys.stdin and sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    try:
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    except (AttributeError, OSError):  # there is no job control
        return True
