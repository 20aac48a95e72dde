"""Where a value lies in a Modbus device, and how its registers encode it."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import Annotated, Literal, cast

from pydantic import Field, StrictInt
from pymodbus.client import AsyncModbusTcpClient

from dmabo_agent.oracles.equipment.driver import DeviceError, Point
from dmabo_agent.oracles.equipment.raw import from_float32
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.parameter import Value

SWAPPED = 1e15  # no plant measures this much, but a float with its words swapped often does

WRITE_COIL, WRITE_REGISTER, WRITE_COILS, WRITE_REGISTERS = 5, 6, 15, 16


class Register(Point):
    number: Annotated[StrictInt, Field(ge=0, lt=2**16, alias="register")]
    table: Literal["holding", "input", "coil", "discrete"] = "holding"
    type: Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"] = "uint16"
    word_order: Literal["big", "little"] = "big"
    function: Literal[5, 6, 15, 16] | None = None  # the code that writes it

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def is_float(self) -> bool:
        return self.type.startswith("float")

    @property
    def datatype(self) -> AsyncModbusTcpClient.DATATYPE:
        return AsyncModbusTcpClient.DATATYPE[self.type.upper()]

    @property
    def count(self) -> int:
        """How many registers or bits it takes."""
        return 1 if self.is_bit else self.datatype.value[1]

    @property
    def functions(self) -> tuple[int, ...]:
        """The function codes that can write it, the most usual first."""
        if self.is_bit:
            return WRITE_COIL, WRITE_COILS
        return (WRITE_REGISTERS, WRITE_REGISTER) if self.count == 1 else (WRITE_REGISTERS,)

    def encode(self, value: float) -> list[int]:
        number = value if self.is_float else round(value)
        return AsyncModbusTcpClient.convert_to_registers(number, self.datatype, self.word_order)

    def decode(self, words: Sequence[int]) -> float:
        value = cast(float, AsyncModbusTcpClient.convert_from_registers(words, self.datatype, self.word_order))
        if self.is_float and abs(value) > SWAPPED:
            raise DeviceError(f"it holds {value:.2g}, so check `word_order` and `type`")
        return from_float32(value) if self.type == "float32" else value

    def as_read(self, raw: Value) -> Value:
        span = 1 << 16 * self.count
        is_negative = self.type.startswith("int") and isinstance(raw, int) and span // 2 <= raw < span
        return int(raw) - span if is_negative else raw

    def check_write(self, value: Value) -> None:
        if self.table in ("input", "discrete"):
            raise Invalid(f"the {self.table} table is read-only", "use a holding register or a coil", "table")
        if self.function and self.function not in self.functions:
            cause = f"function {self.function} does not write {'a coil' if self.is_bit else self.type}"
            raise Invalid(cause, f"use {' or '.join(map(str, self.functions))}", "function")
        if isinstance(value, str):
            raise Invalid("a register holds numbers", "give each choice a number under `values:`")
        if self.is_bit and value not in (0, 1):
            raise Invalid("a coil is on or off", "give the parameter `choices: [false, true]`")
        try:
            self.encode(value)
        except (struct.error, OverflowError):
            raise Invalid(f"{value:g} does not fit {self.type}", "check `type` and `scale`") from None
