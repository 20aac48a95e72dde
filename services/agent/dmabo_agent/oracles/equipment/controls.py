"""The guard's `Controls` for equipment: takes over the points in order, writes them, and undoes that in reverse."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from functools import partial

from dmabo_agent.audit_trail import AuditTrail
from dmabo_agent.oracles.base import ExperimentFailed, Halted, Notes, Tripped, Unreachable, Withdrawn
from dmabo_agent.oracles.equipment.heartbeat import Heartbeat
from dmabo_agent.oracles.equipment.holdings import Holdings, Trace, WayBack
from dmabo_agent.oracles.equipment.ruled_moves import rounded_within_rules, write_order
from dmabo_agent.oracles.equipment.scanner import Scanner
from dmabo_agent.oracles.equipment.setpoint import Setpoint
from dmabo_agent.oracles.equipment.wiring import Wiring
from dmabo_agent.oracles.equipment.writer import Writer, is_ours
from dmabo_agent.oracles.guard import Watch
from dmabo_common.errors import listing
from dmabo_common.schema.parameter import Settings, Value


class EquipmentControls:
    def __init__(self, wiring: Wiring, notes: Notes, trail: AuditTrail, *, begun: bool) -> None:
        """`begun`: the site already has results, say from shadow mode, so `max_move` also limits its first write."""
        self._wiring, self._holdings, self._begun = wiring, Holdings(notes), begun
        self._writer = Writer(self._holdings, trail)
        self._heartbeat = wiring.heartbeat and Heartbeat(*wiring.heartbeat, self._writer)
        self.sending = self._writer.sending
        self.scanner = Scanner(wiring, {}, tripping=True)

    @property
    def held(self) -> bool:
        return bool(self._holdings.ways_back)

    @property
    def doubt(self) -> str:
        names = self._holdings.unconfirmed
        return f"the fallback of {listing(names)} was sent, but has no read-back to confirm it" if names else ""

    def in_force(self) -> Settings:
        """The last value known at each set-point, whoever put it there."""
        points, traces = self._wiring.setpoints, self._holdings.traces
        shown = {name: raw for name in points if name in traces and (raw := traces[name].shown) is not None}
        return {name: value for name, raw in shown.items() if (value := points[name].setting(raw)) is not None}

    def accept_changes(self) -> None:
        self._holdings.changes_accepted = True
        self._holdings.save_if_possible()

    def watches(self) -> Iterator[Watch]:
        every = self._wiring.plan.every
        yield from (Watch(partial(self.scanner.scan, [name]), every) for name in self._wiring.trips)
        yield from (Watch(partial(self.check_permit, name), every) for name in self._wiring.permits)
        yield from (Watch(partial(self._check_point, point), every) for point in self._wiring.points.values())
        if self._heartbeat:
            yield Watch(self._heartbeat.beat_if_started, self._heartbeat.every)

    async def check(self) -> None:
        """Raise unless every trip level and every permit allows settings of ours."""
        await self.scanner.scan(self._wiring.trips)
        await self.check_permits()

    async def check_permits(self) -> None:
        for name in self._wiring.permits:
            await self.check_permit(name)

    async def check_permit(self, name: str) -> None:
        value = (await Scanner(self._wiring, {}, tripping=False).scan([name]))[name]
        if end := self._wiring.permits[name].passed(value):
            self.accept_changes()  # the equipment is in other hands now, and returning the permit hands it over again
            raise Withdrawn.about(name, "withdrew its permit", f"{self._wiring.readings.show(name, value)} is {end}")

    async def apply(self, settings: Settings, reason: str, *, as_given: bool) -> ExperimentFailed | None:
        """Put settings in force, one point at a time. Unless `as_given`, each stays within `max_move` of the device.

        If a point fails, those already moved go back to the settings before, and the failure is returned.
        Where that cannot be done, or there were no settings before, it is raised, so that the guard releases.
        """
        if self._heartbeat and not self.held:
            self._heartbeat.stop()  # an earlier try may have got no further than starting it
        self.scanner.begin(settings)
        await self.check()
        earlier = {name: trace.shown for name, trace in self._holdings.traces.items()} if self.held else {}
        moved: list[Setpoint] = []
        try:
            if not self.held:
                await self._take(reason)
            for name, target in (await self._targets(settings, as_given)).items():
                point = self._wiring.setpoints[name]
                raw = await point.raw(target, self._holdings.traces[name].values)
                await self._claim(point)
                self.scanner.settings[name] = target
                moved.append(point)
                await self._writer.write(point, raw, reason)
        except ExperimentFailed as error:
            if isinstance(error, Halted):
                raise
            if not earlier or not await self._move_back(moved, earlier, f"undo {reason}"):
                await self._raise_if_tripped()
                raise
            self.scanner.settings.update(self.in_force())
            return error
        return None

    async def verify(self) -> None:
        """Check that the settings are still in force, and note them as the device shows them."""
        for name, point in self._wiring.setpoints.items():
            shown, sent = await self._writer.check(point), self._holdings.traces[name].shown
            assert sent is not None
            if shown is not None and not point.agrees(sent, shown):
                raise point.not_taken(sent, shown)
            self.scanner.settings[name] = point.applied(self.scanner.settings[name], sent if shown is None else shown)

    async def undo_last(self, reason: str) -> None:
        if self._heartbeat:
            self._heartbeat.stop()  # first, so that the device takes over by itself should the release get stuck
        name, way_back = next(reversed(self._holdings.ways_back.items()))
        try:
            await self._undo(name, way_back, reason)
        except Halted:
            self._forget(name)
            raise
        except ExperimentFailed as error:
            if not await self._never_moved(name):
                public = f"the fallback of {name} could not be written"
                raise Unreachable(f"{public}: {error}", public) from None
        self._forget(name)

    async def _targets(self, settings: Settings, as_given: bool) -> Settings:
        """The value for each set-point, in the order of writing."""
        site, points, traces = self._wiring.site, self._wiring.setpoints, self._holdings.traces
        starts = {name: [] if as_given or traces[name].first_move else traces[name].values for name in points}
        targets = {name: point.within_reach(settings[name], starts[name]) for name, point in points.items()}
        if not site.rules:
            return targets
        rounded = await rounded_within_rules(site, points, traces, targets)
        return {name: rounded[name] for name in write_order(site, self.in_force(), rounded)}

    async def _take(self, reason: str) -> None:
        """Begin to hold the equipment: see what is there, start the heartbeat, and write `before`."""
        holdings, wiring = self._holdings, self._wiring
        traces = {name: await self._first_look(point) for name, point in wiring.points.items()}
        holdings.traces, holdings.changes_accepted, holdings.unconfirmed = traces, False, []
        if self._heartbeat:
            if await self._heartbeat.point.can_release():
                self._push(self._heartbeat.point.name, {"release": True})
            await self._heartbeat.start()
        for position in reversed(range(len(wiring.after))):
            self._push(f"after {position + 1} ({wiring.after[position].point.name})", {"after": position})
        for step in wiring.before:
            if step.point.echo and not any(step.point is later.point for later in wiring.after):
                await self._claim(step.point)
            await self._writer.write(step.point, await step.point.raw(step.value), f"before {reason}")
        for name, point in wiring.setpoints.items() if wiring.before else ():
            if sample := await point.sample():  # a change of mode may change the set-point in force
                traces[name].shown = sample.value

    async def _first_look(self, point: Setpoint) -> Trace:
        """Read a point before taking it over. Raises `Halted` if a person has changed it since the last resume."""
        left = self._holdings.traces.get(point.name) if point.name in self._wiring.setpoints else None
        if not (sample := await point.sample(wait=left is not None)):
            return Trace(first_move=left is None)
        # Where control changes hands, a separate read-back shows the device's own set-point in the meantime.
        its_own = self._wiring.hands_over and point.echo is not point.point
        changed = left is not None and (left.theirs or not (its_own or is_ours(point, left, sample)))
        if sample.overridden or (changed and not self._holdings.changes_accepted):
            error = point.overridden(left.shown if left else None, sample)
            self._holdings.traces[point.name] = Trace(sample.value, theirs=True)
            raise error
        first_move = not self._begun if left is None else left.first_move and not changed
        return Trace(sample.value, untouched=True, first_move=first_move)

    async def _claim(self, point: Setpoint) -> None:
        """Store how to undo a point, unless that is stored already. It may not be written before this returns."""
        if point.name in self._holdings.ways_back:
            return
        if await point.can_release():
            self._push(point.name, {"release": True})
        elif point.parameter.fallback is not None:
            self._push(point.name, {"fallback": point.parameter.fallback})
        else:
            self._push(point.name, {"before": await point.present()})

    def _push(self, name: str, way_back: WayBack) -> None:
        self._holdings.ways_back[name] = way_back
        try:
            self._holdings.save()
        except Exception:
            del self._holdings.ways_back[name]
            raise

    async def _move_back(self, moved: list[Setpoint], earlier: dict[str, Value | None], reason: str) -> bool:
        try:
            for point in reversed(moved):
                if (raw := earlier[point.name]) is not None and self._holdings.traces[point.name].values != [raw]:
                    await self._writer.write(point, raw, reason)
        except Halted:
            raise
        except ExperimentFailed:
            return False
        return True

    async def _raise_if_tripped(self) -> None:
        """Read the trip levels, and raise if one is passed. A trip must be reported even if a write has failed too."""
        try:
            await self.scanner.scan(self._wiring.trips)
        except ExperimentFailed as error:
            if isinstance(error, Tripped):
                raise

    async def _check_point(self, point: Setpoint) -> None:
        trace = self._holdings.traces.get(point.name)
        is_held = point.name in self._holdings.ways_back or (self.held and point.name not in self._wiring.setpoints)
        if is_held and trace and not trace.theirs:
            await self._writer.check(point)

    async def _undo(self, name: str, way_back: WayBack, reason: str) -> None:
        point = self._point_of(name, way_back)
        if "release" in way_back:
            await self._writer.relinquish(point, reason)
        elif not self._holdings.traces.get(point.name, Trace()).theirs:
            await self._writer.write(point, await self._raw_of(point, way_back), reason, urgent=True)
            if not point.echo and not point.link.driver.confirms_writes:
                self._holdings.unconfirmed.append(point.name)

    def _point_of(self, name: str, way_back: WayBack) -> Setpoint:
        wiring = self._wiring
        if "after" in way_back:
            steps = wiring.after[way_back["after"] :][:1]
            points = [step.point for step in steps if name.endswith(f"({step.point.name})")]
        else:
            every = [*wiring.points.values(), *([self._heartbeat.point] if self._heartbeat else [])]
            points = [point for point in every if point.name == name]
        if not points:
            raise Unreachable.about(name, "is no longer in the site file", "stop the agent, and run `dmabo release`")
        return points[0]

    async def _raw_of(self, point: Setpoint, way_back: WayBack) -> Value:
        """The raw value that undoes a point. The site file's fallback overrides the stored one."""
        if "after" in way_back:
            return await point.raw(self._wiring.after[way_back["after"]].value)
        fallback = way_back.get("fallback") if point.parameter.fallback is None else point.parameter.fallback
        raw: Value = way_back["before"] if fallback is None else await point.raw(fallback)
        return raw

    async def _never_moved(self, name: str) -> bool:
        """Whether a point still shows what it did before our first write. It may refuse its fallback too."""
        point, trace = self._wiring.points.get(name), self._holdings.traces.get(name)
        if point and point.echo is point.point and trace and trace.untouched and not trace.theirs:
            with contextlib.suppress(ExperimentFailed):
                sample = await point.sample()
                return sample is not None and sample.value == trace.shown
        return False

    def _forget(self, name: str) -> None:
        del self._holdings.ways_back[name]
        self._holdings.save_if_possible()
