"""Lets a guard release an oracle from another package, by calling that oracle's `rest`."""

from __future__ import annotations

import asyncio
import contextlib

from dmabo_agent.journal import HELD
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Halted, Oracle, Outcome, Tripped, Unreachable
from dmabo_agent.oracles.guard import Watch
from dmabo_common.database import StorageError


class SelfResting:
    """Implements the guard's `Controls`. Nothing can be watched, and a `rest` that returns counts as confirmed."""

    doubt = ""

    def __init__(self, oracle: Oracle) -> None:
        self._oracle, self.sending = oracle, asyncio.Lock()
        self.held = True  # only the oracle knows what an earlier run left in force

    def watches(self) -> list[Watch]:
        return []

    def accept_changes(self) -> None:
        return

    async def run(self, experiment: ExperimentRequest) -> Outcome | ExperimentFailed:
        """Call the oracle. Raises a trip or a halt, which must release the equipment, and returns any other failure."""
        self._oracle.notes.remember(HELD, True)
        self.held = True
        try:
            return await self._oracle.run(experiment)
        except (Tripped, Halted):
            raise
        except ExperimentFailed as error:
            return error

    async def undo_last(self, reason: str) -> None:
        try:
            await self._oracle.rest()
        except ExperimentFailed as error:
            public = "the fallback could not be written"
            raise Unreachable(f"{public}: {error}", public) from None
        self.held = False
        with contextlib.suppress(StorageError):  # at worst, `dmabo release` asks it to rest once more
            self._oracle.notes.remember(HELD, None)
