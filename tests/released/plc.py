"""A Modbus server with two set-points, a meter and a thermometer, all in holding registers."""

import asyncio
from contextlib import contextmanager
from threading import Thread

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

SPEED, VALVE, POWER, TEMPERATURE = range(4)
ORIGINAL_SPEED = 37


class Plc:
    def __init__(self, overheats_at, restless_at):
        self.registers = [ORIGINAL_SPEED, 11, 0, 20]
        self.speeds = []  # all that were written, but for returns to the original
        self.overheats_at, self.restless_at = overheats_at, restless_at  # while the speed with this number is in force
        self._reads = 0

    async def access(self, _function, _start, address, _count, registers, values):
        if values:
            self.registers[address] = values[0]
            self.speeds += values[:1] if address == SPEED and values[0] != ORIGINAL_SPEED else []
        self._reads += 1
        in_force = 0 if self.registers[SPEED] == ORIGINAL_SPEED else len(self.speeds)
        self.registers[POWER] = self.registers[SPEED] + self._reads * (in_force == self.restless_at)
        self.registers[TEMPERATURE] = 99 if in_force == self.overheats_at else 20
        registers[:4] = self.registers


@contextmanager
def serving(plc):
    """Gives the address."""

    async def start():
        device = SimDevice(1, [SimData(0, count=4, values=0, datatype=DataType.REGISTERS)], action=plc.access)
        server = ModbusTcpServer(device, address=("127.0.0.1", 0))
        await server.serve_forever(background=True)
        return server

    loop = asyncio.new_event_loop()
    server = loop.run_until_complete(start())
    address = f"127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    thread = Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        yield address
    finally:
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(60)
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
