"""A simulated controller that misbehaves on request and logs all that happens to it, and a driver for it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from dmabo_agent.oracles.equipment import Busy, Connection, DeviceError, Driver, OutOfRange, Point, Sample

SETPOINTS = ("pump", "valve", "heater")  # in the order of writing
COMMANDED = "valve"  # as in BACnet: a person's value outranks ours, and ours is given back by relinquishing
FAULTS = ("refused", "busy", "out of range", "ignored", "request lost", "reply lost")
LATENCY = 0.01  # seconds, each way


@dataclass(frozen=True)
class Event:
    time: float
    kind: str  # read, write, dropped (a write that was not applied), person, or consent
    point: str
    value: float | None
    state: dict[str, float | None]  # of every point, just before


def is_setting(value: float | None) -> bool:
    """Whether a value is an experiment's. Those are whole and above 10, and people's values end in .5."""
    return value is not None and value > 10 and value == round(value)


class Device:
    def __init__(self, on_write: Callable[[str, float | None], None]) -> None:
        self.points: dict[str, float | None] = {"pump": 5, "valve": None, "heater": 5, "remote": 0, "beat": 0}
        self.points |= {"temperature": 30, "auto": 1, "power": 1}
        self.forced_valve: float | None = None
        self.offline = False
        self.faults: list[str] = []  # for the coming writes; heartbeats take one only while `hits_all`
        self.hits_all = False  # whether reads and heartbeats suffer them too
        self.log: list[Event] = []
        self._on_write = on_write

    @property
    def ours(self) -> list[str]:
        """The points at which something of the agent's is in force."""
        return [name for name in SETPOINTS if is_setting(self.points[name])] + ["remote"] * (self.points["remote"] == 1)

    def note(self, kind: str, point: str = "", value: float | None = None) -> None:
        self.log.append(Event(asyncio.get_running_loop().time(), kind, point, value, dict(self.points)))

    def override(self, point: str, value: float) -> None:
        self.note("person", point, value)
        if point == COMMANDED:
            self.forced_valve = value
        else:
            self.points[point] = value

    async def read(self, point: str) -> float:
        fault = await self._receive(self.hits_all)
        if fault in ("refused", "busy"):
            raise Busy(fault) if fault == "busy" else DeviceError(fault)
        value = self.points[point]
        if point == COMMANDED:
            value = self.forced_valve or value or 5
        assert value is not None
        self.note("read", point, value)
        await self._reply(fault)
        return value

    async def write(self, point: str, value: float | None) -> None:
        fault = await self._receive(self.hits_all or point != "beat")
        self._on_write(point, value)
        if fault in ("", "reply lost") or (fault == "ignored" and value is None):  # a relinquish has no read-back
            self.note("write", point, value)
            self.points[point] = value
        else:
            self.note("dropped", point, value)
        if refusal := {"refused": DeviceError, "busy": Busy, "out of range": OutOfRange}.get(fault):
            raise refusal(fault)
        await self._reply(fault)

    async def _receive(self, may_fail: bool) -> str:
        await asyncio.sleep(LATENCY)
        fault = self.faults.pop(0) if self.faults and may_fail else ""
        if self.offline or fault == "request lost":
            await asyncio.Event().wait()
        return fault

    async def _reply(self, fault: str) -> None:
        await (asyncio.Event().wait() if fault == "reply lost" else asyncio.sleep(LATENCY))


class Named(Point):
    point: str


class Simulated(Driver[Connection, Named]):
    point_type = Named
    #: By address. An agent that has been killed has its address taken away.
    devices: ClassVar[dict[str, Device]] = {}

    async def open(self, points: Sequence[Named]) -> None:
        pass

    async def close(self) -> None:
        pass

    async def read(self, point: Named) -> Sample:
        return Sample(await self.devices[self.connection.address].read(point.point))

    async def write(self, point: Named, value: float) -> None:
        await self.devices[self.connection.address].write(point.point, value)

    async def can_release(self, point: Named) -> bool:
        return point.point == COMMANDED

    async def release(self, point: Named) -> None:
        await self.devices[self.connection.address].write(point.point, None)
