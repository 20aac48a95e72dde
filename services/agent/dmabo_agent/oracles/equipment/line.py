"""Makes the devices behind one gateway, or on one cable, take turns. They may belong to different sites."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Hashable
from contextlib import asynccontextmanager
from time import monotonic
from typing import Any, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")

_shared: WeakValueDictionary[object, Any] = WeakValueDictionary()


def shared(kind: type[T], name: Hashable) -> T:
    """The one instance of `kind` for this name on the running event loop. It lasts while someone holds it."""
    instance: T = _shared.setdefault((asyncio.get_running_loop(), kind, name), kind())
    return instance


class Line:
    """Gives turns in the order in which they were asked for, with a pause after each."""

    def __init__(self) -> None:
        self.lock = asyncio.Lock()
        self._free_at = 0.0

    @asynccontextmanager
    async def turn(self, pace: float) -> AsyncIterator[None]:
        async with self.lock:
            if (wait := self._free_at - monotonic()) > 0:
                await asyncio.sleep(wait)
            try:
                yield
            finally:
                self._free_at = monotonic() + pace
