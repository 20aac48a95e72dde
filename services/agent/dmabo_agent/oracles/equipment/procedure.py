"""One experiment on equipment: write, read back, settle and sample, while trip levels are watched."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable
from time import monotonic

from dmabo_agent.oracles.base import ExperimentFailed, Outcome, Tripped
from dmabo_agent.oracles.equipment.config import Steady
from dmabo_agent.oracles.equipment.readings import Values
from dmabo_agent.oracles.equipment.scanner import Scanner
from dmabo_agent.oracles.equipment.wiring import Wiring
from dmabo_common.schema.parameter import Settings, Value
from dmabo_common.tasks import together


class Procedure:
    def __init__(self, wiring: Wiring, settings: Settings) -> None:
        self._wiring, self._plan, self._asked = wiring, wiring.plan, settings
        self._targets = {name: wiring.setpoints[name].within_reach(value) for name, value in settings.items()}
        self._scanner = Scanner(wiring, self._targets, tripping=True)
        self._sent: dict[str, Value] = {}
        self._trip_unreadable = False

    async def check_trips(self) -> None:
        await self._scanner.scan(self._wiring.trips)

    async def run(self) -> Outcome:
        work = asyncio.create_task(self._work())
        jobs: list[Awaitable[object]] = [work, *(self._watch(name, work) for name in self._wiring.trips)]
        await together(jobs)
        return work.result()

    async def safe_after(self, error: ExperimentFailed) -> bool:
        """Whether the settings may stay in force after this error. Raises `Tripped` if a trip level is now passed."""
        if isinstance(error, Tripped) or self._trip_unreadable:
            return False
        try:
            await self.check_trips()
        except Tripped:
            raise
        except ExperimentFailed:
            return False
        return True

    async def _watch(self, name: str, work: asyncio.Task[Outcome]) -> None:
        """Check one trip level until the work ends. Each has its own loop, so that a slow device delays no other."""
        while not work.done():
            try:
                await self._scanner.scan([name])
            except ExperimentFailed:
                self._trip_unreadable = True
                raise
            await asyncio.wait([work], timeout=self._plan.every)

    async def _work(self) -> Outcome:
        await self._write()
        if isinstance(self._plan.settle, Steady):
            await self._until_steady(self._plan.settle)
        else:
            await asyncio.sleep(self._plan.settle)
        times, scans = await self._sample()
        applied = self._scanner.settings
        changed = {name: value for name, value in applied.items() if value != self._asked[name]}
        return Outcome(self._wiring.readings.results(times, scans, applied), changed)

    async def _write(self) -> None:
        for name, point in self._wiring.setpoints.items():
            self._sent[name] = await point.raw(self._targets[name])
            await point.move(self._sent[name])
        await together(point.confirm(self._sent[name]) for name, point in self._wiring.setpoints.items())
        await self._verify()

    async def _verify(self) -> None:
        for name, point in self._wiring.setpoints.items():
            self._scanner.settings[name] = point.applied(self._targets[name], await point.verify(self._sent[name]))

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
