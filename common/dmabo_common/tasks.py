"""Small helpers for asyncio."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Iterable
from typing import Any, TypeVar

T = TypeVar("T")


async def cancel(*tasks: asyncio.Future[Any] | None) -> None:
    """Cancel the tasks and wait until they have cleaned up."""
    live = [task for task in tasks if task is not None]
    for task in live:
        task.cancel()
    await asyncio.gather(*live, return_exceptions=True)


async def together(calls: Iterable[Awaitable[T]]) -> list[T]:
    """Like `asyncio.gather`, but when one call fails the others end too."""
    tasks = [asyncio.ensure_future(call) for call in calls]
    try:
        return await asyncio.gather(*tasks)
    except BaseException:
        await cancel(*tasks)
        raise


async def unless(event: Awaitable[object], work: Awaitable[T]) -> T | None:
    """Return the result of `work`, or cancel it and return None if `event` ends first."""
    task, rival = asyncio.ensure_future(work), asyncio.ensure_future(event)
    try:
        await asyncio.wait([task, rival], return_when=asyncio.FIRST_COMPLETED)
        return task.result() if task.done() else None
    finally:
        await cancel(task, rival)
