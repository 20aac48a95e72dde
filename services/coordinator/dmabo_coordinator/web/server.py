"""Serves a study over HTTP, from a thread of its own so that neither readers nor rounds wait for the other."""

from __future__ import annotations

import asyncio
import secrets
import socket
import threading
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from dmabo_common.errors import BadInput
from dmabo_coordinator.study.coordinator import Coordinator
from dmabo_coordinator.web.access import AccessRules
from dmabo_coordinator.web.app import make_app
from dmabo_coordinator.web.source import Source
from dmabo_coordinator.web.token_link import chosen_token, join_link, split_link, store_link, stored_link

_GRACE_SECONDS = 3
_FAREWELL_SECONDS = 1.5  # for an open page to fetch how the study ended


@asynccontextmanager
async def serving(
    coordinator: Coordinator | None,
    state: Path,
    host: str,
    port: int | None,
    *,
    allow_hosts: Collection[str] = (),
    private: bool = False,
    source: Source | None = None,
) -> AsyncIterator[str]:
    """Yields the link to the dashboard. With no coordinator, the state is shown and nothing is written.

    A token that a person chose stays out of the link, and so out of logs and the state folder.
    """
    chosen, source = chosen_token(), source or Source(state, coordinator)
    token = chosen or split_link(stored_link(state))[1] or secrets.token_urlsafe(18)
    server = quiet_server(make_app(source, AccessRules.of(token, host, allow_hosts, private=private)))
    with listen(host, port) as listener:
        link = join_link(url_of(host, listener), token if not chosen and (coordinator or private) else None)
        if coordinator:
            store_link(state, link)
        thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
        thread.start()
        try:
            yield link
            if source.watchers:
                await asyncio.sleep(_FAREWELL_SECONDS)
        finally:
            source.closing.set()
            server.should_exit = True
            await asyncio.to_thread(thread.join, _GRACE_SECONDS + 2)


def quiet_server(app: FastAPI) -> uvicorn.Server:
    config = uvicorn.Config(
        app, log_config=None, log_level="error", ws="none", lifespan="off", timeout_graceful_shutdown=_GRACE_SECONDS
    )
    return uvicorn.Server(config)


def listen(host: str, port: int | None) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    for candidate in range(8000, 8200) if port is None else [port]:
        try:
            return socket.create_server((host.strip("[]"), candidate), family=family)
        except OSError as error:
            reason = str(error.strerror).partition(" (while")[0]
    raise BadInput(f"cannot listen on {host}:{port or 8000}: {reason}", "choose another --port or --host")


def url_of(host: str, listener: socket.socket) -> str:
    address, port = listener.getsockname()[:2]
    name = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(address, host.strip("[]"))
    return f"http://{f'[{name}]' if ':' in name else name}:{port}/"
