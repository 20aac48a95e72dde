"""A program that reads settings as JSON on standard input and prints readings as JSON."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dmabo_agent.oracles.base import ExperimentRequest, Notes, Oracle, Outcome
from dmabo_agent.oracles.program import Argv, Program
from dmabo_agent.oracles.simulator import SimulatorOptions, require_context, require_json, warn_of_replaced_args
from dmabo_common.schema.site import Site


class CommandOptions(SimulatorOptions):
    command: Argv
    context: Argv | None = None


class CommandOracle(Oracle):
    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self.options = options = self.origin.validate(CommandOptions, site.oracle)
        self.timeout, self.repeatable = options.timeout, not options.hardware
        require_context(site, options.context, "[program, argument]")
        require_json(site, options.args)
        self._command = Program(options.command, self.origin / "command")
        self._context = Program(options.context or [], self.origin / "context")

    def identity(self) -> Mapping[str, Any]:
        return {"arguments": self.options.command[1:], "args": self.options.args}

    async def check(self) -> None:
        warn_of_replaced_args(self.site, self.options.args)
        self._command.check()
        if self.options.context:
            self._context.check()

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        return Outcome(await self._command.ask(self.options.inputs(experiment)))

    async def context(self, round: int) -> Any:
        return await self._context.ask({**self.options.args, "round": round})
