"""Says in the status whom a slow round is waiting for."""

from __future__ import annotations

import asyncio
import contextlib
import time

from dmabo_common.database import StorageError
from dmabo_common.errors import listing
from dmabo_coordinator.fleet.fleet import Fleet
from dmabo_coordinator.storage.store import Store

_SLOW_SECONDS = 5.0


async def report_delays(fleet: Fleet, store: Store) -> None:
    while True:
        await asyncio.sleep(_SLOW_SECONDS / 5)
        long_ago = time.monotonic() - _SLOW_SECONDS
        slow = [fleet.members[agent].name for agent, since in fleet.awaited.items() if since < long_ago]
        detail = f"waiting for {listing(slow, most=5)}" if slow else ""
        with contextlib.suppress(StorageError):
            phase = store.get("phase")
            if phase["status"] == "running" and phase["detail"] != detail:
                store.put("phase", phase | {"detail": detail})
