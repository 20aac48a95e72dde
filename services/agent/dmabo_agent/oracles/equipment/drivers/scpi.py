"""SCPI instruments through VISA. Resources are never listed, since listing broadcasts."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Any, TypeVar, cast

import pyvisa
from pydantic import Field, StrictInt, field_validator
from pyvisa.resources import MessageBasedResource

from dmabo_agent.oracles.equipment.driver import Connection, DeviceError, Driver, OutOfRange, Point, Sample
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.parameter import Value

T = TypeVar("T")

OVERFLOW, NOT_A_NUMBER = 9.9e37, 9.91e37
DATA_OUT_OF_RANGE = -222


class ScpiConnection(Connection):
    termination: Annotated[str, Field(min_length=1)] = "\n"
    error_queue: bool = True

    @field_validator("address")
    @classmethod
    def _resource_name(cls, address: str) -> str:
        try:
            pyvisa.rname.parse_resource_name(address)
        except pyvisa.rname.InvalidResourceName:
            raise Invalid(f"'{address}' is no VISA resource", "write it like TCPIP::psu-1::5025::SOCKET") from None
        return address


class Command(Point):
    command: str | None = None
    query: str | None = None
    field: Annotated[StrictInt, Field(ge=0)] | None = None  # of a reply with commas, from 0

    @property
    def echoes(self) -> bool:
        return self.query is not None

    def check_read(self) -> None:
        if self.query is None:
            raise Invalid("'query' is missing", 'add one, like `query: "MEAS:VOLT?"`')

    def check_write(self, value: Value) -> None:
        if "{value}" not in (self.command or ""):
            raise Invalid("there is no command with {value} in it", 'add one, like `command: "VOLT {value}"`')
        if isinstance(value, str) and not re.fullmatch(r"[\w.+-]+", value, re.ASCII):
            raise Invalid("the instrument would take it for more than a word", "map it under `values:`")

    @field_validator("command", "query")
    @classmethod
    def _one_line(cls, text: str | None) -> str | None:
        if text is not None and not (text.isascii() and text.isprintable()):
            raise Invalid(f"{text!r:.60} is not one line of ASCII", "join commands with ;")
        return text

    @field_validator("query")
    @classmethod
    def _asks_only(cls, query: str | None) -> str | None:
        if query is not None and not all("?" in part for part in query.split(";")):
            raise Invalid(f"'{query}' is not only a query", "reading must change nothing, so each part needs a ?")
        return query


class Scpi(Driver[ScpiConnection, Command]):
    connection_type = ScpiConnection
    point_type = Command

    _instrument: MessageBasedResource

    def __init__(self, connection: ScpiConnection, origin: Origin) -> None:
        super().__init__(connection, origin)
        # VISA blocks and cannot be cancelled. On one thread, a late write cannot overtake the fallback.
        self._thread = ThreadPoolExecutor(1)

    async def open(self, points: Sequence[Command]) -> None:
        await self._in_thread(self._open)

    async def close(self) -> None:
        await asyncio.shield(self._in_thread(lambda: self._instrument.close()))

    async def read(self, point: Command) -> Sample:
        reply = await self._in_thread(self._instrument.query, point.query)
        fields = [reply] if point.field is None else reply.split(",")[point.field :]
        if not fields:
            raise DeviceError(f"the reply {reply!r:.60} has no field {point.field}")
        try:
            number = float(fields[0])
        except ValueError:
            return Sample(fields[0].strip().strip('"'))
        if abs(number) >= OVERFLOW:
            raise DeviceError(f"the instrument reports {'no value' if number == NOT_A_NUMBER else 'an overflow'}")
        return Sample(number)

    async def write(self, point: Command, value: Value) -> None:
        text = value if isinstance(value, str) else f"{value:.12g}"
        await self._in_thread(self._send, (point.command or "").replace("{value}", text))

    def _in_thread(self, step: Callable[..., T], *arguments: Any) -> asyncio.Future[T]:
        return asyncio.get_running_loop().run_in_executor(self._thread, step, *arguments)

    def _open(self) -> None:
        milliseconds = max(1, round(1000 * self.connection.timeout))
        ending = self.connection.termination
        resource = pyvisa.ResourceManager().open_resource(
            self.connection.address,
            open_timeout=milliseconds,
            timeout=milliseconds,
            read_termination=ending,
            write_termination=ending,
        )
        self._instrument = cast(MessageBasedResource, resource)
        # Check that an instrument is there: opening and writing both succeed with nothing listening.
        self._instrument.query("*IDN?")

    def _send(self, command: str) -> None:
        """Send a command and check the error queue, the only place where an instrument reports a refusal."""
        if not self.connection.error_queue:
            self._instrument.write(command)
            self._instrument.query("*IDN?")
            return
        self._instrument.write("*CLS")  # or an older error would be blamed on this command
        self._instrument.write(command)
        reply = self._instrument.query("SYST:ERR?").strip()
        code = re.match(r"[+-]?\d+", reply)
        if not code or int(code[0]):
            kind = OutOfRange if code and int(code[0]) == DATA_OUT_OF_RANGE else DeviceError
            raise kind(f"the instrument refused '{command}': {reply:.200}")
