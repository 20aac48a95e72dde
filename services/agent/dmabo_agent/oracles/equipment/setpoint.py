"""One point that is written: how values are rounded for it, and how what it shows is read and compared."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Sequence
from dataclasses import dataclass
from time import monotonic

from dmabo_agent.oracles.base import ExperimentFailed, Halted, Unreachable
from dmabo_agent.oracles.equipment.config import LiveOutput
from dmabo_agent.oracles.equipment.driver import Point, Sample
from dmabo_agent.oracles.equipment.link import POLL, DeviceLink
from dmabo_agent.oracles.equipment.raw import FLOAT32, as_number
from dmabo_agent.search_space import dimension
from dmabo_common.schema.parameter import Parameter, Value, is_number

TOLERANCE = 0.01  # of the parameter's range, unless the file gives one
CLOSELY = 0.05  # the share of that tolerance that is left to a point which mirrors what is written


@dataclass(frozen=True, eq=False)
class Setpoint:
    name: str
    parameter: Parameter
    spec: LiveOutput
    link: DeviceLink
    point: Point
    echo: Point | None  # where it is read back
    confirm_seconds: float  # seconds for which the echo may lag

    def within_reach(self, value: Value, starts: Sequence[Value]) -> Value:
        """The nearest allowed value within `max_move` of each of these raw values."""
        if not (move := self.parameter.max_move):
            return value
        axis = dimension(self.parameter)
        for start in self._numbers(starts):
            low, high = axis.reach(start)
            if not low <= float(value) <= high:
                value = axis.setting(min(max(float(value), low), high))
                if axis.continuous and math.isclose(abs(step := float(value) - start), move):
                    value = start + math.copysign(move, step)  # without the slack that `reach` adds
        return value

    async def raw(self, value: Value, starts: Sequence[Value] = ()) -> Value:
        """Convert a value in the user's units to a raw value that this point can hold, when it moves from `starts`."""
        raw = self.spec.raw(value)
        problem = "could not be written"
        if is_number(raw) and await self.link.call(self.name, problem, lambda: self.link.driver.is_whole(self.point)):
            return self._whole(value, float(raw), starts)
        return raw

    async def can_release(self) -> bool:
        return await self.link.call(self.name, "could not be read", lambda: self.link.driver.can_release(self.point))

    async def sample(self, *, wait: bool = False) -> Sample | None:
        """What the read-back shows, if there is one. With `wait`, a device that pushes gets time to send its state."""
        return await self._read(self.echo, wait) if self.echo else None

    async def present(self) -> Value:
        """The raw value that the point holds."""
        source = self.point if self.point.echoes else self.echo
        assert source is not None
        if not (sample := await self._read(source, wait=True)):
            raise self.no_state()
        return sample.value

    def value(self, raw: Value) -> Value:
        """Convert a raw value to the user's units."""
        for choice in (self.parameter.choices or []) if self.spec.values else []:
            if self.agrees(self.spec.raw(choice), raw):
                return choice
        return raw if isinstance(raw, str | bool) or self.spec.values else self.spec.from_raw(raw)

    def setting(self, raw: Value) -> Value | None:
        """The setting that a raw value stands for, or None if the parameter has no such value."""
        if self.parameter.choices is not None:
            return next((one for one in self.parameter.choices if self.agrees(self.spec.raw(one), raw)), None)
        return None if math.isnan(number := as_number(raw)) else self.spec.from_raw(number)

    def applied(self, asked: Value, shown: Value) -> Value:
        if self.parameter.choices is not None or asked == self.parameter.off:
            return asked
        value = self.spec.from_raw(as_number(shown))
        return asked if math.isclose(value, float(asked), rel_tol=FLOAT32) else value

    def agrees(self, sent: Value, shown: Value, *, closely: bool = False) -> bool:
        if math.isnan(number := as_number(sent)):
            return str(sent).casefold() == str(shown).casefold()
        slack = self._tolerance(self.spec.from_raw(number)) / abs(self.spec.scale) * (CLOSELY if closely else 1)
        return abs(number - as_number(shown)) <= slack + FLOAT32 * abs(number)

    def mirrors(self, sent: Value, shown: Value) -> bool:
        """Whether the point itself shows just what it was sent, so that it needs next to no tolerance."""
        same = math.isclose(as_number(sent), as_number(shown), rel_tol=FLOAT32)
        return same and self.echo is self.point and self.spec.tolerance is None

    def is_garbled(self, shown: Value) -> bool:
        """Whether a point for numbers shows other text, such as "unavailable". That is a fault, and no override."""
        return self.parameter.choices is None and math.isnan(as_number(shown))

    def show(self, raw: Value) -> str:
        value = self.value(raw) if (setting := self.setting(raw)) is None else setting
        return f"{value:g} {self.parameter.unit}".rstrip() if is_number(value) else f"{value!r:.60}"

    def no_state(self) -> ExperimentFailed:
        return Unreachable.about(self.name, "could not be read", "the device has not sent its state")

    def not_taken(self, sent: Value, shown: Value | None) -> ExperimentFailed:
        seen = "nothing" if shown is None else self.show(shown)
        detail = f"wrote {self.show(sent)} and read back {seen}. If the device only rounds, raise `tolerance`"
        return Unreachable.about(self.name, "did not take the value written", detail)

    def outranked(self, sent: Value, shown: Value) -> Halted:
        detail = f"wrote {self.show(sent)} and read back {self.show(shown)}, so a higher priority is in force"
        return Halted.about(self.name, "was overridden", detail)

    def overridden(self, ours: Value | None, sample: Sample | None) -> Halted:
        detail = f"it shows {self.show(sample.value)}" if sample else "it was changed"
        if sample and sample.overridden:
            detail += ", set by hand at the device"
        elif ours is not None:
            detail += f" in place of {self.show(ours)}"
        return Halted.about(self.name, "was overridden", f"{detail}, and is left as it is")

    async def _read(self, source: Point, wait: bool) -> Sample | None:
        deadline = monotonic() + self.confirm_seconds * wait
        while not (sample := await self.link.read(self.name, source)) and monotonic() < deadline:
            await asyncio.sleep(POLL)
        if sample and isinstance(sample.value, float) and not math.isfinite(sample.value):
            raise Unreachable.about(self.name, "is faulted", f"it holds {sample.value}")
        return sample

    def _numbers(self, raws: Sequence[Value]) -> list[float]:
        return [float(value) for raw in raws if (value := self.setting(raw)) is not None]

    def _whole(self, value: Value, raw: float, starts: Sequence[Value]) -> int:
        """The nearest whole number, but never one that takes a value out of its bounds or past `max_move`."""
        exact = self.parameter.choices is not None or value == self.parameter.off
        if exact and not math.isclose(raw, round(raw), abs_tol=1e-9):
            raise ExperimentFailed.about(self.name, "holds whole numbers only", f"{value} needs a `scale`")
        low, high = self.parameter.running_range
        if exact or not low <= float(value) <= high:
            return round(raw)
        first, last = self._whole_range(low, high)
        if first > last:
            raise ExperimentFailed.about(self.name, "holds whole numbers only", "its range needs a `scale`")
        whole, move = round(raw), self.parameter.max_move
        for start in self._numbers(starts):
            if move and abs(float(value) - start) <= move * (1 + 1e-9):
                least, most = self._whole_range(start - move, start + move)
                whole = min(max(whole, least), most)
        return min(max(whole, first), last)

    def _whole_range(self, low: float, high: float) -> tuple[int, int]:
        least, most = sorted(map(self.spec.to_raw, (low, high)))
        return math.ceil(least - 1e-9), math.floor(most + 1e-9)

    def _tolerance(self, value: float) -> float:
        if self.spec.tolerance is not None:
            return self.spec.tolerance
        if self.parameter.choices is not None:
            return 0.0
        (low, high), gap = self.parameter.bounds, self.parameter.gap or (-math.inf, math.inf)
        share = TOLERANCE * (abs(value) if self.parameter.log else high - low)
        return min(share, (self.parameter.spacing or math.inf) / 4, (gap[1] - gap[0]) / 4)
