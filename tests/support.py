"""Helpers that tests of every part share."""

import asyncio
import os
import shutil
import socket
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


def unavailable(reason):
    """Skip for want of a system tool, except under CI, which must have them all."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def require_tool(*names):
    """The path of the first of these programs that is installed."""
    search = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
    for name in names:
        if found := shutil.which(name, path=search):
            return found
    return unavailable(f"{names[0]} is not installed")


def write_package(folder, module, source, group, points):
    """Make a package of one module, with these entry points, that looks installed when `folder` is on the path."""
    (info := folder / f"{module}-1.dist-info").mkdir(parents=True)
    (info / "METADATA").write_text(f"Name: {module.replace('_', '-')}\nVersion: 1\n")
    (info / "entry_points.txt").write_text("\n".join([f"[{group}]", *map(" = ".join, points.items())]))
    (folder / f"{module}.py").write_text(source)


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(condition, seconds=60):
    """Wait for a true value and return it. The time is a guard against hangs, not a measure of speed."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.05)
    return value


async def until(condition, seconds=90):
    """`eventually`, for an event loop."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        await asyncio.sleep(0.01)
    return value
