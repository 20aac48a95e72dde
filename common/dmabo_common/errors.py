"""The errors that users see. Each has a cause and, where one is known, a fix."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class DmaboError(Exception):
    """A run could not go on. The command line exits 1."""

    exit_code = 1

    def __init__(self, cause: str, fix: str = "", where: str = "") -> None:
        super().__init__(cause, fix, where)
        self.cause, self.fix, self.where = cause, fix, where

    def __str__(self) -> str:
        place = f"{self.where}: " if self.where else ""
        return place + self.cause + (f"\n  Fix: {self.fix}" if self.fix else "")


class BadInput(DmaboError):
    """A file, flag or state folder is wrong, and nothing was run. The command line exits 2."""

    exit_code = 2


class Unconfirmed(DmaboError):
    """A value is far from all that is known. Nothing was changed, so that a person can be asked first."""

    def __init__(self, cause: str, fix: str = "check it, and confirm it if it is right", where: str = "") -> None:
        super().__init__(cause, fix, where)


def missing_extra(extra: str, needed_by: str) -> BadInput:
    return BadInput(f"{needed_by} needs a package that is not installed", f"pip install 'dmabo[{extra}]'")


def listing(names: Iterable[object], most: int = 12) -> str:
    """Names for a message, cut short where there are many."""
    words = [str(name) for name in names]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest or "none"


def suggest(wrong: str, known: Iterable[str]) -> str:
    """The fix for a name that is not among the known ones."""
    names = list(known)
    if close := difflib.get_close_matches(wrong, names, n=1):
        return f"did you mean '{close[0]}'?"
    return f"use one of: {listing(names, most=20)}"
