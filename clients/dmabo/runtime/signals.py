"""Turns Ctrl-C and SIGTERM into task cancellation, so that every `finally` runs."""

from __future__ import annotations

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any


async def until_signalled(work: Coroutine[Any, Any, None]) -> bool:
    """Run `work`, and cancel it on SIGINT or SIGTERM. Returns whether a signal came.

    Further signals are ignored, so that they cannot interrupt making the equipment safe.
    """
    loop, task = asyncio.get_running_loop(), asyncio.create_task(work)
    signalled = False

    def interrupt(*_: object) -> None:
        nonlocal signalled
        if not signalled:
            signalled = True
            loop.call_soon_threadsafe(task.cancel)

    before = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        # gRPC's threads may take the signal, in which case the handler only runs once this thread wakes.
        while not task.done():
            await asyncio.wait([task], timeout=0.25)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    if not (signalled and task.cancelled()):
        task.result()
    return signalled
