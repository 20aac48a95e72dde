"""A program that a site file names. It reads a JSON object on standard input and prints one."""

from __future__ import annotations

import json
import shutil
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from dmabo_agent.oracles.processes import run_program
from dmabo_agent.oracles.simulator import parse_readings
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.origin import Origin


def _no_shell(argv: Any) -> Any:
    if isinstance(argv, str):
        raise Invalid("a command is a list, and no shell runs it", "write [program, argument]")
    return argv


Argv = Annotated[list[str], Field(min_length=1), BeforeValidator(_no_shell)]


@dataclass(frozen=True)
class Program:
    argv: list[str]
    origin: Origin

    def check(self) -> None:
        if not shutil.which(self._executable()):
            fix = "install it, or correct the path and make the file executable"
            raise self.origin.error(f"cannot find a program '{self.argv[0]}' to run", fix)

    async def ask(self, inputs: Mapping[str, Any]) -> Any:
        argv = [self._executable(), *self.argv[1:]]
        return parse_readings(await run_program(argv, json.dumps(inputs).encode() + b"\n", self.origin.resolve(".")))

    def _executable(self) -> str:
        name = self.argv[0]
        beside = self.origin.resolve(name)
        return str(beside) if "/" in name or (beside.is_file() and not shutil.which(name)) else name
