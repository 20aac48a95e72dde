"""The processes that run Python oracles."""

from __future__ import annotations

import asyncio
import json
import sys
import time
from asyncio.subprocess import Process
from collections import deque
from collections.abc import AsyncIterator, Mapping
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

from dmabo_agent.oracles.base import ExperimentFailed, Unreachable
from dmabo_agent.oracles.processes import describe_exit, kill, spawn
from dmabo_agent.oracles.python import worker_main as script
from dmabo_common import size_limits
from dmabo_common.tasks import cancel, together

_OWN_PROCESS = 8  # up to this many oracles of a folder each keep a process, and with it their globals
_MOST_PROCESSES = 128
_SLOW_SECONDS = 0.1


class OracleProcess:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.loaded: set[str] = set()
        self.calling_since: float | None = None
        self._process: Process | None = None

    async def ask(self, request: Mapping[str, Any]) -> dict[str, Any]:
        """Send a request and return the reply. Cancelling kills the process, and the next request starts another."""
        if self._process is None or self._process.returncode is not None:
            await self.close()
            self._process = await spawn([sys.executable, "-P", script.__file__], self.folder)
        process = self._process
        assert process.stdin and process.stdout
        try:
            self.calling_since = time.monotonic() if "given" in request else None
            process.stdin.write(json.dumps(request).encode() + b"\n")
            reply: dict[str, Any] = json.loads(await process.stdout.readuntil())
            return reply
        except asyncio.LimitOverrunError:
            await self.close()
            message = f"the oracle's reply is over {size_limits.MESSAGE_BYTES >> 20} MB; return only the readings"
            raise Unreachable(message, message) from None
        except (asyncio.IncompleteReadError, ValueError):
            await self.close()
            message = f"the oracle's process ended with {describe_exit(process.returncode or 0)}"
            raise ExperimentFailed(message, message) from None
        except asyncio.CancelledError:
            await self.close()
            raise
        finally:
            self.calling_since = None

    async def close(self) -> None:
        process, self._process = self._process, None
        self.loaded.clear()
        if process:
            await kill(process)


class WorkerPool:
    """The processes of one folder's oracles. A large fleet shares them, and more start only if all are slow."""

    _by_loop: WeakKeyDictionary[asyncio.AbstractEventLoop, dict[Path, WorkerPool]] = WeakKeyDictionary()

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._users: dict[object, OracleProcess] = {}
        self._shared = [OracleProcess(folder)]
        self._idle = list(self._shared)
        self._waiting: deque[asyncio.Future[OracleProcess]] = deque()
        self._grower: asyncio.Task[None] | None = None

    @classmethod
    def join(cls, folder: Path, user: object) -> WorkerPool:
        workers = cls._by_loop.setdefault(asyncio.get_running_loop(), {}).setdefault(folder, cls(folder))
        workers._users.setdefault(user, OracleProcess(folder))
        return workers

    async def leave(self, user: object) -> None:
        await self._users.pop(user).close()
        if not self._users:
            await cancel(self._grower)
            await together(worker.close() for worker in self._shared)

    @asynccontextmanager
    async def borrow(self, user: object) -> AsyncIterator[OracleProcess]:
        if len(self._users) <= _OWN_PROCESS:
            yield self._users[user]
            return
        worker = self._idle.pop() if self._idle else await self._wait_for_worker()
        try:
            yield worker
        finally:
            self._hand_over(worker)

    async def _wait_for_worker(self) -> OracleProcess:
        turn = asyncio.get_running_loop().create_future()
        self._waiting.append(turn)
        if self._grower is None or self._grower.done():
            self._grower = asyncio.create_task(self._grow())
        try:
            worker: OracleProcess = await turn
            return worker
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._hand_over(turn.result())
            raise

    def _hand_over(self, worker: OracleProcess) -> None:
        while self._waiting:
            with suppress(asyncio.InvalidStateError):  # that caller has given up
                return self._waiting.popleft().set_result(worker)
        return self._idle.append(worker)

    async def _grow(self) -> None:
        while self._waiting:
            calls = [worker.calling_since for worker in self._shared]
            await asyncio.sleep(_SLOW_SECONDS / 2)
            # Sleeping twice gives the loop a turn, to tell a slow call from a reply that was waiting to be read.
            await asyncio.sleep(_SLOW_SECONDS / 2)
            if all(calls) and calls == [worker.calling_since for worker in self._shared]:
                for _ in range(min(3 * len(calls), len(self._waiting), _MOST_PROCESSES - len(calls))):
                    self._shared.append(OracleProcess(self.folder))
                    self._hand_over(self._shared[-1])
