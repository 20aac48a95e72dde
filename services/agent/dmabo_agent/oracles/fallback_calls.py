"""Lets a guard release an oracle with `hardware: true`, by calling it once more with the fallback settings."""

from __future__ import annotations

import asyncio
import contextlib
from dataclasses import replace

from dmabo_agent.audit_trail import AuditTrail
from dmabo_agent.journal import HELD
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Oracle, Outcome, Unreachable
from dmabo_agent.oracles.guard import Watch
from dmabo_agent.oracles.reply import printable
from dmabo_common.database import StorageError
from dmabo_common.errors import listing
from dmabo_common.schema.parameter import Settings


class FallbackCalls:
    """Implements the guard's `Controls`. Nothing can be watched, and a call that succeeds counts as confirmed."""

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
