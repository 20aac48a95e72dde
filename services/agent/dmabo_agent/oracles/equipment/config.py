"""The keys of a site file that mean the same for every protocol."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, TypeAdapter, field_validator, model_validator

from dmabo_common.files.numerals import meanings
from dmabo_common.schema.base import Invalid, Section, in_order
from dmabo_common.schema.parameter import Value
from dmabo_common.schema.values import Name, NonNegative, Number, Period, Seconds

Entries = dict[Name, dict[str, Any]]


class Range(Section):
    min: Number | None = None
    max: Number | None = None

    def passed(self, value: float) -> str:
        """Which bound the value breaks, such as "above 80", or "" if it is in range."""
        if self.max is not None and value > self.max:
            return f"above {self.max:g}"
        return f"below {self.min:g}" if self.min is not None and value < self.min else ""

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.min is None and self.max is None:
            raise Invalid("a range needs an end", "give max, min or both")
        in_order(self.min, self.max)
        return self


class Scaled(Section):
    """value = raw * scale + offset"""

    scale: Number = 1.0
    offset: Number = 0.0

    def from_raw(self, raw: float) -> float:
        return _round_off_noise(raw * self.scale + self.offset)

    def to_raw(self, value: float) -> float:
        return _round_off_noise((value - self.offset) / self.scale)

    @field_validator("scale")
    @classmethod
    def _invertible(cls, scale: float) -> float:
        if scale == 0:
            raise Invalid("scale cannot be 0", "give the value of one raw unit, such as 0.1")
        return scale


def _round_off_noise(number: float) -> float:
    """Drop the last digit's noise, so that 213 * 0.1 is 21.3."""
    return float(f"{number:.15g}")


class Reading(Scaled):
    formula: str | None = None
    unit: str = ""
    take: Literal["mean", "max", "min", "last", "integral"] | None = None
    per: Period = 1.0  # the unit of time of an integral
    plausible: Range | None = None

    @model_validator(mode="after")
    def _per_integral(self) -> Self:
        if "per" in self.model_fields_set and self.take != "integral":
            raise Invalid("per belongs to an integral", "add `take: integral`, or remove per", "per")
        return self


class LiveReading(Reading):
    device: Name | None = None
    trip: Range | None = None
    permit: Range | None = None
    stale: Period | None = None
    invalid: list[Value] = Field(default_factory=list)  # raw values that mean "no reading"


class Output(Scaled):
    """How a parameter becomes a raw value."""

    values: dict[Value, Value] | None = None

    def mapped(self, choice: Value) -> Value | None:
        return next((raw for key, raw in (self.values or {}).items() if _key_matches(key, choice)), None)

    def raw(self, value: Value) -> Value:
        if (mapped := self.mapped(value)) is not None:
            return mapped
        if isinstance(value, str | bool) or (self.scale, self.offset) == (1, 0):
            return value
        return self.to_raw(value)


def _key_matches(key: Value, choice: Value) -> bool:
    """Whether a key under `values:` means this choice. Keys are text, even those that look like numbers or booleans."""
    if isinstance(choice, str) or not isinstance(key, str):
        return key == choice
    return key.lower() == str(choice).lower() or choice in meanings(key).values()


class LiveOutput(Output):
    device: Name | None = None
    tolerance: NonNegative | None = None
    read_back: dict[str, Any] | bool = True


class StepSettings(Section):
    """An entry of `before` or `after`, less the keys of its point."""

    value: Value
    device: Name | None = None
    read_back: dict[str, Any] | bool = True


class HeartbeatSettings(Section):
    """`heartbeat`, less the keys of its point."""

    every: Period = 5.0
    values: list[Value] = [0, 1]  # written in turn
    device: Name | None = None

    @field_validator("values")
    @classmethod
    def _changing(cls, values: list[Value]) -> list[Value]:
        if len(values) < 2 or len(set(values)) < len(values):
            raise Invalid("a heartbeat has to change", "give two or more different values, such as [1, 2]")
        return values


class Steady(Section):
    """Settled once each of these readings has stayed within a band of this width for a while."""

    steady: Annotated[dict[Name, NonNegative], Field(min_length=1)]
    hold: Period = Field(alias="for")
    at_most: Period

    @model_validator(mode="after")
    def _reachable(self) -> Self:
        if self.at_most <= self.hold:
            raise Invalid("at_most leaves no time to become steady", "make it longer than `for`", "at_most")
        return self


class ProcedureSettings(Section):
    """The `oracle` mapping, less its protocol's key."""

    devices: Annotated[Entries, Field(min_length=1)] | None = None
    write: Entries = Field(default_factory=dict)  # a meter has none
    read: Entries = Field(default_factory=dict)  # a site that is seen only through a meter has none
    heartbeat: dict[str, Any] | None = None
    before: list[dict[str, Any]] = []
    after: list[dict[str, Any]] = []
    settle: float | Steady = 0.0
    window: Seconds = 0.0
    every: Period = 1.0
    confirm: Seconds = 5.0
    timeout: Period | None = None

    @field_validator("settle", mode="plain")
    @classmethod
    def _time_or_rule(cls, data: Any) -> float | Steady:
        """Parse `settle` as a duration or a `Steady` rule. Choosing here keeps an error from mentioning both."""
        return Steady.model_validate(data) if isinstance(data, Mapping) else _SECONDS.validate_python(data)

    @model_validator(mode="after")
    def _time_enough(self) -> Self:
        least = self.window + (self.settle.hold if isinstance(self.settle, Steady) else self.settle)
        if self.timeout is not None and self.timeout <= least:
            raise Invalid("timeout is not longer than settle and window", "raise it, or remove it", "timeout")
        return self


_SECONDS: TypeAdapter[float] = TypeAdapter(Seconds)
