"""Holds each round back until a time of the study's schedule. A time that has passed is never made up for."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Awaitable, Callable
from datetime import datetime
from typing import TypeVar
from zoneinfo import ZoneInfo

from dmabo_common.schema.schedule import Schedule
from dmabo_common.tasks import unless
from dmabo_coordinator.storage.store import Store

T = TypeVar("T")
Clock = Callable[[], float]  # seconds since 1970

_LOOK_SECONDS = 0.1  # one long sleep would not notice that the clock was set, or that the machine slept
_GRACE_SECONDS = 60.0  # by which a round may begin late


class Timetable:
    """With no schedule, every round is due at once and no hold ever runs out."""

    def __init__(self, schedule: Schedule | None, store: Store, clock: Clock) -> None:
        self.schedule, self.store, self.clock = schedule, store, clock
        turn = store.get("turn", {})  # the latest time that was taken, and for which round
        self._round, self._time = turn.get("round", 0), turn.get("time", -math.inf)
        store.put("next_round", None)

    def hold_over(self) -> bool:
        """Whether the round's `hold` has run out, after which the study may not use the equipment."""
        return bool(self.schedule and self.schedule.hold and self.clock() >= self._time + self.schedule.hold)

    async def wait_out_hold(self) -> None:
        while self.schedule and self.schedule.hold and not self.hold_over():
            await asyncio.sleep(_LOOK_SECONDS)

    async def within_hold(self, work: Awaitable[T]) -> T | None:
        """The result of `work`, or None if the hold runs out first."""
        return await (unless(self.wait_out_hold(), work) if self.schedule and self.schedule.hold else work)

    async def wait_for_turn(self, number: int) -> None:
        """Return when this round may be planned. One that was cut off in its planning keeps its turn while it lasts."""
        if self.schedule is None or (number == self._round and self._turn_lasts(self.schedule)):
            return
        while True:
            # A clock that was set back must not bring a time round again.
            due = self.schedule.first_after(max(self._time, self.clock()))
            self._note_missed(self.schedule, due)
            self.store.put("next_round", due)
            while self.clock() < due:
                await asyncio.sleep(_LOOK_SECONDS)
            if self.clock() < due + min(_GRACE_SECONDS, self.schedule.hold or math.inf):
                break
        with self.store.transaction():
            self.store.put("turn", {"round": number, "time": due})
            self.store.put("next_round", None)
        self._round, self._time = number, due

    def _turn_lasts(self, schedule: Schedule) -> bool:
        return not self.hold_over() and self.clock() < schedule.first_after(self._time)

    def _note_missed(self, schedule: Schedule, due: float) -> None:
        if self._round and (missed := schedule.first_after(self._time)) < due:
            first, then = (datetime.fromtimestamp(at, ZoneInfo(schedule.timezone)) for at in (missed, due))
            self.store.log("warning", f"no round began at {first:%F %R %Z} or since; the next is at {then:%F %R %Z}")
