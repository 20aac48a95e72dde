"""The services' logs on standard error, as text or JSON. Each record is one line, whatever its message holds."""

from __future__ import annotations

import json
import logging
import re
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Literal

from dmabo_common.errors import DmaboError
from dmabo_common.schema.site import Site

Format = Literal["text", "json"]

_OURS = ("dmabo", "dmabo_agent", "dmabo_common", "dmabo_coordinator")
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


def escaped(text: str) -> str:
    """The text with line breaks, terminal codes and direction marks replaced by Python's escapes."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def show_logs(form: Format | None, level: int = logging.INFO) -> None:
    """Send logs to standard error. Libraries show only warnings and errors, since some log every packet and URL."""
    handler = logging.StreamHandler()
    handler.setFormatter(Lines(form))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name in _OURS:
        logging.getLogger(name).setLevel(level)


def format_in_use() -> Format | None:
    """This process's log format, to pass on to worker processes, which write to the same stream."""
    formatters = (handler.formatter for handler in logging.getLogger().handlers)
    return next((formatter.form for formatter in formatters if isinstance(formatter, Lines)), None)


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
