"""The oracle for equipment, whatever protocols it speaks."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Notes, Oracle, Outcome, PointValue, Tripped
from dmabo_agent.oracles.equipment.entries import defining
from dmabo_agent.oracles.equipment.fallback import Fallback
from dmabo_agent.oracles.equipment.probe import probe
from dmabo_agent.oracles.equipment.procedure import Procedure
from dmabo_agent.oracles.equipment.scanner import Scanner
from dmabo_agent.oracles.equipment.wiring import Wiring
from dmabo_common.database import StorageError
from dmabo_common.schema.parameter import Parameter, Settings, Value, is_number
from dmabo_common.schema.site import Site
from dmabo_common.tasks import together


class EquipmentOracle(Oracle):
    holds_settings = True
    repeatable = False

    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self._wiring = Wiring(site, self.origin)
        self._fallback = Fallback(self._wiring.setpoints, notes)
        self.timeout = self._wiring.plan.timeout

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        self._wiring.readings.require_for(experiment)
        procedure = Procedure(self._wiring, experiment.settings)
        try:
            await procedure.check_trips()
            await self._fallback.prepare()
            return await procedure.run()
        except ExperimentFailed as error:
            raise await self._fall_back_if_unsafe(procedure, error) from None

    async def _fall_back_if_unsafe(self, procedure: Procedure, error: ExperimentFailed) -> ExperimentFailed:
        """Fall back if a trip level is passed or cannot be seen. Returns the error to report."""
        try:
            if await procedure.safe_after(error):
                return error
        except Tripped as trip:
            error = trip
        try:
            await self.rest()
        except ExperimentFailed as also:
            return type(error)(f"{error}, and {also}", f"{error.public}, and {also.public}")
        except StorageError:
            pass  # the fallback is in place and will be written again, but a trip must not be lost
        return error

    async def context(self, round: int) -> Mapping[str, Any]:
        values = await Scanner(self._wiring, {}, tripping=False).scan(self.site.context)
        return {name: values[name] for name in self.site.context}

    def identity(self) -> Mapping[str, Any]:
        wiring = self._wiring
        read = {name: defining(spec) for name, spec in wiring.readings.specs.items()}
        read |= {name: defining(sensor.spec, sensor.point) for name, sensor in wiring.sensors.items()}
        write = {name: defining(point.spec, point.point) for name, point in wiring.setpoints.items()}
        return {"write": write, "read": read, "window": wiring.plan.window}

    def in_force(self) -> Settings:
        points = self._wiring.setpoints
        values = {name: point.value(point.written) for name, point in points.items() if point.written is not None}
        # What was restored may be none of the choices.
        return {name: value for name, value in values.items() if _comparable(value, points[name].parameter)}

    async def check(self) -> None:
        for link in self._wiring.links.values():
            link.driver.check()

    async def probe(self) -> list[PointValue]:
        return await probe(self._wiring)

    async def rest(self) -> None:
        await self._fallback.apply()

    async def close(self) -> None:
        await together(link.close() for link in self._wiring.links.values())


def _comparable(value: Value, parameter: Parameter) -> bool:
    return is_number(value) if parameter.choices is None else value in parameter.choices
