"""A Modbus TCP server on loopback with a pump and a heater, which logs its writes and can be told to misbehave."""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Thread
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

PUMP, HEATER, REMOTE, BEAT, AUTO, TEMPERATURE, POWER = range(7)
AT_REST = [5, 0]  # the pump as it was found, and the heater's fallback


class Plc:
    def __init__(self) -> None:
        self.address = ""
        self.registers = [5, 20, 0, 0, 1, 30, 0]
        self.writes: list[tuple[int, int]] = []  # register and value, of those that were applied
        self.reads: Counter[int] = Counter()
        self.busy: set[int] = set()  # registers whose writes are refused
        self.deaf: set[int] = set()  # registers whose writes are acknowledged and ignored
        self.restless = False  # whether the power keeps rising, so that nothing settles
        self.after_write: Callable[[int, int], object] = lambda register, value: None

    @property
    def settings(self) -> list[int]:
        return self.registers[: HEATER + 1]

    def site(self, **oracle: Any) -> dict[str, Any]:
        parameters = {"pump": {"min": 40, "max": 60, "step": 1}, "heater": {"min": 50, "max": 80, "fallback": 0}}
        read = {"power": {"register": POWER}, "temperature": {"register": TEMPERATURE, "trip": {"max": 85}}}
        write = {"pump": {"register": PUMP}, "heater": {"register": HEATER}}
        usual = {"modbus": self.address, "every": 0.02, "confirm": 0.1, "write": write}
        oracle["read"] = read | oracle.get("read", {})
        return {"name": "site", "parameters": parameters, "oracle": usual | oracle}

    async def access(self, _function: int, _start: int, at: int, _count: int, shown: list[int], values: Any) -> Any:
        if values and at in self.busy:
            return ExcCodes.DEVICE_BUSY
        if values and at not in self.deaf:
            self.registers[at] = values[0]
            self.writes.append((at, values[0]))
            self.after_write(at, values[0])
        self.reads[at] += not values
        self.registers[POWER] = sum(self.settings) + 5 * self.reads[POWER] * self.restless
        shown[: len(self.registers)] = self.registers
        return None


@contextmanager
def serving_plc() -> Iterator[Plc]:
    async def start() -> ModbusTcpServer:
        registers = SimData(0, count=len(plc.registers), values=0, datatype=DataType.REGISTERS)
        server = ModbusTcpServer(SimDevice(1, [registers], action=plc.access), address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    plc, loop = Plc(), asyncio.new_event_loop()
    thread = Thread(target=loop.run_forever, daemon=True)
    thread.start()
    server = asyncio.run_coroutine_threadsafe(start(), loop).result(60)
    plc.address = f"127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    try:
        yield plc
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(60)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
