"""One point that is read, and whether its value is fresh."""

from __future__ import annotations

import asyncio
import math
from time import monotonic

from dmabo_agent.oracles.base import Unreachable
from dmabo_agent.oracles.equipment.config import LiveReading
from dmabo_agent.oracles.equipment.driver import Point, Sample
from dmabo_agent.oracles.equipment.link import POLL, DeviceLink, OffScale
from dmabo_agent.oracles.equipment.raw import as_number
from dmabo_common.schema.parameter import Value

STALE = 60.0  # seconds, for a device that pushes


class Sensor:
    def __init__(self, name: str, spec: LiveReading, link: DeviceLink, point: Point) -> None:
        self.name, self.spec, self.link, self.point = name, spec, link, point
        self.protective = False  # whether a trip level depends on it
        self._invalid = [point.as_read(raw) for raw in spec.invalid]
        self._last: Value | None = None
        self._changed = 0.0

    def reset(self) -> None:
        """Forget the last value, since the same value in two experiments does not show that the sensor is stuck."""
        self._last = None

    async def read(self, since: float = -math.inf) -> float:
        """The value in the user's units. A pushed one must have come after `since`.

        Raises `OffScale` if the sensor is over range, and `Unreachable` if there is no reading for another reason.
        """
        try:
            sample = await (self._pushed(since) if self.link.driver.pushes else self._polled())
        except OffScale as error:
            error.extremes = tuple(map(self.spec.from_raw, error.extremes))
            raise
        return self.spec.from_raw(self._number(sample))

    def _number(self, sample: Sample) -> float:
        number = as_number(sample.value)
        if sample.overridden:
            raise Unreachable.about(self.name, "is overridden", "its value was set by hand at the device")
        if sample.out_of_service and self.protective:
            raise Unreachable.about(self.name, "is out of service", "its value no longer follows the plant")
        if sample.value in self._invalid or number in self._invalid:
            raise Unreachable.about(self.name, "is faulted", f"{sample.value!r:.60} is listed as `invalid`")
        if math.isnan(number):
            raise Unreachable.about(self.name, "is faulted", f"{sample.value!r:.60} is not a number")
        return number

    async def _polled(self) -> Sample:
        sample = await self.link.read(self.name, self.point)
        if sample is None:
            raise Unreachable.about(self.name, "is faulted", "it has no value")
        if sample.value != self._last:
            self._last, self._changed = sample.value, monotonic()
        age = monotonic() - self._changed if sample.age is None else sample.age
        if self.spec.stale is not None and age > self.spec.stale:
            raise Unreachable.about(self.name, "is stale", f"it has not changed for {age:.3g} s")
        return sample

    async def _pushed(self, since: float) -> Sample:
        patience = self.spec.stale or STALE
        deadline = monotonic() + patience
        while True:
            sample = await self.link.read(self.name, self.point)
            age = math.inf if sample is None or sample.age is None else sample.age
            if sample and age <= min(patience, monotonic() - since):
                return sample
            if monotonic() > deadline or patience < age < math.inf:
                hint = "" if sample else ". Check that the device sends it under this name"
                raise Unreachable.about(self.name, "is stale", f"nothing new came for {patience:g} s{hint}")
            await asyncio.sleep(POLL)
