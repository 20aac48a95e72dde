"""Three simulated dryers, each behind a real protocol server on loopback. Made up for this example.

`python devices.py` serves them on the ports that study.yaml names, until Ctrl-C. With `--demo` it takes any free
ports, prints them as JSON, and serves until its standard input closes.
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
from contextlib import suppress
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


async def modbus(dryer: Dryer, port: int) -> tuple[int, Tick]:
    bits = [SimData(0, values=False, datatype=DataType.BITS)]
    holding = [SimData(0, values=round(10 * IDLE), datatype=DataType.INT16)]
    inputs = [SimData(0, values=[0.0] * len(SENSORS), datatype=DataType.FLOAT32)]
    server = ModbusTcpServer(SimDevice(1, (bits, bits, holding, inputs)), address=(HOST, port))
    await server.serve_forever(background=True)

    async def tick() -> None:
        [tenths] = await server.async_getValues(1, 3, 0, 1)
        words = ModbusTcpClient.convert_to_registers(dryer.step(tenths / 10), ModbusTcpClient.DATATYPE.FLOAT32)
        await server.async_setValues(1, 4, 0, words)

    return server.transport.sockets[0].getsockname()[1], tick


async def bacnet(dryer: Dryer, port: int) -> tuple[int, Tick]:
    setpoint = AnalogValueObjectCmd(objectIdentifier="analog-value:1", objectName="setpoint", presentValue=IDLE)
    sensors = [
        AnalogInputObject(objectIdentifier=f"analog-input:{number}", objectName=name, presentValue=0.0)
        for number, name in enumerate(SENSORS, 1)
    ]
    app = Application.from_object_list(
        [DeviceObject(objectIdentifier="device:1", objectName="belt"), setpoint, *sensors]
    )
    udp = socket.socket(type=socket.SOCK_DGRAM)
    udp.bind((HOST, port))
    address = IPv4Address(f"{HOST}/32:{udp.getsockname()[1]}")
    app.nsap.bind(NormalLinkLayer(address, bind_socket=udp), address=address)

    async def tick() -> None:
        for sensor, value in zip(sensors, dryer.step(setpoint.presentValue), strict=True):
            sensor.presentValue = value

    return udp.getsockname()[1], tick


async def opcua(dryer: Dryer, port: int) -> tuple[int, Tick]:
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://{HOST}:{port}")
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


DEVICES = {  # by the port that study.yaml names
    5020: (modbus, Dryer(loss=0.3, size=12)),
    47808: (bacnet, Dryer(loss=0.3, size=20)),
    4840: (opcua, Dryer(loss=0.35, size=28)),
}


async def main(demo: bool) -> None:
    try:
        devices = {usual: await serve(dryer, 0 if demo else usual) for usual, (serve, dryer) in DEVICES.items()}
    except (OSError, RuntimeError) as error:
        sys.exit(f"A dryer cannot listen: {error}\nAre they running already? They need the ports {list(DEVICES)}.")
    ports = {usual: port for usual, (port, _) in devices.items()}
    print(json.dumps(ports) if demo else "Three dryers are running. Ctrl-C ends them.", flush=True)
    closed = asyncio.create_task(asyncio.to_thread(sys.stdin.read)) if demo else asyncio.Future()
    while not closed.done():
        for _, tick in devices.values():
            await tick()
        await asyncio.sleep(TICK)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with suppress(KeyboardInterrupt):
        asyncio.run(main(demo="--demo" in sys.argv))
