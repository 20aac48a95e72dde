"""Modbus TCP, plain or over TLS."""

from __future__ import annotations

import asyncio
import logging
import struct
from collections.abc import Sequence
from typing import Annotated, Literal, cast

from pydantic import Field, StrictInt
from pymodbus.client import AsyncModbusTcpClient, AsyncModbusTlsClient
from pymodbus.constants import ExcCodes
from pymodbus.pdu import ModbusPDU

from dmabo_agent.oracles.equipment.address import TcpConnection
from dmabo_agent.oracles.equipment.driver import DeviceError, Driver, OutOfRange, Point, Sample
from dmabo_agent.oracles.equipment.raw import from_float32
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.parameter import Value

SWAPPED = 1e15  # no plant measures this much, but a float with its words swapped often does

# Each failure is reported with its point. The library would add lines such as "Repeating....".
logging.getLogger("pymodbus.logging").setLevel(logging.CRITICAL)


class ModbusConnection(TcpConnection):
    plain_port = 502
    tls_port = 802

    device_id: Annotated[StrictInt, Field(ge=1, le=255)] = 1  # a gateway would broadcast 0


class Register(Point):
    number: Annotated[StrictInt, Field(ge=0, lt=2**16, alias="register")]
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"] = "uint16"
    word_order: Literal["big", "little"] = "big"

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def is_float(self) -> bool:
        return self.type.startswith("float")

    @property
    def datatype(self) -> AsyncModbusTcpClient.DATATYPE:
        return AsyncModbusTcpClient.DATATYPE[self.type.upper()]

    def encode(self, value: float) -> list[int]:
        number = value if self.is_float else round(value)
        return AsyncModbusTcpClient.convert_to_registers(number, self.datatype, self.word_order)

    def decode(self, words: Sequence[int]) -> float:
        value = cast(float, AsyncModbusTcpClient.convert_from_registers(words, self.datatype, self.word_order))
        if self.is_float and abs(value) > SWAPPED:
            raise DeviceError(f"it holds {value:.2g}, so check `word_order` and `type`")
        return from_float32(value) if self.type == "float32" else value

    def check_write(self, value: Value) -> None:
        if self.table in ("input", "discrete"):
            raise Invalid(f"the {self.table} table is read-only", "use a holding register or a coil", "table")
        if isinstance(value, str):
            raise Invalid("a register holds numbers", "give each choice a number under `values:`")
        if self.is_bit and value not in (0, 1):
            raise Invalid("a coil is on or off", "give the parameter `choices: [false, true]`")
        try:
            self.encode(value)
        except (struct.error, OverflowError):
            raise Invalid(f"{value:g} does not fit {self.type}", "check `type` and `scale`") from None


class Modbus(Driver[ModbusConnection, Register]):
    connection_type = ModbusConnection
    point_type = Register

    _client: AsyncModbusTcpClient

    def check(self) -> None:
        self.connection.tls_context(self.origin)

    async def open(self, points: Sequence[Register]) -> None:
        host, port = self.connection.endpoint
        patience = 2 * self.connection.timeout  # so that the shared time limit is the one that ends a call
        if tls := self.connection.tls_context(self.origin):
            self._client = AsyncModbusTlsClient(host, port=port, sslctx=tls, timeout=patience, reconnect_delay=0)
        else:
            self._client = AsyncModbusTcpClient(host, port=port, timeout=patience, reconnect_delay=0)
        if not await self._client.connect():
            # pymodbus does not say why it failed, so connect directly to raise the real error.
            _, writer = await asyncio.open_connection(host, port, ssl=tls)
            writer.close()
            raise ConnectionError("the connection failed")

    async def close(self) -> None:
        self._client.close()

    async def read(self, point: Register) -> Sample:
        request = {
            "holding": self._client.read_holding_registers,
            "input": self._client.read_input_registers,
            "coil": self._client.read_coils,
            "discrete": self._client.read_discrete_inputs,
        }[point.table]
        count = 1 if point.is_bit else point.datatype.value[1]
        reply = _raise_if_refused(await request(point.number, count=count, device_id=self.connection.device_id), point)
        return Sample(reply.bits[0] if point.is_bit else point.decode(reply.registers))

    async def write(self, point: Register, value: Value) -> None:
        client, device = self._client, self.connection.device_id
        if point.is_bit:
            reply = await client.write_coil(point.number, bool(value), device_id=device)
        else:
            words = point.encode(cast(float, value))
            reply = await client.write_registers(point.number, words, device_id=device)
            if len(words) == 1 and reply.exception_code == ExcCodes.ILLEGAL_FUNCTION:
                reply = await client.write_register(point.number, words[0], device_id=device)
        if reply.exception_code == ExcCodes.ILLEGAL_VALUE:
            raise OutOfRange(f"register {point.number} refused {value}")
        _raise_if_refused(reply, point)

    async def is_whole(self, point: Register) -> bool:
        return not point.is_float


def _raise_if_refused(reply: ModbusPDU, point: Register) -> ModbusPDU:
    """Return the reply, or raise `DeviceError` for a refusal, which pymodbus returns like any other reply."""
    if not reply.isError():
        return reply
    names = {int(code): code.name.lower().replace("_", " ") for code in ExcCodes}
    reason = names.get(reply.exception_code, f"exception {reply.exception_code}")
    table, number = divmod(point.number - 1, 10_000)
    if reply.exception_code == ExcCodes.ILLEGAL_ADDRESS and table in (3, 4):
        meant = f"`register: {number}, table: {'input' if table == 3 else 'holding'}`"
        reason += f". A manual's {point.number} is usually {meant}"
    raise DeviceError(f"register {point.number}: {reason}")
