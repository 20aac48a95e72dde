"""The oracle for equipment, whatever protocols it speaks."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping
from dataclasses import replace
from typing import Any

from dmabo_agent.oracles.base import (
    ExperimentFailed,
    ExperimentRequest,
    Halted,
    Notes,
    Outcome,
    PointValue,
    Tripped,
    Unreachable,
    Withdrawn,
)
from dmabo_agent.oracles.equipment.controls import EquipmentControls
from dmabo_agent.oracles.equipment.entries import defining
from dmabo_agent.oracles.equipment.probe import probe
from dmabo_agent.oracles.equipment.procedure import Procedure
from dmabo_agent.oracles.equipment.scanner import Scanner
from dmabo_agent.oracles.equipment.shadow import Shadow
from dmabo_agent.oracles.equipment.wiring import Wiring
from dmabo_agent.oracles.guard import Guard
from dmabo_agent.oracles.guarded import GuardedOracle
from dmabo_agent.oracles.manual.approval import wait_for_approval
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.objective import readings_behind
from dmabo_common.schema.parameter import Settings
from dmabo_common.schema.site import Meter, Site
from dmabo_common.tasks import together

_PUT_OFF = "equipment.put_off"  # the round that waits for a permit or an approval


class EquipmentOracle(GuardedOracle):
    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self._wiring = Wiring(site, self.origin)
        self._controls = EquipmentControls(self._wiring, notes, self.trail, begun=self.journal.has_succeeded())
        self._shadow = Shadow(self._wiring) if site.control == "shadow" or isinstance(site, Meter) else None
        self.guard = Guard(site.name, self._controls, notes)

    async def ready(self) -> None:
        while obstacle := await self._obstacle():
            with self.guard.waiting(obstacle):
                while await self._obstacle() == obstacle:
                    await asyncio.sleep(self._wiring.plan.every)

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        """Run an experiment. One that loses its permit begins again when that returns, unless its context is stale."""
        self._wiring.readings.require_for(experiment)
        while True:
            if experiment.released:
                await self.guard.release(f"round {experiment.round} measures the baseline")
                self.guard.accept_changes()  # its own controls may move the set-points
            await self.guard.admit()
            waited = await self._wait_for_permission(experiment)
            context = await self.context(experiment.round) if waited and self.site.context else None
            if waited:
                self.notes.remember(_PUT_OFF, None)
            try:
                writes = not (self._shadow or experiment.released)
                outcome = await (self.run_guarded(lambda: self._experiment(experiment)) if writes else self._observe())
                return replace(outcome, context=context)
            except Withdrawn:
                if self.site.context:
                    raise
            self.notes.remember(_PUT_OFF, experiment.round)
            await self.guard.wait_until_released(None)

    def is_put_off(self, round: int) -> bool:
        return bool(self.notes.recall(_PUT_OFF) == round)

    async def context(self, round: int) -> Mapping[str, Any]:
        scanner = Scanner(self._wiring, {}, tripping=False)
        if self.guard.state != "holding":  # or else a watched sensor that is stuck would get more time
            scanner.begin({})
        values = await scanner.scan(self.site.context)
        return {name: values[name] for name in self.site.context}

    def identity(self) -> Mapping[str, Any]:
        wiring = self._wiring
        read = {name: defining(spec) for name, spec in wiring.readings.specs.items()}
        read |= {name: defining(sensor.spec, sensor.point) for name, sensor in wiring.sensors.items()}
        write = {name: defining(point.spec, point.point) for name, point in wiring.setpoints.items()}
        return {"write": write, "read": read, "window": wiring.plan.window}

    def in_force(self) -> Settings:
        return self._shadow.settings if self._shadow else self._controls.in_force()

    async def check(self) -> None:
        for link in self._wiring.links.values():
            link.driver.check()

    def check_objective(self, objective: str) -> None:
        if not self._wiring.plan.read and readings_behind([objective], (), self.site.parameters):
            raise Invalid(f"its oracle has no `read` to give '{objective}'", "add `read:`")
        self._wiring.readings.check_objective(objective)

    def check_reading(self, name: str) -> None:
        self._wiring.readings.check_reading(name)

    async def probe(self) -> list[PointValue]:
        return await probe(self._wiring)

    async def close(self) -> None:
        await self.guard.close()
        await together(link.close() for link in self._wiring.links.values())

    async def _wait_for_permission(self, experiment: ExperimentRequest) -> bool:
        """Wait for the permits and for any approval. Returns whether the round has had to wait, now or before."""
        approving = self.site.control == "approve" and not experiment.released
        if not (approving or self.is_put_off(experiment.round) or await self._obstacle()):
            return False
        self.notes.remember(_PUT_OFF, experiment.round)
        await self.ready()
        if approving:
            with self.guard.waiting(f"approval of round {experiment.round}"):
                await wait_for_approval(self.journal, self.site.parameters, experiment)
            await self.ready()
        return True

    async def _obstacle(self) -> str:
        """What the site has to wait for before it can take part in a round, if anything."""
        for name in self._wiring.permits:
            try:
                await self._controls.check_permit(name)
            except ExperimentFailed as error:
                return f"its permit '{name}'" + ("" if isinstance(error, Withdrawn) else ", which cannot be read")
        try:
            if self._shadow:
                await self._shadow.look()
        except ExperimentFailed as error:
            return f"its settings, since {error.public}"
        return ""

    async def _observe(self) -> Outcome:
        async with self._time_limit():
            outcome = await (self._shadow.measure() if self._shadow else Shadow(self._wiring).measure(steady=False))
        await self._controls.check_permits()
        return outcome

    async def _experiment(self, experiment: ExperimentRequest) -> Outcome | ExperimentFailed:
        """Write and measure. Returns a failure that need not release the equipment, and raises any other."""
        controls, asked = self._controls, experiment.settings
        async with self._time_limit():
            failure = await controls.apply(asked, f"round {experiment.round}", as_given=self.site.control == "approve")
            try:
                if failure:
                    raise failure
                readings = await Procedure(self._wiring, controls.scanner, controls.verify).measure()
            except (Tripped, Halted):
                raise
            except ExperimentFailed as error:
                await controls.check()
                await controls.verify()
                return error
        return Outcome(
            readings, {name: value for name, value in controls.scanner.settings.items() if value != asked[name]}
        )

    @contextlib.asynccontextmanager
    async def _time_limit(self) -> AsyncIterator[None]:
        """The site's `timeout`. It is applied here, since the wait for a permit or an approval does not count."""
        try:
            async with asyncio.timeout(self._wiring.plan.timeout):
                yield
        except TimeoutError:
            message = f"no result within the time-out of {self._wiring.plan.timeout:g} s"
            raise Unreachable(message, message) from None
