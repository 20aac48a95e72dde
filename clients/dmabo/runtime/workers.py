"""Hosts a study's inline agents in worker processes, one per core, reached over gRPC on loopback."""

from __future__ import annotations

import asyncio
import os
import pickle
import sys
from asyncio.subprocess import PIPE, Process
from collections import defaultdict
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from typing import Any

from dmabo.runtime import logs
from dmabo_common.errors import DmaboError
from dmabo_common.rpc.protocol import Link, Unavailable
from dmabo_common.rpc.v1.agent_pb2 import PingRequest, ReleaseRequest
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from dmabo_common.schema.site import Site
from dmabo_common.tasks import together
from dmabo_coordinator.fleet.grpc_link import GrpcLink

Journals = Mapping[Path | None, Sequence[Site]]

_RESTARTS = 5
_CLOSING_SECONDS = 60.0
_AT_ONCE = 128  # calls of one kind: as many as a worker may have processes for its Python oracles


@asynccontextmanager
async def in_workers(journals: Journals) -> AsyncIterator[dict[str, Link]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    shares: list[dict[Path | None, Sequence[Site]]] = [{} for _ in range(min(cores, len(journals)))]
    for path, sites in sorted(journals.items(), key=lambda item: -len(item[1])):
        min(shares, key=lambda share: sum(map(len, share.values())))[path] = sites
    workers = [Worker(share) for share in shares]
    async with AsyncExitStack() as stack:
        stack.push_async_callback(lambda: together(worker.close() for worker in workers))
        await together(worker.start() for worker in workers)
        yield {site.name: worker for worker in workers for sites in worker.journals.values() for site in sites}


class Worker:
    """A `Link` to one worker process, which it restarts if the process dies."""

    def __init__(self, journals: Journals) -> None:
        self.journals = journals
        self._process: Process | None = None
        self._link: GrpcLink | None = None
        self._starting = asyncio.Lock()
        self._deaths = 0
        self._turns = defaultdict[type, asyncio.Semaphore](lambda: asyncio.Semaphore(_AT_ONCE))
        sites = (site for some in journals.values() for site in some)
        self._simulated = {site.name for site in sites if "python" in site.oracle and "hardware" not in site.oracle}

    async def start(self) -> None:
        # In a session of its own, so that Ctrl-C reaches the coordinator alone, which then ends things in order.
        self._process = process = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", "dmabo.runtime.worker_main", stdin=PIPE, stdout=PIPE, start_new_session=True
        )
        assert process.stdin and process.stdout
        process.stdin.write(pickle.dumps((self.journals, logs.settings_in_use())))
        reply = await process.stdout.read()
        if not reply:
            raise DmaboError("a worker process ended as it started", "see its output above")
        if isinstance(port := pickle.loads(reply), DmaboError):
            raise port
        self._link = GrpcLink(f"127.0.0.1:{port}")

    async def call(self, request: Any, timeout: float) -> Any:
        """Calls take turns, since thousands at once would time out in the worker's queue, or be dropped from it.

        Those that may move or release equipment never wait.
        """
        if isinstance(request, ObserveRequest | PingRequest | ReleaseRequest) and request.agent not in self._simulated:
            return await self._send(request, timeout)
        async with self._turns[type(request)]:
            return await self._send(request, timeout)

    async def close(self) -> None:
        """Stop the worker by closing its input, on which it releases its equipment and exits."""
        link, self._link = self._link, None
        if link:
            await link.close()
        if (process := self._process) and process.stdin:
            process.stdin.close()
            try:
                await asyncio.wait_for(process.wait(), _CLOSING_SECONDS)
            except TimeoutError:
                process.kill()

    async def _send(self, request: Any, timeout: float) -> Any:
        try:
            if self._link is None:
                raise Unavailable("its worker process is starting")
            response = await self._link.call(request, timeout)
        except Unavailable:
            await asyncio.shield(self._restart_if_dead())
            raise
        except asyncio.CancelledError:
            # gRPC cancels the calls on a channel that closes, as it does when another agent's call restarts the worker.
            if (task := asyncio.current_task()) and task.cancelling():
                raise
            raise Unavailable("its worker process is starting") from None
        self._deaths = 0
        return response

    async def _restart_if_dead(self) -> None:
        async with self._starting:
            if self._process and self._process.returncode is not None:
                self._deaths += 1
                if self._deaths > _RESTARTS:
                    raise DmaboError("a worker process keeps dying", "see its output above; the same --state resumes")
                await self.close()
                await self.start()
