"""The one connection to a gateway or a serial port, which all the devices behind it use in turn."""

from __future__ import annotations

import asyncio
import logging
import os
from collections.abc import Awaitable, Callable
from typing import NoReturn

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, AsyncModbusTlsClient, ModbusBaseClient
from pymodbus.pdu import ModbusPDU

from dmabo_agent.oracles.equipment.drivers.modbus.connection import SERIAL_KEYS, ModbusConnection
from dmabo_common.schema.origin import Origin

Request = Callable[[ModbusBaseClient], Awaitable[ModbusPDU]]

NEVER = 86_400  # seconds. Each device has its own time limit, so the library's must not end a request.
DRAIN = 0.5  # seconds in which a device that has caught up sends the replies that it still owes; a guess

# Each failure is reported with its point. The library would add lines such as "Repeating....".
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)


class Channel:
    """Modbus TCP. Any device may close it, and the next one to need it connects again."""

    def __init__(self) -> None:
        self._client: ModbusBaseClient | None = None
        self._settings: object = None

    async def connect(self, connection: ModbusConnection, origin: Origin) -> ModbusBaseClient:
        # Equal paths to certificates name other files in another folder.
        settings = connection.model_dump(include={*SERIAL_KEYS, "tls"}), connection.tls and origin.resolve(".")
        if not (self._client and self._client.connected and settings == self._settings):
            self._drop()
            self._client, self._settings = _client(connection, origin), settings
            if not await self._client.connect():
                await _raise_cause(connection, origin)
        return self._client

    async def close(self) -> None:
        self._drop()

    async def ask(self, connection: ModbusConnection, origin: Origin, request: Request) -> ModbusPDU:
        try:
            return await request(await self.connect(connection, origin))
        except BaseException:
            self._drop()
            raise

    async def read(self, connection: ModbusConnection, origin: Origin, request: Request) -> ModbusPDU:
        """Make a request that changes nothing, and so may be repeated."""
        return await self.ask(connection, origin, request)

    def _drop(self) -> None:
        if self._client:
            self._client.close()
            self._client = None


class RtuChannel(Channel):
    """Modbus RTU. Only one end may talk at a time, and a reply does not say which request it answers."""

    def __init__(self) -> None:
        super().__init__()
        self._exchange: asyncio.Task[ModbusPDU] | None = None
        self._behind: set[int] = set()  # the ids of devices that may still answer an old request

    async def close(self) -> None:
        await self._until_idle()
        await super().close()

    async def ask(self, connection: ModbusConnection, origin: Origin, request: Request) -> ModbusPDU:
        """A request runs to its end even if the caller is cancelled, or the next would collide with its reply."""
        await self._until_idle()
        self._exchange = asyncio.create_task(self._ask_in_time(connection, origin, request))
        self._exchange.add_done_callback(lambda task: task.cancelled() or task.exception())  # nobody may be waiting
        return await asyncio.shield(self._exchange)

    async def read(self, connection: ModbusConnection, origin: Origin, request: Request) -> ModbusPDU:
        await self._until_idle()
        if connection.device_id in self._behind:
            await self.ask(connection, origin, request)  # what comes back may be the old reply
            await asyncio.sleep(min(DRAIN, connection.timeout / 4))
            self._behind.remove(connection.device_id)
        return await self.ask(connection, origin, request)

    async def _ask_in_time(self, connection: ModbusConnection, origin: Origin, request: Request) -> ModbusPDU:
        if connection.is_serial:
            # Frames are told apart by a silence of 3.5 characters of 11 bits, and at least 1.75 ms.
            await asyncio.sleep(max(3.5 * 11 / connection.baud, 0.00175))
        try:
            async with asyncio.timeout(connection.timeout):
                return await super().ask(connection, origin, request)
        except Exception:
            self._behind.add(connection.device_id)
            raise

    async def _until_idle(self) -> None:
        if self._exchange and not self._exchange.done():
            await asyncio.wait([self._exchange])


def _client(connection: ModbusConnection, origin: Origin) -> ModbusBaseClient:
    if connection.is_serial:
        return AsyncModbusSerialClient(
            connection.address,
            baudrate=connection.baud,
            parity=connection.parity[0].upper(),
            stopbits=connection.stop_bits,
            timeout=NEVER,
            reconnect_delay=0,
        )
    host, port = connection.endpoint
    if tls := connection.tls_context(origin):
        return AsyncModbusTlsClient(host, port=port, sslctx=tls, timeout=NEVER, reconnect_delay=0)
    framer = FramerType.RTU if connection.is_rtu else FramerType.SOCKET
    return AsyncModbusTcpClient(host, port=port, framer=framer, timeout=NEVER, reconnect_delay=0)


async def _raise_cause(connection: ModbusConnection, origin: Origin) -> NoReturn:
    """Find out why a connection failed, which pymodbus does not say."""
    if connection.is_serial:
        raise ConnectionError(_serial_fault(connection.address))
    _, writer = await asyncio.open_connection(*connection.endpoint, ssl=connection.tls_context(origin))
    writer.close()
    raise ConnectionError("the connection failed")


def _serial_fault(path: str) -> str:
    if not os.access(path, os.F_OK):
        return "there is no such port, so check the path and the adapter"
    if not os.access(path, os.R_OK | os.W_OK):
        return "the agent may not use this port, so add its user to the port's group"
    return "this is no serial port, or another program has it open"
