"""Turns Ctrl-C, SIGTERM and a closed terminal into task cancellation, so that every `finally` runs."""

from __future__ import annotations

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any


async def until_signalled(work: Coroutine[Any, Any, None]) -> bool:
    """Run `work`, and cancel it on a signal that asks the process to end. Returns whether a signal came.

    Further signals are ignored, so that they cannot interrupt making the equipment safe.
    """
    loop, task = asyncio.get_running_loop(), asyncio.create_task(work)
    signalled = False

    def interrupt(*_: object) -> None:
        nonlocal signalled
        if not signalled:
            signalled = True
            loop.call_soon_threadsafe(task.cancel)

    before = {number: signal.signal(number, interrupt) for number in _endings()}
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


def _endings() -> list[signal.Signals]:
    """Windows has no SIGHUP or SIGQUIT, and under `nohup` a closed terminal is meant to be ignored."""
    others = [signal.Signals[name] for name in ("SIGHUP", "SIGQUIT") if hasattr(signal, name)]
    return [signal.SIGINT, signal.SIGTERM, *(one for one in others if signal.getsignal(one) != signal.SIG_IGN)]
