"""Three simulated dryers, each behind a real protocol server on loopback. Made up for this example.

Run as a program, it prints its ports as JSON and serves until its standard input closes.
"""

from __future__ import annotations

import asyncio
import json
import logging
import math
import random
import socket
import sys
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from asyncua import Server
from bacpypes3.app import Application
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.analog import AnalogInputObject, AnalogValueObjectCmd
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address
from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

HOST = "127.0.0.1"
AMBIENT, IDLE = 20.0, 50.0  # °C
TICK, LAG = 0.02, 0.03  # s. A real dryer would take minutes.
SENSORS = ("air", "power", "dried")

Tick = Callable[[], Awaitable[None]]


@dataclass
class Dryer:
    """power = loss * (air - ambient) and dried = 5 * size * (1 - exp(-power / size))

    A kW is worth most where power / size is least, so the best split is in proportion to size.
    """

    loss: float  # kW/K
    size: float  # kW
    air: float = IDLE
    clock: float = field(default_factory=time.monotonic)

    def step(self, setpoint: float) -> list[float]:
        before, self.clock = self.clock, time.monotonic()
        self.air += (setpoint - self.air) * (1 - math.exp((before - self.clock) / LAG))
        power = self.loss * (self.air - AMBIENT)
        dried = 5 * self.size * (1 - math.exp(-power / self.size))
        return [value + random.gauss(0, 0.05) for value in (self.air, power, dried)]


async def modbus(dryer: Dryer) -> tuple[int, Tick]:
    bits = [SimData(0, values=False, datatype=DataType.BITS)]
    holding = [SimData(0, values=round(10 * IDLE), datatype=DataType.INT16)]
    inputs = [SimData(0, values=[0.0] * len(SENSORS), datatype=DataType.FLOAT32)]
    server = ModbusTcpServer(SimDevice(1, (bits, bits, holding, inputs)), address=(HOST, 0))
    await server.serve_forever(background=True)

    async def tick() -> None:
        [tenths] = await server.async_getValues(1, 3, 0, 1)
        words = ModbusTcpClient.convert_to_registers(dryer.step(tenths / 10), ModbusTcpClient.DATATYPE.FLOAT32)
        await server.async_setValues(1, 4, 0, words)

    return server.transport.sockets[0].getsockname()[1], tick


async def bacnet(dryer: Dryer) -> tuple[int, Tick]:
    setpoint = AnalogValueObjectCmd(objectIdentifier="analog-value:1", objectName="setpoint", presentValue=IDLE)
    sensors = [
        AnalogInputObject(objectIdentifier=f"analog-input:{number}", objectName=name, presentValue=0.0)
        for number, name in enumerate(SENSORS, 1)
    ]
    app = Application.from_object_list(
        [DeviceObject(objectIdentifier="device:1", objectName="belt"), setpoint, *sensors]
    )
    udp = socket.socket(type=socket.SOCK_DGRAM)
    udp.bind((HOST, 0))
    address = IPv4Address(f"{HOST}/32:{udp.getsockname()[1]}")
    app.nsap.bind(NormalLinkLayer(address, bind_socket=udp), address=address)

    async def tick() -> None:
        for sensor, value in zip(sensors, dryer.step(setpoint.presentValue), strict=True):
            sensor.presentValue = value

    return udp.getsockname()[1], tick


async def opcua(dryer: Dryer) -> tuple[int, Tick]:
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://{HOST}:0")
    space = await server.register_namespace("urn:dmabo:plant")
    setpoint, *sensors = [
        await server.nodes.objects.add_variable(f"ns={space};s={name}", name, IDLE) for name in ("setpoint", *SENSORS)
    ]
    await setpoint.set_writable()
    await server.start()

    async def tick() -> None:
        for sensor, value in zip(sensors, dryer.step(await setpoint.read_value()), strict=True):
            await sensor.write_value(value)

    return server.bserver.port, tick


async def main() -> None:
    # Keyed by the port that study.yaml names.
    devices = {
        5020: await modbus(Dryer(loss=0.3, size=12)),
        47808: await bacnet(Dryer(loss=0.3, size=20)),
        4840: await opcua(Dryer(loss=0.35, size=28)),
    }
    print(json.dumps({usual: port for usual, (port, _) in devices.items()}), flush=True)
    closed = asyncio.create_task(asyncio.to_thread(sys.stdin.read))
    while not closed.done():
        for _, tick in devices.values():
            await tick()
        await asyncio.sleep(TICK)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    asyncio.run(main())
