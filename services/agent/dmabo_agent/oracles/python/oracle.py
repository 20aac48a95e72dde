"""A Python function, called with the settings as keyword arguments."""

from __future__ import annotations

import asyncio
import concurrent.futures
import re
import threading
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Notes, Oracle, Outcome, Unreachable
from dmabo_agent.oracles.python import worker_main
from dmabo_agent.oracles.python.worker_pool import WorkerPool
from dmabo_agent.oracles.simulator import SimulatorOptions, require_context, require_json
from dmabo_common.schema.site import Meter, Site

FunctionRef = str | Callable[..., Any]


class PythonOptions(SimulatorOptions):
    python: FunctionRef
    context: FunctionRef | None = None


class PythonOracle(Oracle):
    """Calls a function. It applies `timeout` itself, so that importing a heavy simulator does not count against it."""

    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self.options = options = self.origin.validate(PythonOptions, site.oracle)
        self.repeatable = not options.hardware
        for key, target in (("python", options.python), ("context", options.context)):
            if isinstance(target, str):
                self._check_form(target, key)
                require_json(site, options.args)
        require_context(site, options.context, '"file.py:function"')
        if both := options.args.keys() & site.parameters.keys():
            name = min(both)
            raise self.origin.error(f"'{name}' is also a parameter", "remove it from args", "args", name)

    def identity(self) -> Mapping[str, Any]:
        target = self.options.python
        # The folder may move, and a notebook's function has no lasting name.
        name = re.split(r"[/\\]", target)[-1] if isinstance(target, str) else None
        return {"python": name, "args": {key: _plain(value) for key, value in self.options.args.items()}}

    async def check(self) -> None:
        options, args = self.options, list(self.options.args)
        offered = [*self.site.context, "seed", *["settings"] * isinstance(self.site, Meter)]
        await self._check_call(options.python, "python", [*self.site.parameters, *args], offered)
        if options.context:
            await self._check_call(options.context, "context", [], args)

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        offered: dict[str, Any] = {"round": experiment.round, "seed": experiment.seed, **experiment.context}
        if experiment.sites is not None:
            offered["settings"] = experiment.sites
        return Outcome(await self._call(self.options.python, {**self.options.args, **experiment.settings}, offered))

    async def context(self, round: int) -> Any:
        return await self._call(self.options.context or "", {}, {"round": round, **self.options.args})

    async def close(self) -> None:
        if "_workers" in vars(self):
            await vars(self).pop("_workers").leave(self)

    @cached_property
    def _workers(self) -> WorkerPool:
        return WorkerPool.join(self.origin.resolve("."), self)

    async def _call(self, target: FunctionRef, given: Mapping[str, Any], offered: Mapping[str, Any]) -> Any:
        try:
            if callable(target):
                reply = await asyncio.wait_for(_in_thread(target, given, offered), self.options.timeout)
            else:
                reply = await self._in_worker(target, {"given": given, "offered": offered})
        except TimeoutError:
            message = f"no result within the time-out of {self.options.timeout:g} s"
            raise ExperimentFailed(message, message) from None
        if "error" in reply:
            raise (Unreachable if reply["lost"] else ExperimentFailed)(
                reply["error"], f"the oracle raised {reply['kind']}"
            )
        return reply["result"]

    async def _in_worker(self, target: str, request: Mapping[str, Any]) -> dict[str, Any]:
        async with self._workers.borrow(self) as process:
            if target not in process.loaded:
                await asyncio.wait_for(process.ask({"target": target}), max(self.options.timeout, 120))
                process.loaded.add(target)
            async with asyncio.timeout(self.options.timeout):
                return await process.ask({"target": target, **request})

    def _check_form(self, target: str, key: str) -> None:
        where, _, name = target.rpartition(":")
        if not where or not name.isidentifier():
            raise self.origin.error(f"'{target}' names no function", "write file.py:function or module:function", key)
        if where.endswith(".py") and not self.origin.resolve(where).is_file():
            cause = f"there is no file {self.origin.resolve(where)}"
            raise self.origin.error(cause, "give the path from the folder of this file", key)

    async def _check_call(self, target: FunctionRef, key: str, given: list[str], offered: list[str]) -> None:
        names = given, [*offered, "round"]
        if callable(target):
            reply = {"result": worker_main.mismatch(target, *names)}
        else:
            self._workers  # noqa: B018 - every oracle joins the pool before any picks a process
            await asyncio.sleep(0)
            try:
                reply = await self._in_worker(target, {"check": names})
            except (ExperimentFailed, TimeoutError) as error:
                reply = {"error": str(error) or "importing it does not end"}
        if "error" in reply:
            raise self.origin.error(
                f"cannot load {target}: {reply['error']}", "mend it, or install what it imports", key
            )
        if reply["result"]:
            fix = "give the function one argument per parameter and per entry of args"
            raise self.origin.error(f"the function cannot be called: {reply['result']}", fix, key)


async def _in_thread(function: Callable[..., Any], *arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Call a function object in a daemon thread. It cannot be killed, but the program can exit while it hangs."""
    reply: concurrent.futures.Future[dict[str, Any]] = concurrent.futures.Future()
    reply.set_running_or_notify_cancel()
    threading.Thread(target=lambda: reply.set_result(worker_main.call(function, *arguments)), daemon=True).start()
    return await asyncio.wrap_future(reply)


def _plain(value: Any) -> Any:
    return value if isinstance(value, str | int | float | list | dict | None) else type(value).__name__
