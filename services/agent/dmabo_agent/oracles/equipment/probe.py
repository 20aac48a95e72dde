"""Reads every point of a site for `dmabo check --connect`. A point that fails does not stop the others being read."""

from __future__ import annotations

from dmabo_agent.oracles.base import ExperimentFailed, PointValue
from dmabo_agent.oracles.equipment.scanner import Scanner
from dmabo_agent.oracles.equipment.setpoint import Setpoint
from dmabo_agent.oracles.equipment.wiring import Wiring
from dmabo_common.schema.parameter import Settings
from dmabo_common.tasks import together


async def probe(wiring: Wiring) -> list[PointValue]:
    points = await together(map(_setpoint, wiring.setpoints.values()))
    settings = {point.name: point.value for point in points if isinstance(point.value, int | float)}
    return points + await together(_reading(wiring, name, settings) for name in wiring.readings.specs)


async def _setpoint(point: Setpoint) -> PointValue:
    try:
        value = point.value(await point.present()) if _readable(point) else None
        if point.echo and point.echo is not point.point:
            await point.link.read(point.name, point.echo)
    except ExperimentFailed as error:
        return PointValue(point.name, unit=point.parameter.unit, error=str(error))
    return PointValue(point.name, value, point.parameter.unit)


async def _reading(wiring: Wiring, name: str, settings: Settings) -> PointValue:
    unit = wiring.readings.specs[name].unit
    for used in wiring.readings.parameters_in(name):
        if used not in settings:
            error = f"'{used}' could not be read" if _readable(wiring.setpoints[used]) else ""
            return PointValue(name, unit=unit, error=error)
    try:
        values = await Scanner(wiring, settings, tripping=False).scan([name])
    except ExperimentFailed as error:
        return PointValue(name, unit=unit, error=str(error))
    return PointValue(name, values[name], unit)


def _readable(point: Setpoint) -> bool:
    """Whether the agent ever reads this set-point: to confirm writes, or to save its value if it has no fallback."""
    return point.echo is not None or point.parameter.fallback is None
