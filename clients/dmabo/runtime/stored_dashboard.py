"""A study's dashboard from its state folder alone, with no coordinator."""

from __future__ import annotations

import asyncio
import sys
from collections.abc import Collection
from pathlib import Path

from dmabo.runtime.signals import until_signalled
from dmabo_coordinator.web.report import report_page
from dmabo_coordinator.web.server import serving
from dmabo_coordinator.web.source import Source


def serve_state(state: Path, host: str, port: int | None, allow_hosts: Collection[str], *, private: bool) -> None:
    async def serve() -> None:
        async with serving(None, state, host, port, allow_hosts=allow_hosts, private=private) as link:
            print(f"Dashboard: {link}\nIt stays up until you press Ctrl-C.", file=sys.stderr, flush=True)
            await asyncio.Event().wait()

    asyncio.run(until_signalled(serve()))


def stored_report(state: Path) -> str:
    async def write() -> str:
        return await report_page(Source(state))

    return asyncio.run(write())
