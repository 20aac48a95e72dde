"""Logs on standard error, as text or JSON. Each record is one line, whatever its message holds.

A service's standard error is its log, and takes the libraries' warnings too. That of any other command is read by a
person, so the libraries' records are kept out of it, and a run writes them to a file in its state folder.
"""

from __future__ import annotations

import json
import logging
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from logging.handlers import RotatingFileHandler
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from dmabo_common.errors import DmaboError

if TYPE_CHECKING:
    from dmabo_common.schema.site import Site

Format = Literal["text", "json"]

LIBRARY_LOG = "libraries.log"

_LIBRARY_LOG_BYTES = 1_000_000
_OURS = ("dmabo", "dmabo_agent", "dmabo_common", "dmabo_coordinator")
_RUNNING_OUR_CODE = ("asyncio", "uvicorn")  # their errors are exceptions that dmabo's own code did not catch
_FAILURE = re.compile(r"(.*?): round \d+ (?:failed|unreachable|tripped): ")


class Lines(logging.Formatter):
    def __init__(self, form: Format | None) -> None:
        """With `form` None, only the message is written, with no time or level, as suits a run with a progress bar."""
        super().__init__()
        self.form = form

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        message = super().format(record)  # with its traceback, if it has one
        if self.form == "json":
            return json.dumps({"time": time, "level": record.levelname.lower(), "message": message})
        return f"{time} {record.levelname} {escaped(message)}" if self.form else escaped(message)


class LibraryLog(RotatingFileHandler):
    """Keeps the latest of the libraries' records in a state folder. The file is made only when there is one."""

    def __init__(self, state: Path) -> None:
        super().__init__(state / LIBRARY_LOG, maxBytes=_LIBRARY_LOG_BYTES, backupCount=1, encoding="utf-8", delay=True)
        self.state = state
        self.addFilter(lambda record: not is_for_people(record))

    def format(self, record: logging.LogRecord) -> str:
        return f"{Lines('text').format(record)} ({record.name})"

    def handleError(self, record: logging.LogRecord) -> None:
        """Drop a record that cannot be written. A full disk is reported by whatever stores the results."""


def is_for_people(record: logging.LogRecord) -> bool:
    """Whether a record is dmabo's own, or tells of a fault in dmabo. The rest is the libraries' chatter."""
    package = record.name.partition(".")[0]
    return package in _OURS or (package in _RUNNING_OUR_CODE and record.levelno >= logging.ERROR)


def escaped(text: str) -> str:
    """The text with line breaks, terminal codes and direction marks replaced by Python's escapes."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def show_logs(form: Format | None, level: int = logging.INFO, state: Path | None = None) -> None:
    """Send logs to standard error. Libraries log only warnings and errors, since some log every packet and URL.

    With `form` None a person is reading, so the libraries' records go to the folder `state`, or else nowhere.
    """
    handler = logging.StreamHandler()
    handler.setFormatter(Lines(form))
    if form is None:
        handler.addFilter(is_for_people)
    logging.basicConfig(level=logging.WARNING, handlers=[handler, *([LibraryLog(state)] if state else [])], force=True)
    logging.captureWarnings(True)
    for name in _OURS:
        logging.getLogger(name).setLevel(level)


def settings_in_use() -> tuple[Format | None, Path | None]:
    """This process's `form` and `state`, to pass on to worker processes, which write to the same places."""
    handlers = logging.getLogger().handlers
    form = next((one.formatter.form for one in handlers if isinstance(one.formatter, Lines)), None)
    return form, next((one.state for one in handlers if isinstance(one, LibraryLog)), None)


@contextmanager
def logged(form: Format) -> Iterator[None]:
    """Set up logging. In JSON format a fatal error is logged as JSON too, so that a log collector can parse it."""
    show_logs(form)
    try:
        yield
    except Exception as error:
        if form == "text":
            raise
        known = isinstance(error, DmaboError)
        logging.getLogger("dmabo").error("%s", error, exc_info=not known)
        raise SystemExit(error.exit_code if isinstance(error, DmaboError) else 1) from None


@contextmanager
def failures_once(inline: Iterable[Site]) -> Iterator[None]:
    """Log a failed experiment once, although an inline agent and its coordinator both tell of it.

    The coordinator's line is kept if the site shares all. Otherwise only the agent's has the details, so that is kept.
    """
    coordinator, runner = logging.getLogger("dmabo"), logging.getLogger("dmabo_agent.experiments.runner")
    muted = {site.name: (runner if site.share == "all" else coordinator).name for site in inline}
    thread = threading.get_ident()  # another study may be running in this process

    def is_kept(record: logging.LogRecord) -> bool:
        failure = _FAILURE.match(record.getMessage())
        return not (failure and record.thread == thread and muted.get(failure[1]) == record.name)

    coordinator.addFilter(is_kept)
    runner.addFilter(is_kept)
    try:
        yield
    finally:
        coordinator.removeFilter(is_kept)
        runner.removeFilter(is_kept)
