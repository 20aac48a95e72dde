"""Takes the present value of readings, and checks each against its trip level and its plausible range."""

from __future__ import annotations

import math
from collections.abc import Iterable

from dmabo_agent.oracles.base import Tripped, Unreachable
from dmabo_agent.oracles.equipment.link import OffScale
from dmabo_agent.oracles.equipment.readings import Values, numbers
from dmabo_agent.oracles.equipment.wiring import Wiring
from dmabo_common.schema.parameter import Settings
from dmabo_common.tasks import together


class Scanner:
    def __init__(self, wiring: Wiring, settings: Settings, *, tripping: bool) -> None:
        self.settings = dict(settings)
        self._wiring, self._readings = wiring, wiring.readings
        self._trips = wiring.trips if tripping else {}

    def begin(self, settings: Settings) -> None:
        """Begin an experiment at these settings."""
        self.settings = dict(settings)
        for sensor in self._wiring.sensors.values():
            sensor.reset()

    async def scan(self, names: Iterable[str], since: float = -math.inf) -> Values:
        needed = self._readings.needed(names)
        measured = [name for name in needed if name in self._wiring.sensors]
        values = numbers(self.settings)
        values.update(zip(measured, await together(self._measure(n, since) for n in measured), strict=True))
        for name in needed:
            if name in self._readings.formulas:
                values[name] = self._vet(name, self._readings.derive(name, values))
        return values

    async def _measure(self, name: str, since: float) -> float:
        try:
            return self._vet(name, await self._wiring.sensors[name].read(since))
        except OffScale as error:
            if trip := next((one for one in self._trips if self._may_pass(one, name, error.extremes)), None):
                raise Tripped.about(trip, "passed its trip level", str(error)) from None
            raise

    def _may_pass(self, trip: str, sensor: str, extremes: tuple[float, ...]) -> bool:
        """Whether a sensor that is over range may be past a trip level: its own, or that of a formula which uses it."""
        if trip == sensor:
            return any(map(self._trips[trip].passed, extremes))
        return sensor in self._readings.needed([trip])

    def _vet(self, name: str, value: float) -> float:
        # The trip comes first: a value too high to be plausible may still be true.
        if name in self._trips and (end := self._trips[name].passed(value)):
            raise Tripped.about(name, "passed its trip level", f"{self._readings.show(name, value)} is {end}")
        return self._readings.vet(name, value, Unreachable)
