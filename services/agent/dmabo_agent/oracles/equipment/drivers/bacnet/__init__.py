"""BACnet/IP, by unicast to one device. It sends no Who-Is and cannot broadcast."""

from __future__ import annotations

import asyncio
import ipaddress
import re
import socket
from collections.abc import Awaitable, Sequence
from typing import Annotated, Any, NoReturn, Self

from bacpypes3.apdu import AbortPDU, ErrorRejectAbortNack
from bacpypes3.app import Application
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.device import DeviceObject
from bacpypes3.pdu import IPv4Address, RemoteStation
from bacpypes3.primitivedata import Null
from pydantic import Field, StrictInt, field_validator, model_validator

from dmabo_agent.oracles.equipment.address import host_and_port
from dmabo_agent.oracles.equipment.driver import (
    Busy,
    Connection,
    DeviceError,
    Driver,
    OutOfRange,
    OverRange,
    Point,
    Sample,
)
from dmabo_agent.oracles.equipment.drivers.bacnet.bbmd import ForeignLink
from dmabo_agent.oracles.equipment.raw import from_float32
from dmabo_common.errors import suggest
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.parameter import Value

PORT = 47808
OPERATOR = 8  # this priority and those above it belong to people and to safety functions

_KINDS = [f"{kind}-{role}" for kind in ("analog", "binary", "multi-state") for role in ("input", "output", "value")]
_KINDS += ["integer-value", "positive-integer-value", "large-analog-value", "accumulator"]


class BacnetConnection(Connection):
    local_port: Annotated[StrictInt, Field(ge=0, lt=2**16)] = 0  # 0 takes any that is free
    # For a device behind a router, as on an MS/TP trunk. The address is then the router's.
    network: Annotated[StrictInt, Field(ge=1, lt=2**16 - 1)] | None = None
    mac: bytes | None = None
    bbmd: str | None = None  # to register with, as a foreign device

    @field_validator("mac", mode="plain")
    @classmethod
    def _station(cls, given: object) -> bytes | None:
        if given is None:
            return None
        try:
            mac = _mac_bytes(given)
        except ValueError:
            fix = 'give a number up to 254, bytes like "00:1a:2b", or an address like "10.0.0.5:47808"'
            raise Invalid(f"{given!r:.60} is not a MAC address", fix) from None
        if set(mac) == {0xFF}:
            raise Invalid(f"{given!r:.60} means every device", "give the device's own MAC address")
        return mac

    @field_validator("bbmd")
    @classmethod
    def _bbmd_address(cls, address: str | None) -> str | None:
        if address is not None:
            try:
                host_and_port(address, PORT)
            except Invalid as error:
                raise Invalid(error.cause, error.fix) from None
        return address

    @model_validator(mode="after")
    def _addressed(self) -> Self:
        host_and_port(self.address, PORT)
        if (self.network is None) != (self.mac is None):
            raise Invalid("network and mac go together", "give both, or neither")
        return self


def _mac_bytes(given: object) -> bytes:
    if type(given) is int:
        return bytes([given])
    if re.fullmatch(r"[\da-fA-F]{2}([:-][\da-fA-F]{2}){1,17}", text := str(given)):
        return bytes.fromhex(re.sub("[:-]", "", text))
    host, port = host_and_port(text, PORT)
    return ipaddress.IPv4Address(host).packed + port.to_bytes(2)


class BacnetObject(Point):
    object: str
    priority: Annotated[StrictInt, Field(ge=1, le=16)] = 12
    above_operator: bool = False
    relinquish: bool = True

    @property
    def kind(self) -> str:
        return self.object.partition(":")[0]

    def check_write(self, value: Value) -> None:
        if self.kind.endswith(("input", "accumulator")):
            raise Invalid(f"an {self.kind} is read-only", "use an output or a value", "object")
        if isinstance(value, str):
            raise Invalid("this object holds numbers", "give each choice a number under `values:`")
        if self.kind.startswith("binary") and value not in (0, 1):
            raise Invalid("a binary object is on or off", "give the parameter `choices: [false, true]`")

    @field_validator("object")
    @classmethod
    def _identifier(cls, text: str) -> str:
        kind, _, number = (part.strip() for part in text.replace(",", ":").partition(":"))
        if kind not in _KINDS:
            raise Invalid(f"unknown object type '{kind}'", suggest(kind, _KINDS))
        if not (number.isascii() and number.isdigit() and int(number) < 2**22 - 1):
            raise Invalid(f"'{text}' has no instance number", f"write it like {kind}:1")
        return f"{kind}:{int(number)}"

    @model_validator(mode="after")
    def _below_operator(self) -> Self:
        if self.priority <= OPERATOR and not self.above_operator:
            cause = f"at priority {self.priority} an operator could not override the study"
            raise Invalid(cause, "use 9 to 16, or add `above_operator: true`", "priority")
        return self


