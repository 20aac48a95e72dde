"""Experiments that measure at whatever settings are in force: for `control: shadow` and `baseline: released`."""

from __future__ import annotations

from dmabo_agent.oracles.base import Outcome, Unreachable
from dmabo_agent.oracles.equipment.procedure import Procedure
from dmabo_agent.oracles.equipment.scanner import Scanner
from dmabo_agent.oracles.equipment.setpoint import Setpoint
from dmabo_agent.oracles.equipment.wiring import Wiring
from dmabo_common.schema.parameter import Settings, Value


class Shadow:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self.settings: Settings = {}  # as last read

    async def look(self) -> dict[str, Value]:
        """Read the settings in force, and return them raw."""
        points = self._wiring.setpoints
        shown = {name: await _shown(point) for name, point in points.items()}
        self.settings = {name: _setting(points[name], raw) for name, raw in shown.items()}
        return shown

    async def measure(self, *, steady: bool = True) -> Outcome:
        """Unless `steady`, the settings may move meanwhile, and the last ones are reported."""
        first, scanner = await self.look(), Scanner(self._wiring, {}, tripping=False)
        scanner.begin(self.settings)

        async def verify() -> None:
            for name, raw in (await self.look()).items():
                if steady and not (point := self._wiring.setpoints[name]).agrees(first[name], raw):
                    detail = f"from {point.show(first[name])} to {point.show(raw)}"
                    raise Unreachable.about(name, "changed while it was measured", detail)
            if not steady:
                scanner.settings.update(self.settings)

        return Outcome(await Procedure(self._wiring, scanner, verify).measure(), scanner.settings)


async def _shown(point: Setpoint) -> Value:
    if point.echo is None:
        return await point.present()
    if not (sample := await point.sample(wait=True)):
        raise point.no_state()
    return sample.value


def _setting(point: Setpoint, raw: Value) -> Value:
    if (setting := point.setting(raw)) is None:
        raise Unreachable.about(point.name, "holds none of its parameter's values", f"it shows {point.show(raw)}")
    return setting
