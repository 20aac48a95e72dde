"""One point that is written: rounded to what it can hold, then read back."""

from __future__ import annotations

import asyncio
import math
from dataclasses import dataclass, field
from time import monotonic

from dmabo_agent.oracles.base import ExperimentFailed, Unreachable
from dmabo_agent.oracles.equipment.config import LiveOutput
from dmabo_agent.oracles.equipment.driver import Point
from dmabo_agent.oracles.equipment.link import POLL, DeviceLink
from dmabo_agent.oracles.equipment.raw import FLOAT32, as_number
from dmabo_agent.search_space import Dimension
from dmabo_common.schema.parameter import Parameter, Value, is_number

TOLERANCE = 0.01  # of the parameter's range, unless the file gives one


@dataclass
class Setpoint:
    name: str
    parameter: Parameter
    spec: LiveOutput
    link: DeviceLink
    point: Point
    echo: Point | None  # where it is read back
    confirm_seconds: float  # seconds for which the echo may lag
    written: Value | None = None  # the last raw value that the device acknowledged
    # The raw values of experiments that may be in force: the last that was read back, and all sent since.
    _maybe_in_force: list[Value] = field(default_factory=list, init=False)

    def within_reach(self, value: Value) -> Value:
        """The nearest allowed value within `max_move` of all that may be in force.

        Offers are already within reach of `written`, so this changes one only after a write that was not confirmed.
        """
        if not self.parameter.max_move:
            return value
        axis = Dimension(self.parameter)
        for raw in self._maybe_in_force:
            low, high = axis.reach(float(self.value(raw)))
            if not low <= float(value) <= high:
                value = axis.setting(min(max(float(value), low), high))
        return value

    async def raw(self, value: Value) -> Value:
        """Convert a value in the user's units to a raw value that this point can hold."""
        raw = self.spec.raw(value)
        problem = "could not be written"
        if is_number(raw) and await self.link.call(self.name, problem, lambda: self.link.driver.is_whole(self.point)):
            return self._whole(value, float(raw))
        return raw

    async def move(self, raw: Value) -> None:
        """Write an experiment's value. If no answer comes, it still counts as possibly in force."""
        self._maybe_in_force.append(raw)
        try:
            await self._write(raw)
        except ExperimentFailed as error:
            if not isinstance(error, Unreachable):  # the device refused it
                self._maybe_in_force.pop()
            raise

    async def restore(self, raw: Value) -> None:
        """Write the fallback or the earlier value. `max_move` does not apply to the move away from it."""
        await self._write(raw)
        self._maybe_in_force.clear()

    async def can_release(self) -> bool:
        return await self.link.call(self.name, "could not be read", lambda: self.link.driver.can_release(self.point))

    async def release(self) -> None:
        await self.link.call(self.name, "could not be released", lambda: self.link.driver.release(self.point))
        self.written = None
        self._maybe_in_force.clear()

    async def present(self) -> Value:
        """The raw value that is in force."""
        source = self.point if self.point.echoes else self.echo
        assert source is not None
        deadline = monotonic() + self.confirm_seconds
        while not (sample := await self.link.read(self.name, source)):
            if monotonic() > deadline:
                raise Unreachable.about(self.name, "could not be read", "the device has not sent its state")
            await asyncio.sleep(POLL)
        if isinstance(sample.value, float) and not math.isfinite(sample.value):
            raise Unreachable.about(self.name, "is faulted", f"it holds {sample.value}")
        return sample.value

    async def confirm(self, sent: Value) -> Value:
        """Wait for the device to show what was sent, and return the raw value that it shows."""
        shown = sent if self.echo is None else await self._echoed(self.echo, sent)
        del self._maybe_in_force[:-1]
        return shown

    async def verify(self, sent: Value) -> Value:
        """Check that a confirmed value still holds, and return it. A difference now means that someone overrode it."""
        sample = await self.link.read(self.name, self.echo) if self.echo else None
        if sample is None:
            return await self.confirm(sent)
        if not self._agree(sent, sample.value):
            raise self._mismatch("was overridden", sent, sample.value)
        return sample.value

    def value(self, raw: Value) -> Value:
        """Convert a raw value to the user's units."""
        for choice in (self.parameter.choices or []) if self.spec.values else []:
            if self._agree(self.spec.raw(choice), raw):
                return choice
        return raw if isinstance(raw, str | bool) or self.spec.values else self.spec.from_raw(raw)

    def applied(self, asked: Value, shown: Value) -> Value:
        if self.parameter.choices is not None:
            return asked
        value = self.spec.from_raw(as_number(shown))
        return asked if math.isclose(value, float(asked), rel_tol=FLOAT32) else value

    async def _write(self, raw: Value) -> None:
        await self.link.call(self.name, "could not be written", lambda: self.link.driver.write(self.point, raw))
        self.written = raw

    async def _echoed(self, echo: Point, sent: Value) -> Value:
        deadline = monotonic() + self.confirm_seconds
        while not (sample := await self.link.read(self.name, echo)) or not self._agree(sent, sample.value):
            if monotonic() > deadline:
                raise self._mismatch("did not take the value written", sent, sample.value if sample else None)
            await asyncio.sleep(POLL)
        return sample.value

    def _whole(self, value: Value, raw: float) -> int:
        """The nearest whole number, but never one that takes an allowed value out of its bounds."""
        if self.parameter.choices is not None and not math.isclose(raw, round(raw), abs_tol=1e-9):
            raise ExperimentFailed.about(self.name, "holds whole numbers only", f"{value} needs a `scale`")
        low, high = self.parameter.bounds
        if self.parameter.choices is not None or not low <= float(value) <= high:
            return round(raw)
        least, most = sorted(map(self.spec.to_raw, (low, high)))
        first, last = math.ceil(least - 1e-9), math.floor(most + 1e-9)
        if first > last:
            raise ExperimentFailed.about(self.name, "holds whole numbers only", "its range needs a `scale`")
        return min(max(round(raw), first), last)

    def _agree(self, sent: Value, shown: Value) -> bool:
        if math.isnan(number := as_number(sent)):
            return str(sent).casefold() == str(shown).casefold()
        slack = self._tolerance(self.spec.from_raw(number)) / abs(self.spec.scale)
        return abs(number - as_number(shown)) <= slack + FLOAT32 * abs(number)

    def _tolerance(self, value: float) -> float:
        if self.spec.tolerance is not None:
            return self.spec.tolerance
        if self.parameter.choices is not None:
            return 0.0
        low, high = self.parameter.bounds
        share = TOLERANCE * (abs(value) if self.parameter.log else high - low)
        return min(share, (self.parameter.spacing or math.inf) / 4)

    def _mismatch(self, problem: str, sent: Value, shown: Value | None) -> ExperimentFailed:
        seen = "nothing" if shown is None else self._show(shown)
        detail = f"wrote {self._show(sent)} and read back {seen}. If the device only rounds, raise `tolerance`"
        return Unreachable.about(self.name, problem, detail)

    def _show(self, raw: Value) -> str:
        value = self.value(raw)
        return f"{value:g} {self.parameter.unit}".rstrip() if is_number(value) else f"{value!r:.60}"
