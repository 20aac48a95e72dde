"""The connection to one device: opened on use, one call at a time, each with a time limit."""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections.abc import Awaitable, Callable
from typing import TypeVar

from dmabo_agent.oracles.base import ExperimentFailed, Unreachable
from dmabo_agent.oracles.equipment.driver import AnyDriver, Busy, DeviceError, OutOfRange, OverRange, Point, Sample
from dmabo_agent.oracles.equipment.line import Line, shared

T = TypeVar("T")

POLL = 0.05  # seconds between looks at a value that is awaited
BUSY_PAUSES = (0.1, 0.2, 0.4)  # seconds before each new try of a request that found the device busy

_EXTREMES = {"above": (math.inf,), "below": (-math.inf,), None: (math.inf, -math.inf)}


class OffScale(Unreachable):
    """A point is beyond what its sensor can measure. It has no value, but it may well have passed a trip level."""

    #: What the value stands for: plus infinity, minus infinity, or both if the device does not say which.
    #: They are raw from `DeviceLink`, and in the user's units from `Sensor`.
    extremes: tuple[float, ...] = ()


class Undelivered(Unreachable):
    """A write found the device busy, or got no answer. Another try may succeed."""

    busy = False


class DeviceLink:
    def __init__(self, driver: AnyDriver) -> None:
        self.driver = driver
        self.points: list[Point] = []  # those that are read
        self._lock = asyncio.Lock()
        self._kept_line: Line | None = None  # so that its pause outlasts a call
        self._opened = False  # even half-way
        self._usable = False

    async def read(self, name: str, point: Point) -> Sample | None:
        return await self.call(name, "could not be read", lambda: self.driver.read(point))

    async def call(self, name: str, problem: str, request: Callable[[], Awaitable[T]]) -> T:
        """Make a request about the point `name`. It must be safe to make twice."""
        async with self._lock:
            try:
                return await self._while_busy(request)
            except Exception as error:
                raise self._failure(name, problem, error) from None

    async def send(self, name: str, problem: str, request: Callable[[], Awaitable[None]]) -> None:
        """Make a request that changes the point `name`, exactly once. Whether to repeat it is up to the caller."""
        async with self._lock:
            try:
                await self._in_turn(request)
            except Exception as error:
                failure = self._failure(name, problem, error)
                if isinstance(error, Busy) or not isinstance(error, DeviceError):
                    failure = Undelivered(str(failure), failure.public)
                    failure.busy = isinstance(error, Busy)
                raise failure from None

    async def close(self) -> None:
        async with self._lock, self._line().lock:
            await self._disconnect()

    def _line(self) -> Line:
        self._kept_line = shared(Line, self.driver.shared_line() or id(self))
        return self._kept_line

    async def _while_busy(self, request: Callable[[], Awaitable[T]]) -> T:
        for pause in BUSY_PAUSES:
            with contextlib.suppress(Busy):
                return await self._with_retry(request)
            await asyncio.sleep(pause)
        return await self._with_retry(request)

    async def _with_retry(self, request: Callable[[], Awaitable[T]]) -> T:
        """Make the request, with one retry, since devices drop idle connections and networks lose packets."""
        try:
            return await self._in_turn(request)
        except DeviceError:
            raise
        except Exception:
            return await self._in_turn(request)

    async def _in_turn(self, request: Callable[[], Awaitable[T]]) -> T:
        """Make one attempt. The other devices on the line get their turns between attempts."""
        async with self._line().turn(self.driver.connection.pace):
            return await self._attempt(request)

    async def _attempt(self, request: Callable[[], Awaitable[T]]) -> T:
        if not self._usable:
            await self._disconnect()
            self._opened = True
            await self._with_timeout(self.driver.open(self.points))
        # A request that is cut off may still be answered, and the next one would get that answer.
        self._usable = False
        try:
            result = await self._with_timeout(request())
        except DeviceError:
            self._usable = True
            raise
        self._usable = True
        return result

    async def _disconnect(self) -> None:
        self._usable = False
        if self._opened:
            with contextlib.suppress(Exception):
                await self._with_timeout(self.driver.close())
            self._opened = False

    async def _with_timeout(self, step: Awaitable[T]) -> T:
        task = asyncio.current_task()
        assert task is not None
        cancels = task.cancelling()
        try:
            async with asyncio.timeout(self.driver.connection.timeout):
                return await step
        finally:
            # Before Python 3.12, a library's `wait_for` swallows a cancel that comes with the answer.
            if task.cancelling() > cancels:
                raise asyncio.CancelledError

    def _failure(self, name: str, problem: str, error: Exception) -> ExperimentFailed:
        if isinstance(error, OverRange):
            failure = OffScale.about(name, "is over range", str(error))
            failure.extremes = _EXTREMES[error.direction]
            return failure
        if isinstance(error, DeviceError):
            return (ExperimentFailed if isinstance(error, OutOfRange) else Unreachable).about(name, problem, str(error))
        return Unreachable.about(name, problem, self._explain(error))

    def _explain(self, error: Exception) -> str:
        connection = self.driver.connection
        if isinstance(error, TimeoutError):
            return f"no answer from {connection.address} within {connection.timeout:g} s"
        return f"{connection.address}: {str(error) or type(error).__name__}"
