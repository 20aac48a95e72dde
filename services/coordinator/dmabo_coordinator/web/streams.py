"""Server-sent events. A stream watches the state file, so a slow reader costs the coordinator nothing."""

from __future__ import annotations

import asyncio
import time
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import contextmanager

from fastapi.responses import StreamingResponse
from pydantic import BaseModel
from starlette.concurrency import run_in_threadpool

from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.web.source import Source

MEDIA_TYPE = "text/event-stream"

_TICK_SECONDS = 0.1
_HEARTBEAT_SECONDS = 5.0
_TIME_SHARE = 0.1  # at most, since the server and the rounds share one interpreter
_ALIVE = ": alive\n\n"

MessageMaker = Callable[[Records], str]  # the messages since the last call, or "" if it must be called again


def message(kind: str, data: BaseModel, id: int | None = None) -> str:
    return f"event: {kind}\n" + (f"id: {id}\n" if id else "") + f"data: {data.model_dump_json()}\n\n"


def follow(source: Source, make_message: MessageMaker, period: float = 0.0) -> StreamingResponse:
    """Stream what `make_message` returns: at once, after changes but at most once per `period` s, and on closing."""
    headers = {"X-Accel-Buffering": "no"}  # or nginx holds the messages back
    return StreamingResponse(_messages(source, make_message, period), media_type=MEDIA_TYPE, headers=headers)


async def _messages(source: Source, make_message: MessageMaker, period: float) -> AsyncIterator[str]:
    with source.records() as records, _watching(source):
        seen, due, last_sent = None, 0.0, 0.0
        while not source.closing.is_set():
            started = time.monotonic()
            if started >= due and (revision := (records.revision(), records.is_live())) != seen:
                text = await run_in_threadpool(make_message, records)
                # The first message may have had to read the whole study.
                cost = 0.0 if seen is None else time.monotonic() - started
                seen, due = (revision, started + max(period, cost / _TIME_SHARE)) if text else (None, 0.0)
                last_sent = started
                yield text or _ALIVE
            elif started - last_sent > _HEARTBEAT_SECONDS:
                last_sent = started
                yield _ALIVE
            await asyncio.sleep(_TICK_SECONDS)
        yield await run_in_threadpool(make_message, records)


@contextmanager
def _watching(source: Source) -> Iterator[None]:
    source.watchers += 1
    try:
        yield
    finally:
        source.watchers -= 1


class News:
    """Makes the API's event stream: the log after a given event, each round that ends from now on, and the status."""

    def __init__(self, event: int) -> None:
        self.event, self.round = event, -1

    def __call__(self, records: Records) -> str:
        with records.database.transaction():
            status, events = records.status(), records.events(self.event)
            rounds = records.rounds(self.round) if self.round >= 0 else []
        self.event, self.round = events[-1].id if events else self.event, status.rounds
        lines = [message("event", one, one.id) for one in events] + [message("round", one) for one in rounds]
        return "".join(lines) + message("status", status)
