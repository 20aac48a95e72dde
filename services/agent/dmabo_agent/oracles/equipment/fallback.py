"""Returns equipment to its fallback. How to do so is stored first, so that it also works after a crash."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dmabo_agent.oracles.base import ExperimentFailed, Notes, Unreachable
from dmabo_agent.oracles.equipment.setpoint import Setpoint
from dmabo_common.errors import listing
from dmabo_common.schema.parameter import Value
from dmabo_common.tasks import together

# The note maps each parameter that may have been written to the step that restores it:
# {"release": true}, {"fallback": value} or {"before": raw value}.
NOTE = "equipment.held"

RestoreStep = dict[str, Any]


class Fallback:
    def __init__(self, setpoints: Mapping[str, Setpoint], notes: Notes) -> None:
        self._setpoints, self._notes = setpoints, notes

    async def prepare(self) -> None:
        """Store how to restore each set-point. Nothing may be written to the equipment before this returns."""
        held = self._held()
        if new := [point for name, point in self._setpoints.items() if name not in held]:
            steps = await together(map(_restore_step, new))
            self._notes.remember(NOTE, held | {point.name: step for point, step in zip(new, steps, strict=True)})

    async def apply(self) -> None:
        """Restore every set-point, whatever happens to the others. Those that fail stay noted for the next call."""
        held = self._held()
        due = [point for name, point in reversed(list(self._setpoints.items())) if name in held]
        errors: dict[str, ExperimentFailed] = {}
        devices = dict.fromkeys(point.link for point in due)
        await together(self._restore_device([p for p in due if p.link is link], held, errors) for link in devices)
        if due:
            # Update the note after the writes, so that a full disk cannot keep a point from its fallback.
            self._notes.remember(NOTE, {name: held[name] for name in errors} or None)
        if errors:
            public = f"the fallback of {listing(errors)} could not be written"
            raise Unreachable(f"{public}: {'; '.join(map(str, errors.values()))}", public)

    async def _restore_device(
        self, points: list[Setpoint], held: dict[str, RestoreStep], errors: dict[str, ExperimentFailed]
    ) -> None:
        """Restore one device's set-points. All writes go out before the first read-back, which may be slow."""
        sent: dict[str, Value | None] = {}
        for point in points:
            try:
                sent[point.name] = await _restore(point, held[point.name])
            except ExperimentFailed as error:
                errors[point.name] = error
        for name, raw in sent.items():
            try:
                if raw is not None:
                    await self._setpoints[name].confirm(raw)
            except ExperimentFailed as error:
                errors[name] = error

    def _held(self) -> dict[str, RestoreStep]:
        return dict(self._notes.recall(NOTE) or {})


async def _restore_step(point: Setpoint) -> RestoreStep:
    if await point.can_release():
        return {"release": True}
    if point.parameter.fallback is not None:
        return {"fallback": point.parameter.fallback}
    return {"before": await point.present()}


async def _restore(point: Setpoint, step: RestoreStep) -> Value | None:
    """Restore a point and return the raw value sent, if any. The site file's fallback overrides the stored one."""
    if "release" in step:
        await point.release()
        return None
    fallback = step.get("fallback") if point.parameter.fallback is None else point.parameter.fallback
    raw: Value = step["before"] if fallback is None else await point.raw(fallback)
    await point.restore(raw)
    return raw
