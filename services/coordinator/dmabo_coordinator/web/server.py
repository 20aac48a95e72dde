"""Serves a study over HTTP."""

from __future__ import annotations

import socket
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from dmabo_common.errors import BadInput
from dmabo_common.reports import Status
from dmabo_coordinator.coordinator import Coordinator
from dmabo_coordinator.records import Records


@asynccontextmanager
async def serving(coordinator: Coordinator | None, state: Path, host: str, port: int | None) -> AsyncIterator[str]:
    """Yields the link to the dashboard."""
    app = FastAPI()

    @app.get("/healthz")
    def healthz() -> dict[str, str]:
        return {"status": "ok"}

    @app.get("/api/v1/status")
    def status() -> Status:
        with closing(Records(state)) as records:
            return records.status()

    with _listen(host, port) as listener:
        server = uvicorn.Server(uvicorn.Config(app, log_config=None, access_log=False))
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield f"http://{host}:{listener.getsockname()[1]}/"
        finally:
            server.should_exit = True
            thread.join(5)


def _listen(host: str, port: int | None) -> socket.socket:
    for candidate in range(8000, 8200) if port is None else [port]:
        try:
            return socket.create_server((host, candidate))
        except OSError as error:
            reason = error.strerror
    raise BadInput(f"cannot listen on {host}:{candidate}: {reason}", "choose another --port")
