"""Puts a guard over an oracle that is not built-in equipment, but leaves settings in force."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dmabo_agent.oracles.base import ExperimentRequest, Oracle, Outcome, PointValue
from dmabo_agent.oracles.fallback_calls import FallbackCalls
from dmabo_agent.oracles.guard import Guard
from dmabo_agent.oracles.guarded import GuardedOracle
from dmabo_agent.oracles.self_resting import SelfResting
from dmabo_common.schema.parameter import Settings


class HardwareOracle(GuardedOracle):
    """Wraps an oracle that has no guard of its own, and gives it one."""

    def __init__(self, inner: Oracle) -> None:
        super().__init__(inner.site, inner.notes)
        self._inner, self.timeout, self.repeatable = inner, inner.timeout, inner.repeatable
        self._calls = SelfResting(inner) if inner.holds_settings else FallbackCalls(inner, self.trail)
        self.guard = Guard(self.site.name, self._calls, self.notes)

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        return await self.run_guarded(lambda: self._calls.run(experiment))

    async def context(self, round: int) -> Mapping[str, Any]:
        return await self._inner.context(round)

    def identity(self) -> Mapping[str, Any]:
        return self._inner.identity()

    async def check(self) -> None:
        await self._inner.check()

    def check_objective(self, objective: str) -> None:
        self._inner.check_objective(objective)

    def check_reading(self, name: str) -> None:
        self._inner.check_reading(name)

    def in_force(self) -> Settings | None:
        return self._inner.in_force()

    async def probe(self) -> list[PointValue]:
        return await self._inner.probe()

    async def close(self) -> None:
        await self.guard.close()
        await self._inner.close()
