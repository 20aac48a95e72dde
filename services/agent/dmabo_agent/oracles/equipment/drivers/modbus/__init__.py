"""Modbus TCP, plain or over TLS, and Modbus RTU over a serial line or over TCP."""

from __future__ import annotations

from collections.abc import Awaitable, Hashable, Sequence
from functools import partial
from typing import cast

from pymodbus.client import ModbusBaseClient
from pymodbus.constants import ExcCodes
from pymodbus.pdu import ModbusPDU

from dmabo_agent.oracles.equipment.driver import Busy, DeviceError, Driver, Sample
from dmabo_agent.oracles.equipment.drivers.modbus.channel import Channel, RtuChannel
from dmabo_agent.oracles.equipment.drivers.modbus.connection import ModbusConnection
from dmabo_agent.oracles.equipment.drivers.modbus.register import WRITE_COIL, WRITE_COILS, WRITE_REGISTER, Register
from dmabo_agent.oracles.equipment.line import shared
from dmabo_common.schema.parameter import Value

# The exception codes that describe the moment, and say nothing against the request.
_TRANSIENT = {
    0x05: "the device is still working on it",
    0x06: "the device is busy",
    0x0A: "the gateway has no path to the device",
    0x0B: "the device does not answer the gateway",
}


class Modbus(Driver[ModbusConnection, Register]):
    connection_type = ModbusConnection
    point_type = Register

    _channel: Channel

    def check(self) -> None:
        self.connection.tls_context(self.origin)

    def shared_line(self) -> Hashable:
        return self.connection.line

    async def open(self, points: Sequence[Register]) -> None:
        self._channel = shared(RtuChannel if self.connection.is_rtu else Channel, self.shared_line())
        await self._channel.connect(self.connection, self.origin)

    async def close(self) -> None:
        await self._channel.close()

    async def read(self, point: Register) -> Sample:
        reply = await self._channel.read(self.connection, self.origin, partial(self._read, point))
        _raise_if_refused(reply, point)
        return Sample(reply.bits[0] if point.is_bit else point.decode(reply.registers))

    async def write(self, point: Register, value: Value) -> None:
        for function in [point.function] if point.function else point.functions:
            reply = await self._channel.ask(self.connection, self.origin, partial(self._write, point, value, function))
            if reply.exception_code != ExcCodes.ILLEGAL_FUNCTION:
                break
        if reply.exception_code == ExcCodes.ILLEGAL_VALUE:
            # The specification means a malformed request by this code, so it is not `OutOfRange`.
            fix = "Check `type` and `function`, and that the device takes all of the parameter's range"
            raise DeviceError(f"register {point.number} refused {value} with exception 03. {fix}")
        _raise_if_refused(reply, point)

    async def is_whole(self, point: Register) -> bool:
        return not point.is_float

    def _read(self, point: Register, client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
        request = {
            "holding": client.read_holding_registers,
            "input": client.read_input_registers,
            "coil": client.read_coils,
            "discrete": client.read_discrete_inputs,
        }[point.table]
        return request(point.number, count=point.count, device_id=self.connection.device_id)

    def _write(self, point: Register, value: Value, function: int, client: ModbusBaseClient) -> Awaitable[ModbusPDU]:
        device = self.connection.device_id
        if function == WRITE_COIL:
            return client.write_coil(point.number, bool(value), device_id=device)
        if function == WRITE_COILS:
            return client.write_coils(point.number, [bool(value)], device_id=device)
        words = point.encode(cast(float, value))
        if function == WRITE_REGISTER:
            return client.write_register(point.number, words[0], device_id=device)
        return client.write_registers(point.number, words, device_id=device)


def _raise_if_refused(reply: ModbusPDU, point: Register) -> None:
    """Raise `DeviceError` for a refusal, which pymodbus returns like any other reply."""
    if not reply.isError():
        return
    if reply.exception_code in _TRANSIENT:
        raise Busy(f"register {point.number}: {_TRANSIENT[reply.exception_code]}")
    names = {int(code): code.name.lower().replace("_", " ") for code in ExcCodes}
    reason = names.get(reply.exception_code, f"exception {reply.exception_code}")
    table, number = divmod(point.number - 1, 10_000)
    if reply.exception_code == ExcCodes.ILLEGAL_ADDRESS and table in (3, 4):
        meant = f"`register: {number}, table: {'input' if table == 3 else 'holding'}`"
        reason += f". A manual's {point.number} is usually {meant}"
    raise DeviceError(f"register {point.number}: {reason}")
