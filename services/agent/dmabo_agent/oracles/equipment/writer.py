"""Writes points. Every write goes through here: read the point, record the write, send it, and confirm it.

The point is read right before each send, even a repeated one, so that a person's value is not overwritten.
"""

from __future__ import annotations

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Callable
from time import monotonic

from dmabo_agent.audit_trail import HEARTBEAT, AuditTrail, Write
from dmabo_agent.oracles.base import ExperimentFailed, Halted, Unreachable
from dmabo_agent.oracles.equipment.driver import Sample
from dmabo_agent.oracles.equipment.holdings import Holdings, Trace
from dmabo_agent.oracles.equipment.link import BUSY_PAUSES, POLL, Undelivered
from dmabo_agent.oracles.equipment.raw import as_number
from dmabo_agent.oracles.equipment.setpoint import Setpoint
from dmabo_common.schema.parameter import Value


class Writer:
    def __init__(self, holdings: Holdings, trail: AuditTrail) -> None:
        self._holdings, self._trail = holdings, trail
        self.sending = asyncio.Lock()
        self._in_use: defaultdict[str, asyncio.Lock] = defaultdict(asyncio.Lock)  # by point

    async def write(self, point: Setpoint, raw: Value, reason: str, *, urgent: bool = False) -> None:
        """Write a value and wait until the device shows it. Raises `Halted` if a person has the point."""
        async with self._in_use[point.name]:
            await _persist(lambda: self._write_once(point, raw, reason, urgent))

    async def relinquish(self, point: Setpoint, reason: str) -> None:
        """Hand control back to the device. This cannot overwrite a person's value, so the point is not read first."""
        old = self._old(point)
        if not self._trace(point).theirs:
            self._holdings.traces[point.name] = Trace(relinquished=True)

        async def once() -> None:
            with self._trail.recording(point.name, old, None, reason, urgent=True) as record:
                await _send(point, None, record)

        await _persist(once)

    async def beat(self, point: Setpoint, old: Value | None, new: Value) -> None:
        async def once() -> None:
            with self._trail.recording(point.name, old, new, HEARTBEAT) as record:
                await _send(point, new, record)

        await _persist(once)

    async def check(self, point: Setpoint) -> Value | None:
        """Return what a point shows, if it is read back. Raises `Halted` if a person has changed it."""
        async with self._in_use[point.name]:
            sample = await self._look(point, self._trace(point))
        if point.echo and not sample:
            raise point.no_state()
        return sample.value if sample else None

    async def _write_once(self, point: Setpoint, raw: Value, reason: str, urgent: bool) -> None:
        trace = self._trace(point)
        seen = await (self._look_somehow if urgent else self._look)(point, trace)
        old = point.value(seen.value) if seen else self._old(point)
        sent_before = trace.sent
        trace.sent = list(dict.fromkeys([*sent_before, raw]))
        trace.ramps |= point.echo is not point.point  # another point may follow with a lag
        (self._holdings.save_if_possible if urgent else self._holdings.save)()
        with self._trail.recording(point.name, old, point.value(raw), reason, urgent=urgent) as record:
            try:
                async with self.sending:
                    await _send(point, raw, record)
            except ExperimentFailed as error:
                if not isinstance(error, Unreachable):  # the device refused this value, so it is not in force
                    trace.sent = sent_before
                raise
            if seen and point.echo is not point.point and point.agrees(raw, seen.value) and {*sent_before} - {raw}:
                await _outwait_earlier_writes(point, raw)
            shown = await self._confirm(point, trace, raw, record) if point.echo else None
        self._settle(point, trace, raw, shown)

    async def _confirm(self, point: Setpoint, trace: Trace, raw: Value, record: Write) -> Value:
        record.outcome = "sent, but not read back"
        deadline, course = monotonic() + point.confirm_seconds, list[Value]()
        while not (sample := await point.sample()) or sample.overridden or not point.agrees(raw, sample.value):
            if sample:
                record.outcome = f"not taken: it shows {point.show(sample.value)}"
                _follow(trace, raw, course, sample.value)
            if monotonic() > deadline or (sample and sample.overridden):
                self._judge(point, trace, sample)
                if sample and sample.value == trace.shown and "release" in self._holdings.ways_back.get(point.name, {}):
                    trace.theirs = True
                    raise point.outranked(raw, sample.value)
                raise point.not_taken(raw, sample.value if sample else None)
            await asyncio.sleep(POLL)
        record.outcome = "confirmed"
        return sample.value

    def _settle(self, point: Setpoint, trace: Trace, raw: Value, shown: Value | None) -> None:
        # A point that showed this value already has not proved that it is past the earlier writes.
        moved = shown is None or trace.shown is None or not point.agrees(raw, trace.shown)
        trace.sent = [] if moved else [earlier for earlier in trace.sent if earlier != raw]
        trace.exact = shown is not None and point.mirrors(raw, shown)
        trace.shown, trace.ramps = raw, False
        trace.untouched &= not moved
        trace.first_move &= bool(trace.sent)
        self._holdings.save_if_possible()

    async def _look(self, point: Setpoint, trace: Trace) -> Sample | None:
        sample = await point.sample(wait=trace.shown is not None)
        if sample and not (trace.values or trace.relinquished):
            trace.shown = sample.value
        self._judge(point, trace, sample)
        return sample

    async def _look_somehow(self, point: Setpoint, trace: Trace) -> Sample | None:
        """Like `_look`. If a separate read-back fails, it is enough that the written point still holds our value."""
        try:
            return await self._look(point, trace)
        except Unreachable as error:
            if isinstance(error, Halted) or point.echo is point.point or not point.point.echoes:
                raise
            if not is_ours(point, trace, sample := Sample(await point.present())):
                raise
            return sample

    def _judge(self, point: Setpoint, trace: Trace, sample: Sample | None) -> None:
        if not trace.theirs and (sample is None or is_ours(point, trace, sample)):
            return
        if sample and not (trace.theirs or sample.overridden) and point.is_garbled(sample.value):
            raise Unreachable.about(point.name, "is faulted", f"it shows {point.show(sample.value)}")
        change = point.overridden(trace.values[-1] if trace.values else None, sample)
        trace.theirs, trace.shown = True, sample.value if sample else trace.shown
        self._holdings.save_if_possible()
        raise change

    def _trace(self, point: Setpoint) -> Trace:
        return self._holdings.traces.setdefault(point.name, Trace())

    def _old(self, point: Setpoint) -> Value | None:
        trace = self._holdings.traces.get(point.name)
        return None if trace is None or trace.shown is None else point.value(trace.shown)


