"""What a protocol has to provide. A driver only reads and writes raw values.

The shared code scales, rounds, reads back, settles, retries and falls back. It makes one call at a
time, limits each to the connection's `timeout`, and after any error but a `DeviceError` closes the
driver and opens it again.

Beyond a value, a driver can say:

    that a person has taken the point over      `Sample.overridden`
    that the value does not follow its source   `Sample.out_of_service`
    that the value is beyond what it can show   raise `OverRange`
    that a write may never reach the device     `Driver.confirms_writes = False`
    that the device should be asked again       raise `Busy`
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Literal, TypeVar

from pydantic import field_validator

from dmabo_common.schema.base import Invalid, Section
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.parameter import Value
from dmabo_common.schema.values import Period, Seconds


class DeviceError(Exception):
    """The device answered, but with a refusal or a faulted value."""


class OutOfRange(DeviceError):
    """The device refused this value, and might take another."""


class Busy(DeviceError):
    """The device cannot serve this request just now. It is made again a few times, after short pauses."""


class OverRange(DeviceError):
    """The raw value is above or below what the sensor can measure. `direction` is None if the device does not say."""

    def __init__(self, message: str, direction: Literal["above", "below"] | None = None) -> None:
        super().__init__(message)
        self.direction = direction


@dataclass(frozen=True)
class Sample:
    value: Value
    #: Seconds since the value was new, by the agent's own clock, where the protocol tells.
    age: float | None = None
    #: A person has forced this value at the device. A set-point is then theirs, and a sensor gives no reading.
    overridden: bool = False
    #: The value is cut off from its source. That is usual for a set-point, but no trip level can rely on it.
    out_of_service: bool = False


class Connection(Section):
    """How to reach a device: the value of the protocol's key in a site file. A bare string is the address."""

    address: str
    timeout: Period = 5.0
    pace: Seconds = 0.0  # the least pause between one read or write and the next

    @field_validator("address")
    @classmethod
    def _no_credentials(cls, address: str) -> str:
        if "@" in address:
            raise Invalid("an address cannot hold credentials", "use `username:` and `password:` beside it")
        return address


class Point(Section):
    """The keys that say where on a device a value is."""

    @property
    def echoes(self) -> bool:
        """Whether reading this point tells what was written to it."""
        return True

    def check_read(self) -> None:
        """Raise ValueError if this point can never be read."""

    def check_write(self, value: Value) -> None:
        """Raise ValueError if this raw value can never be written here."""

    def as_read(self, raw: Value) -> Value:
        """What `read` gives for a raw value as a manual lists it: 0x8000 in a signed register reads as -32768."""
        return raw


C = TypeVar("C", bound=Connection)
P = TypeVar("P", bound=Point)


class Driver(ABC, Generic[C, P]):
    connection_type: ClassVar[type[Connection]] = Connection
    point_type: ClassVar[type[Point]]
    #: Whether the device sends values when it likes, so that `read` gives the latest, with its age.
    pushes: ClassVar[bool] = False
    #: Whether a `write` that returns was accepted by the device itself. If not, as when a broker stands between,
    #: only a read-back confirms it, and a write without one stays unconfirmed.
    confirms_writes: ClassVar[bool] = True

    def __init__(self, connection: C, origin: Origin) -> None:
        self.connection, self.origin = connection, origin

    def check(self) -> None:
        """Raise `BadInput` for a missing secret or certificate, connecting to nothing."""
        return

    def shared_line(self) -> Hashable | None:
        """A name for the gateway or cable that leads to the device. Drivers that give the same one take turns."""
        return None

    @abstractmethod
    async def open(self, points: Sequence[P]) -> None:
        """Connect. `points` are those that will be read."""

    @abstractmethod
    async def close(self) -> None:
        """Disconnect. This is also called after an `open` that failed half-way."""

    @abstractmethod
    async def read(self, point: P) -> Sample | None:
        """Read a point's raw value. None means that a device that pushes has sent nothing yet."""

    @abstractmethod
    async def write(self, point: P, value: Value) -> None: ...

    async def is_whole(self, point: P) -> bool:
        """Whether the point holds whole numbers only."""
        return False

    async def can_release(self, point: P) -> bool:
        """Whether the device takes back control on `release`, which then replaces the fallback."""
        return False

    async def release(self, point: P) -> None:
        raise DeviceError("this protocol cannot release a point")


AnyDriver = Driver[Any, Any]
