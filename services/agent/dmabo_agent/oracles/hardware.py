"""Gives a function, program, web service or container with `hardware: true` its fallback, by calling it once more."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dmabo_agent.audit_trail import AuditTrail
from dmabo_agent.journal import HELD
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Oracle, Outcome, PointValue, Unreachable
from dmabo_agent.oracles.guard import Guard, Watch
from dmabo_agent.oracles.guarded import GuardedOracle
from dmabo_agent.oracles.reply import printable
from dmabo_agent.oracles.self_resting import SelfResting
from dmabo_common.database import StorageError
from dmabo_common.errors import listing
from dmabo_common.schema.parameter import Settings


class HardwareOracle(GuardedOracle):
    """An oracle that has no guard of its own, under one."""

    def __init__(self, inner: Oracle) -> None:
        super().__init__(inner.site, inner.notes)
        self._inner, self.timeout, self.repeatable = inner, inner.timeout, inner.repeatable
        self._calls = SelfResting(inner) if inner.holds_settings else _Calls(inner, self.trail)
        self.guard = Guard(self.site.name, self._calls, self.notes)

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        self.store_site()
        result = await self.guard.hold(lambda: self._calls.run(experiment))
        if isinstance(result, ExperimentFailed):
            raise result
        return result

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


class _Calls:
    """The guard's controls. Nothing can be watched, and a call that succeeds counts as confirmed."""

    doubt = ""

    def __init__(self, oracle: Oracle, trail: AuditTrail) -> None:
        self._oracle, self._trail, self.sending = oracle, trail, asyncio.Lock()
        last = oracle.notes.recall(HELD)
        self._last = ExperimentRequest(**last) if last else None

    @property
    def held(self) -> bool:
        return self._last is not None

    def watches(self) -> list[Watch]:
        return []

    def accept_changes(self) -> None:
        return

    async def run(self, experiment: ExperimentRequest) -> Outcome | ExperimentFailed:
        """Call the oracle. A failure is returned, since the settings stay in force as after any other call."""
        self._oracle.notes.remember(HELD, vars(experiment))
        old, self._last = self._last.settings if self._last else None, experiment
        try:
            return await self._call(experiment, old, f"round {experiment.round}")
        except ExperimentFailed as error:
            return error

    async def undo_last(self, reason: str) -> None:
        """Call the oracle with the fallback, as round 0. A parameter that has none keeps its last value."""
        assert self._last is not None
        fallback, old = self._oracle.site.fallback, self._last.settings
        try:
            async with asyncio.timeout(self._oracle.timeout):
                await self._call(replace(self._last, round=0, settings={**old, **fallback}), old, reason, urgent=True)
        except (ExperimentFailed, TimeoutError) as error:
            public = f"the fallback of {listing(fallback)} could not be written"
            raise Unreachable(f"{public}: {str(error) or 'it timed out'}", public) from None
        self._last = None
        with contextlib.suppress(StorageError):  # at worst, the fallback is sent again at the next start
            self._oracle.notes.remember(HELD, None)

    async def _call(self, call: ExperimentRequest, old: Settings | None, reason: str, urgent: bool = False) -> Outcome:
        with self._trail.recording("(settings)", old, call.settings, reason, urgent=urgent) as record:
            try:
                outcome = await self._oracle.run(call)
            except ExperimentFailed as error:
                record.outcome = f"failed: {printable(str(error))}"
                raise
            record.outcome = "acknowledged"
        return outcome
