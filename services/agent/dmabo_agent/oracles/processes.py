"""Starts child processes, and kills them together with everything that they started."""

from __future__ import annotations

import asyncio
import contextlib
import os
import signal
import sys
from asyncio.subprocess import PIPE, Process
from collections.abc import Sequence
from pathlib import Path

from dmabo_agent.oracles.base import ExperimentFailed, Unreachable
from dmabo_common import size_limits

_TRY_AGAIN = 75  # EX_TEMPFAIL


async def spawn(argv: Sequence[str], cwd: Path | None, stderr: int | None = None) -> Process:
    """Start a child in its own session, so that Ctrl-C reaches only the agent and `kill` reaches grandchildren."""
    try:
        return await asyncio.create_subprocess_exec(
            *argv,
            stdin=PIPE,
            stdout=PIPE,
            stderr=stderr,
            cwd=cwd,
            start_new_session=True,
            limit=size_limits.MESSAGE_BYTES,
        )
    except OSError as error:
        raise Unreachable(f"cannot start {argv[0]}: {error.strerror}") from None


async def kill(process: Process) -> None:
    with contextlib.suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)
    # A grandchild that left the session may hold the pipes open for ever.
    with contextlib.suppress(TimeoutError):
        await asyncio.wait_for(process.communicate(), timeout=2)


async def run_program(argv: Sequence[str], stdin: bytes, cwd: Path | None = None) -> bytes:
    """Run a program and return its standard output, or raise `ExperimentFailed` with the end of its standard error."""
    process = await spawn(argv, cwd, stderr=PIPE)
    try:
        output, errors = await process.communicate(stdin)
    except asyncio.CancelledError:
        await kill(process)
        raise
    if code := process.returncode:
        public = f"the program ended with {describe_exit(code)}"
        stderr_tail = errors.decode(errors="replace").strip()[-500:]
        raise failure_of(code)(f"{public}: {stderr_tail}".rstrip(": "), public)
    return output


def failure_of(code: int) -> type[ExperimentFailed]:
    return Unreachable if code == _TRY_AGAIN else ExperimentFailed


def describe_exit(code: int) -> str:
    return f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
