"""Starts `dmabo` commands as real processes, forked from a server that has done the slow imports."""

from __future__ import annotations

import multiprocessing
import os
import random
import socket
import sys
from collections.abc import Callable
from pathlib import Path

_IMPORTS = [
    "dmabo.cli",
    "dmabo.cli.running",
    "dmabo.runtime.amending",
    "dmabo.runtime.checks",
    "dmabo.runtime.daemons",
    "dmabo_agent.oracles.python.oracle",
    "dmabo_common.rpc.bundles",
    "uvicorn.protocols.http.auto",
]


class Command:
    """`prepare` runs in the new process, before the command does. Output is appended to LOG.out and LOG.err."""

    def __init__(self, log: Path, *arguments: object, prepare: Callable[[], object] | None = None) -> None:
        context = multiprocessing.get_context("forkserver")
        # Each child imports its parent's main module again.
        context.set_forkserver_preload([*_IMPORTS, *({"pytest"} & sys.modules.keys())])
        self._log = log
        self.process = context.Process(target=_live, args=(log, [str(word) for word in arguments], prepare))
        self.process.start()

    @property
    def out(self) -> str:
        return self._read(".out")

    @property
    def err(self) -> str:
        return self._read(".err")

    def wait(self, seconds: float = 120) -> int:
        self.process.join(seconds)
        if self.process.exitcode is None:
            self.kill()
            raise TimeoutError(f"the command did not end:\n{self.err}")
        return self.process.exitcode

    def kill(self) -> None:
        if self.process.is_alive():
            self.process.kill()
        self.process.join()

    def _read(self, suffix: str) -> str:
        path = self._log.with_suffix(suffix)
        return path.read_text(errors="replace") if path.exists() else ""


def lasting_port() -> int:
    """Below the range that the system hands out, so that it is still free when its process starts again."""
    while True:
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port := random.SystemRandom().randrange(12_000, 32_000)))
            except OSError:
                continue
            return port


def _live(log: Path, arguments: list[str], prepare: Callable[[], object] | None) -> None:
    from dmabo.cli import main

    for descriptor, suffix in ((1, ".out"), (2, ".err")):
        os.dup2(os.open(log.with_suffix(suffix), os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    if prepare:
        prepare()
    sys.argv = ["dmabo", *arguments]
    main()
