"""SCPI instruments through VISA. Resources are never listed, since listing broadcasts."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Any, Self, TypeVar, cast

import pyvisa
from pydantic import Field, StrictInt, field_validator, model_validator
from pyvisa.resources import MessageBasedResource

from dmabo_agent.oracles.equipment.driver import Connection, DeviceError, Driver, OutOfRange, OverRange, Point, Sample
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.parameter import Value

T = TypeVar("T")

OVERFLOW, NOT_A_NUMBER = 9.9e37, 9.91e37
DATA_OUT_OF_RANGE = -222
MOST_LATE = 20  # old replies to pass over, beyond which the instrument is talking unasked

# A command that only chooses the channel to which later ones apply.
_SELECTS = re.compile(r"\s*:?(INST(RUMENT)?(:N?SEL(ECT)?)?|CHAN(NEL)?)\s+\S+\s*", re.IGNORECASE)
# A reply that is no identity: numbers, perhaps with units, a switch, or an entry of the error queue.
_DATA = re.compile(r'([-+.\d][^,;\s]*( \w+)?([,;]\s*|$))+|ON|OFF|[-+]?\d+,\s*".*"')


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
    field: Annotated[StrictInt, Field(ge=0)] | None = None  # of a reply with commas or semicolons, from 0
    side_effects: bool = False  # whether the query may hold any command

    @property
    def echoes(self) -> bool:
        return self.query is not None

    @property
    def full_query(self) -> str:
        """The query, on the channel that the command selects unless it selects one itself."""
        query, selection = self.query or "", _selections(self.command)
        if not selection or _selections(query):
            return query
        return f"{selection[-1]};{query if query.startswith((':', '*')) else ':' + query}"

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

    @model_validator(mode="after")
    def _asks_only(self) -> Self:
        if self.query is None:
            return self
        if "?" not in self.query:
            raise Invalid(f"'{self.query}' is not only a query", "end it with a ?, or nothing replies", "query")
        commands = [part for part in self.query.split(";") if "?" not in part and not _SELECTS.fullmatch(part)]
        if commands and not self.side_effects:
            fix = f"if '{commands[0].strip()}' is safe to send at any time, add `side_effects: true`"
            raise Invalid(f"'{self.query}' is not only a query", fix, "query")
        return self


def _selections(message: str | None) -> list[str]:
    return [part.strip() for part in (message or "").split(";") if _SELECTS.fullmatch(part)]


class Scpi(Driver[ScpiConnection, Command]):
    connection_type = ScpiConnection
    point_type = Command

    _instrument: MessageBasedResource

    def __init__(self, connection: ScpiConnection, origin: Origin) -> None:
        super().__init__(connection, origin)
        # VISA blocks and cannot be cancelled. On one thread, a late write cannot overtake the fallback.
        self._thread = ThreadPoolExecutor(1)
        self._identity: str | None = None  # its reply to *IDN?

    async def open(self, points: Sequence[Command]) -> None:
        await self._in_thread(self._open)

    async def close(self) -> None:
        await asyncio.shield(self._in_thread(lambda: self._instrument.close()))

    async def read(self, point: Command) -> Sample:
        reply = await self._in_thread(self._ask, point.full_query)
        fields = [reply] if point.field is None else re.split("[,;]", reply)[point.field :]
        if not fields:
            raise DeviceError(f"the reply {reply!r:.60} has no field {point.field}")
        try:
            number = float(fields[0])
        except ValueError:
            return Sample(fields[0].strip().strip('"'))
        if abs(number) == NOT_A_NUMBER:
            raise DeviceError("the instrument reports no value")
        if abs(number) >= OVERFLOW:
            raise OverRange("the instrument reports an overflow", "above" if number > 0 else "below")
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
        self._catch_up()

    def _catch_up(self) -> None:
        """Ask for the instrument's identity, and discard any replies that come before it.

        This shows that an instrument is there, since opening and writing both succeed with nothing listening. And a
        serial bridge hands a late reply to the next connection, where it would put every answer off by one.
        """
        self._instrument.write("*IDN?")
        self._identity = self._first_reply(self._is_identity)

    def _is_identity(self, reply: str) -> bool:
        if _DATA.fullmatch(reply.strip()):
            return False
        # Another instrument may have taken the place of the one that is known. The standard gives it four fields.
        return self._identity in (None, reply) or reply.count(",") == 3

    def _ask(self, query: str) -> str:
        self._instrument.write(query)
        # An identity that came late has left another behind it.
        return self._first_reply(lambda reply: reply != self._identity or "*IDN?" in query.upper())

    def _first_reply(self, wanted: Callable[[str], bool]) -> str:
        for _ in range(MOST_LATE):
            if wanted(reply := self._instrument.read()):
                return reply
        raise ConnectionError("the instrument keeps sending unasked, so switch off its continuous output")

    def _send(self, command: str) -> None:
        """Send a command and check the error queue, the only place where an instrument reports a refusal."""
        if not self.connection.error_queue:
            self._instrument.write(command)
            self._catch_up()
            return
        self._instrument.write("*CLS")  # or an older error would be blamed on this command
        self._instrument.write(command)
        reply = self._ask("SYST:ERR?").strip()
        code = re.match(r"[+-]?\d+", reply)
        if not code or int(code[0]):
            kind = OutOfRange if code and int(code[0]) == DATA_OUT_OF_RANGE else DeviceError
            raise kind(f"the instrument refused '{command}': {reply:.200}")
