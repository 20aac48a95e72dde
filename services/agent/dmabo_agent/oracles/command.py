"""A program that reads settings as JSON on standard input and prints readings as JSON."""

from __future__ import annotations

import json
import shutil
from collections.abc import Mapping, Sequence
from typing import Annotated, Any

from pydantic import Field

from dmabo_agent.oracles.base import Experiment, Notes, Oracle, Outcome
from dmabo_agent.oracles.processes import run_program
from dmabo_agent.oracles.simulator import SimulatorOptions, parse_readings
from dmabo_common.schema.site import Site

Argv = Annotated[list[str], Field(min_length=1)]


class Options(SimulatorOptions):
    command: Argv
    context: Argv | None = None


class CommandOracle(Oracle):
    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        if isinstance(site.oracle["command"], str):
            raise self.origin.error("a command is a list, and no shell runs it", "write [program, argument]", "command")
        self.options = self.origin.validate(Options, site.oracle)
        self.timeout, self.repeatable = self.options.timeout, not self.options.hardware
        if site.context and not self.options.context:
            raise self.origin.error("nothing takes this site's context", "add `context: [program, argument]`")

    def identity(self) -> Mapping[str, Any]:
        return {"arguments": self.options.command[1:], "args": self.options.args}

    async def check(self) -> None:
        for key, argv in (("command", self.options.command), ("context", self.options.context)):
            if argv and not shutil.which(self._program(argv[0])):
                fix = "install it, or correct the path and make the file executable"
                raise self.origin.error(f"cannot find a program '{argv[0]}' to run", fix, key)

    async def run(self, experiment: Experiment) -> Outcome:
        return Outcome(await self._call(self.options.command, self.options.inputs(experiment)))

    async def context(self, round: int) -> Any:
        return await self._call(self.options.context or [], {**self.options.args, "round": round})

    async def _call(self, argv: Sequence[str], inputs: Mapping[str, Any]) -> Any:
        argv = [self._program(argv[0]), *argv[1:]]
        return parse_readings(await run_program(argv, json.dumps(inputs).encode() + b"\n", self.origin.resolve(".")))

    def _program(self, name: str) -> str:
        beside = self.origin.resolve(name)
        return str(beside) if "/" in name or (beside.is_file() and not shutil.which(name)) else name
