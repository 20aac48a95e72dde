"""A point that keeps changing while settings of ours are held, so that the device notices when the agent is gone."""

from __future__ import annotations

import contextlib

from dmabo_agent.oracles.base import ExperimentFailed
from dmabo_agent.oracles.equipment.config import HeartbeatSettings
from dmabo_agent.oracles.equipment.setpoint import Setpoint
from dmabo_agent.oracles.equipment.writer import Writer
from dmabo_common.schema.parameter import Value


class Heartbeat:
    def __init__(self, point: Setpoint, settings: HeartbeatSettings, writer: Writer) -> None:
        self.point, self.every, self._values, self._writer = point, settings.every, settings.values, writer
        self._last: Value | None = None
        self._started = False

    async def start(self) -> None:
        """Write the first beat. It differs from what the point holds, where that can be read."""
        if self.point.point.echoes:
            with contextlib.suppress(ExperimentFailed):
                held = await self.point.present()
                self._last = next((value for value in self._values if self.point.agrees(value, held)), None)
        await self._beat()
        self._started = True

    def stop(self) -> None:
        self._started = False

    async def beat_if_started(self) -> None:
        if self._started:
            await self._beat()

    async def _beat(self) -> None:
        old, values = self._last, self._values
        self._last = values[0] if old is None else values[(values.index(old) + 1) % len(values)]
        await self._writer.beat(self.point, old, self._last)
