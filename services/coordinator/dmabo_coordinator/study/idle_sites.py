"""Releases sites whose settings would otherwise stay in force for nothing: in a pause or a stall, or after `hold`."""

from __future__ import annotations

import asyncio
import time

from dmabo_common.tasks import cancel
from dmabo_coordinator.fleet.fleet import Fleet
from dmabo_coordinator.study.steering import Steering
from dmabo_coordinator.study.timetable import Timetable

_LOOK_SECONDS = 0.2
_LOOKS_PER_SECOND = 10_000  # at one site each, so that a large fleet spends no larger a share of its time on this


async def release_idle_sites(fleet: Fleet, steering: Steering, timetable: Timetable) -> None:
    calls: dict[int, asyncio.Task[None]] = {}  # a task each, so that a site which is slow to answer delays no other
    try:
        while True:
            await asyncio.sleep(max(_LOOK_SECONDS, len(fleet.members) / _LOOKS_PER_SECOND))
            calls = {agent: call for agent, call in calls.items() if not call.done()}
            holding = {agent: one for agent, one in enumerate(fleet.members) if one.may_hold and agent not in calls}
            stalled_for = _stalled_for(fleet) if holding else 0.0
            for agent, member in holding.items():
                idle = (agent not in fleet.awaited or member.proposing) and not member.busy
                if steering.hold == "paused" and (idle or member.waiting):
                    calls[agent] = asyncio.create_task(member.release())
                elif timetable.hold_over() and (idle or member.waiting):
                    calls[agent] = asyncio.create_task(member.release(hold_over=True))
                elif idle and agent not in fleet.away and stalled_for >= member.silence:
                    calls[agent] = asyncio.create_task(member.release(stalled=True))
    finally:
        await cancel(*calls.values())


async def until_put_off(fleet: Fleet, steering: Steering) -> None:
    """Return once the study is paused, and its round waits only for sites that have put it off until the resume."""
    while True:
        await steering.until("paused")
        await asyncio.sleep(_LOOK_SECONDS)
        if steering.hold == "paused" and fleet.awaited and all(fleet.members[at].put_off for at in fleet.awaited):
            return


def _stalled_for(fleet: Fleet) -> float:
    """For how long the round has been waiting for a site that is getting nowhere. A slow experiment does not count."""
    now = time.monotonic()
    return max((now - max(began, fleet.members[at].stuck_since) for at, began in fleet.awaited.items()), default=0.0)