class Bacnet(Driver[BacnetConnection, BacnetObject]):
    connection_type = BacnetConnection
    point_type = BacnetObject

    _link: Any = None

    async def open(self, points: Sequence[BacnetObject]) -> None:
        bbmd = await asyncio.to_thread(_route, self.connection.bbmd) if self.connection.bbmd else None
        local, remote = await asyncio.to_thread(self._bind)
        self._device = IPv4Address(remote)
        # With no retries of its own, the library cannot repeat a write after the fallback.
        identity = DeviceObject(
            objectIdentifier=("device", 2**22 - 2),
            objectName="dmabo",
            numberOfApduRetries=0,
            apduTimeout=round(2000 * self.connection.timeout),
        )
        self._app = Application.from_object_list([identity])
        address = IPv4Address("{}/32:{}".format(*local.getsockname()))
        self._link = ForeignLink(address, local, IPv4Address(bbmd[1])) if bbmd else NormalLinkLayer(address, local)
        self._app.nsap.bind(self._link, address=address)
        if network := self.connection.network:
            # Give the library the route, so that it does not broadcast to find the router.
            await self._app.nsap.update_router_references(None, self._device, [network])
            self._device = RemoteStation(network, self.connection.mac)

    def _bind(self) -> tuple[socket.socket, tuple[str, int]]:
        """Bind a socket of our own, since the library's may broadcast, and waits for ever if the port is taken."""
        interface, remote = _route(self.connection.address)
        local = socket.socket(type=socket.SOCK_DGRAM)
        try:
            local.bind((interface, self.connection.local_port))
        except OSError as error:
            local.close()
            raise ConnectionError(f"local_port {self.connection.local_port}: {error.strerror}") from None
        return local, remote

    async def close(self) -> None:
        if self._link:
            while self._link.server.local_transport is None:  # the library takes the socket over in a task
                await asyncio.sleep(0)
            if isinstance(self._link, ForeignLink):
                await self._link.unregister()
            self._link.close()
            self._link = None
            await asyncio.sleep(0)  # lets the transport free the port

    async def read(self, point: BacnetObject) -> Sample:
        value = await self._property(point, "present-value")
        _, fault, overridden, out_of_service = await self._property(point, "status-flags") or [False] * 4
        if fault:
            await self._raise_fault(point)
        # A value object is often put out of service so that it can be written. An input or an output is not.
        if out_of_service and not point.kind.endswith("value"):
            raise DeviceError(f"{point.object} is out of service")
        if not isinstance(value, int | float):
            raise DeviceError(f"{point.object} has no value")
        number = float(value) if isinstance(value, float) else int(value)
        if point.kind.startswith("analog"):
            number = from_float32(number)
        return Sample(number, overridden=bool(overridden), out_of_service=bool(out_of_service))

    async def write(self, point: BacnetObject, value: Value) -> None:
        await self._command(point, int(value) if await self.is_whole(point) else float(value))

    async def is_whole(self, point: BacnetObject) -> bool:
        return "analog" not in point.kind

    async def can_release(self, point: BacnetObject) -> bool:
        return point.relinquish and await self._property(point, "priority-array", point.priority) is not None

    async def release(self, point: BacnetObject) -> None:
        await self._command(point, Null(()))

    async def _raise_fault(self, point: BacnetObject) -> NoReturn:
        reason = str(await self._property(point, "reliability") or "no reason given")
        message = f"{point.object} reports a fault: {reason}"
        if reason in ("over-range", "under-range"):
            raise OverRange(message, "above" if reason == "over-range" else "below")
        raise DeviceError(message)

    async def _stay_registered(self) -> None:
        if isinstance(self._link, ForeignLink):
            await self._link.stay_registered(self.connection.timeout / 4)

    async def _property(self, point: BacnetObject, name: str, index: int | None = None) -> Any:
        """Read a property, or return None if the object does not have it."""
        await self._stay_registered()
        try:
            return await _translate_errors(self._app.read_property(self._device, point.object, name, index))
        except _NoSuchProperty:
            return None

    async def _command(self, point: BacnetObject, value: object) -> None:
        await self._stay_registered()
        await _translate_errors(
            self._app.write_property(self._device, point.object, "present-value", value, None, point.priority)
        )


def _route(address: str) -> tuple[str, tuple[str, int]]:
    """The IP address of the interface that leads to a host, and the host's own with its port."""
    with socket.socket(type=socket.SOCK_DGRAM) as route:
        route.connect(host_and_port(address, PORT))  # sends nothing
        return route.getsockname()[0], route.getpeername()


class _NoSuchProperty(DeviceError):
    pass


async def _translate_errors(request: Awaitable[Any]) -> Any:
    """Await a request and convert the library's errors, which derive from BaseException and escape other handlers."""
    try:
        return await request
    except AbortPDU as error:
        raise ConnectionError(f"the request was aborted: {error}") from None
    except ErrorRejectAbortNack as error:
        kinds = {
            "unknown-property": _NoSuchProperty,
            "value-out-of-range": OutOfRange,
            "busy": Busy,
            "device-busy": Busy,
        }
        raise kinds.get(str(getattr(error, "errorCode", "")), DeviceError)(str(error)) from None
