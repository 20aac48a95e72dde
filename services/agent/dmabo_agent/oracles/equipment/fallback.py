"""Leaving equipment as it should be left, also by a process that starts after a crash."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from dmabo_agent.oracles.base import ExperimentFailed, Notes, Unreachable
from dmabo_agent.oracles.equipment.setpoint import Setpoint
from dmabo_common.errors import listing
from dmabo_common.schema.parameter import Value
from dmabo_common.tasks import together

# The note maps each parameter that may have been written to the way back:
# {"release": true}, {"fallback": value} or {"before": raw value}.
NOTE = "equipment.held"

WayBack = dict[str, Any]


class Fallback:
    def __init__(self, setpoints: Mapping[str, Setpoint], notes: Notes) -> None:
        self._setpoints, self._notes = setpoints, notes

    async def prepare(self) -> None:
        """Make the way back durable. Nothing may be written before this returns."""
        held = self._held()
        if new := [point for name, point in self._setpoints.items() if name not in held]:
            ways = await together(map(_way_back, new))
            self._notes.remember(NOTE, held | {point.name: way for point, way in zip(new, ways, strict=True)})

    async def apply(self) -> None:
        """Every point is tried, whatever happens to the others. Those that fail stay due."""
        held = self._held()
        due = [point for name, point in reversed(list(self._setpoints.items())) if name in held]
        errors: dict[str, ExperimentFailed] = {}
        devices = dict.fromkeys(point.link for point in due)
        await together(self._leave([p for p in due if p.link is link], held, errors) for link in devices)
        if due:
            # Only now, so that a full disk cannot keep a point from its fallback.
            self._notes.remember(NOTE, {name: held[name] for name in errors} or None)
        if errors:
            public = f"the fallback of {listing(errors)} could not be written"
            raise Unreachable(f"{public}: {'; '.join(map(str, errors.values()))}", public)

    async def _leave(
        self, points: list[Setpoint], held: dict[str, WayBack], errors: dict[str, ExperimentFailed]
    ) -> None:
        """All writes go out before the first read-back, which may be slow."""
        sent: dict[str, Value | None] = {}
        for point in points:
            try:
                sent[point.name] = await _go_back(point, held[point.name])
            except ExperimentFailed as error:
                errors[point.name] = error
        for name, raw in sent.items():
            try:
                if raw is not None:
                    await self._setpoints[name].confirm(raw)
            except ExperimentFailed as error:
                errors[name] = error

    def _held(self) -> dict[str, WayBack]:
        return dict(self._notes.recall(NOTE) or {})


async def _way_back(point: Setpoint) -> WayBack:
    if await point.can_release():
        return {"release": True}
    if point.parameter.fallback is not None:
        return {"fallback": point.parameter.fallback}
    return {"before": await point.present()}


async def _go_back(point: Setpoint, way: WayBack) -> Value | None:
    """The raw value that was sent, if any. A fallback in today's file goes before the noted one."""
    if "release" in way:
        await point.release()
        return None
    fallback = way.get("fallback") if point.parameter.fallback is None else point.parameter.fallback
    raw: Value = way["before"] if fallback is None else await point.raw(fallback)
    await point.restore(raw)
    return raw
