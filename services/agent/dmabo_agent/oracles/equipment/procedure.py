"""The measuring part of an experiment on equipment: settle, then sample over the window."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from time import monotonic

from dmabo_agent.oracles.base import ExperimentFailed
from dmabo_agent.oracles.equipment.config import Steady
from dmabo_agent.oracles.equipment.readings import Values
from dmabo_agent.oracles.equipment.scanner import Scanner
from dmabo_agent.oracles.equipment.wiring import Wiring


class Procedure:
    def __init__(self, wiring: Wiring, scanner: Scanner, verify: Callable[[], Awaitable[None]]) -> None:
        """`verify` checks that the settings are still in force, and keeps those of the scanner up to date."""
        self._wiring, self._plan, self._scanner, self._verify = wiring, wiring.plan, scanner, verify

    async def measure(self) -> Values:
        await self._verify()
        if isinstance(self._plan.settle, Steady):
            await self._until_steady(self._plan.settle)
        else:
            await asyncio.sleep(self._plan.settle)
        times, scans = await self._sample()
        return self._wiring.readings.results(times, scans, self._scanner.settings)

    async def _until_steady(self, rule: Steady) -> None:
        began = monotonic()
        recent: list[tuple[float, Values]] = []
        while True:
            scan = await self._scanner.scan(rule.steady, began)
            await self._verify()
            recent.append((now := monotonic(), scan))
            while len(recent) > 1 and now - recent[1][0] >= rule.hold:
                del recent[0]
            spread = {name: _spread([values[name] for _, values in recent]) for name in rule.steady}
            moving = [name for name, band in rule.steady.items() if spread[name] > band]
            if not moving and now - recent[0][0] >= rule.hold:
                return
            if moving and now - began >= rule.at_most:
                by = self._wiring.readings.show(moving[0], spread[moving[0]])
                detail = f"after {rule.at_most:g} s it still moved by {by} in {rule.hold:g} s"
                raise ExperimentFailed.about(moving[0], "did not become steady", detail)
            await asyncio.sleep(self._plan.every)

    async def _sample(self) -> tuple[list[float], list[Values]]:
        settled = monotonic()
        times: list[float] = []
        scans: list[Values] = []
        while True:
            scans.append(await self._scanner.scan(self._wiring.readings.sampled, settled))
            times.append(monotonic())
            await self._verify()
            if times[-1] - times[0] >= self._plan.window:
                return times, scans
            await asyncio.sleep(min(times[-1] + self._plan.every, times[0] + self._plan.window) - monotonic())


def _spread(values: list[float]) -> float:
    return max(values) - min(values)