def is_ours(point: Setpoint, trace: Trace, sample: Sample) -> bool:
    """Whether our own writes explain what a point shows."""
    if sample.overridden:
        return False
    if trace.shown is None or point.agrees(trace.shown, sample.value, closely=trace.exact):
        return True
    on_the_way = trace.ramps and _between(sample.value, trace.values)
    return on_the_way or any(point.agrees(sent, sample.value) for sent in trace.sent)


async def _outwait_earlier_writes(point: Setpoint, raw: Value) -> None:
    """Wait until the read-back leaves this value, or until `confirm` has passed.

    A lagging read-back may still show it from before our unconfirmed writes, which would not confirm the new one.
    """
    deadline = monotonic() + point.confirm_seconds
    while monotonic() < deadline and (sample := await point.sample()) and point.agrees(raw, sample.value):
        await asyncio.sleep(POLL)


def _between(raw: Value, ends: list[Value]) -> bool:
    numbers = [as_number(end) for end in ends]
    return min(numbers) <= as_number(raw) <= max(numbers)


def _follow(trace: Trace, raw: Value, course: list[Value], shown: Value) -> None:
    """Note what a device shows while it has not yet reached `raw`, to tell its own doing from a person's."""
    if trace.shown is None:
        trace.shown = shown
    if shown not in course:
        course.append(shown)
        on_the_way = [value for value in course if value != trace.shown and _between(value, [trace.shown, raw])]
        if on_the_way == course == [shown]:  # its very first answer: it limits or rounds what it is given
            trace.sent.insert(-1, shown)
        trace.ramps |= len(on_the_way) > 1


async def _persist(send: Callable[[], Awaitable[None]]) -> None:
    """Send as often as the link would repeat a read: once more after a lost reply, and a few times if it is busy."""
    pauses = {True: list(BUSY_PAUSES), False: [0.0]}
    while True:
        try:
            return await send()
        except Undelivered as error:
            if not pauses[error.busy]:
                raise Unreachable(str(error), error.public) from None
            await asyncio.sleep(pauses[error.busy].pop(0))


async def _send(point: Setpoint, raw: Value | None, record: Write) -> None:
    """Send a raw value once, or with None hand control back, and note the outcome."""
    link, driver = point.link, point.link.driver
    try:
        if raw is None:
            await link.send(point.name, "could not be released", lambda: driver.release(point.point))
        else:
            await link.send(point.name, "could not be written", lambda: driver.write(point.point, raw))
    except ExperimentFailed as error:
        record.outcome = f"failed: {str(error).removeprefix(f'{error.public}: ')}"
        raise
    record.outcome = "acknowledged" if driver.confirms_writes else "unconfirmed"
