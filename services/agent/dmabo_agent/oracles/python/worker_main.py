"""Calls a user's functions in a process of its own: a JSON request per line in, a JSON reply per line out.

It is run as a script and imports the standard library alone, so it starts in milliseconds.
"""

from __future__ import annotations

import asyncio
import importlib
import importlib.util
import inspect
import json
import os
import queue
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Mapping
from functools import cache
from pathlib import Path
from typing import IO, Any


def call(function: Callable[..., Any], given: Mapping[str, Any], offered: Mapping[str, Any]) -> dict[str, Any]:
    """Call the function and build the reply. It gets all of `given`, and those of `offered` that it names."""
    try:
        named = signature(function).parameters
        result = function(**{name: value for name, value in offered.items() if name in named} | dict(given))
        if inspect.iscoroutine(result):
            result = asyncio.run(result)
        return {"result": {str(k): v for k, v in result.items()} if hasattr(result, "items") else result}
    except BaseException as error:  # even sys.exit() in an oracle is only a failed experiment
        return _failure(error)


def signature(function: Callable[..., Any]) -> inspect.Signature:
    try:
        return inspect.signature(function)
    except ValueError:  # some compiled functions have none
        return inspect.signature(lambda **_: None)


def mismatch(function: Callable[..., Any], given: list[str], offered: list[str]) -> str:
    """Why the function cannot be called with these names, if it cannot."""
    accepts = signature(function)
    try:
        accepts.bind(**dict.fromkeys([*given, *(name for name in offered if name in accepts.parameters)]))
    except TypeError as error:
        return f"{error}; it takes {', '.join(accepts.parameters) or 'nothing'}"
    return ""


@cache
def _function(target: str) -> Callable[..., Any]:
    where, _, name = target.rpartition(":")
    module = _module(where)
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        others = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise LookupError(f"there is no function '{name}'; there is {', '.join(others) or 'none'}")
    return function


@cache
def _module(where: str) -> Any:
    if not where.endswith(".py"):
        return importlib.import_module(where)
    path = Path(where).resolve()
    sys.path.insert(0, str(path.parent))
    name = path.stem if path.stem not in sys.modules else f"oracle_{path.stem}_{len(sys.modules)}"
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _failure(error: BaseException) -> dict[str, Any]:
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__ and f.line]
    place = f" ({Path(frames[-1].filename).name}:{frames[-1].lineno})" if frames else ""
    return {
        "kind": type(error).__name__,
        "error": f"{type(error).__name__}: {error}{place}",
        "lost": isinstance(error, ConnectionError | TimeoutError),
    }


def _reply(request: dict[str, Any]) -> dict[str, Any]:
    try:
        function = _function(request["target"])
    except BaseException as error:
        return _failure(error)
    if "check" in request:
        return {"result": mismatch(function, *request["check"])}
    return call(function, request["given"], request["offered"]) if "given" in request else {}


def _plain(value: Any) -> Any:
    try:
        return value.item() if hasattr(value, "item") else float(value)
    except (TypeError, ValueError):
        return None


def _listen(source: IO[bytes], requests: queue.SimpleQueue[bytes]) -> None:
    for line in source:
        requests.put(line)
    # The agent is gone, perhaps killed. A hung oracle must not outlive it.
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(0)


def main() -> None:
    # The oracle may print, or start programs that read. Keep both away from the request and reply pipes.
    source, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.path.insert(0, str(Path.cwd()))
    requests: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(source, requests), daemon=True).start()
    while True:
        reply = _reply(json.loads(requests.get()))
        sys.stdout.flush()
        print(json.dumps(reply, default=_plain, skipkeys=True), file=replies, flush=True)


if __name__ == "__main__":
    main()
