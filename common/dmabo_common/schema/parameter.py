"""A parameter: one setting that an agent tunes, with its range or choices."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, StrictFloat, StrictInt, StrictStr, field_validator, model_validator

from dmabo_common import size_limits
from dmabo_common.errors import listing
from dmabo_common.files.text import fold
from dmabo_common.schema.base import Invalid, Section, in_order
from dmabo_common.schema.values import Number, Positive

Value = StrictBool | StrictInt | StrictFloat | StrictStr
Settings = Mapping[str, Value]


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


class Parameter(Section):
    min: Number | None = None
    max: Number | None = None
    step: Positive | None = None
    log: bool = False
    type: Literal["float", "int"] = "float"
    choices: Annotated[list[Value], Field(min_length=1, max_length=size_limits.CHOICES)] | None = None
    unit: str = ""
    start: Value | None = None
    fallback: Value | None = None
    max_move: Positive | None = None
    off: Number | None = None  # one more value, apart from the range
    was: Value | None = None  # what it has been, if it is added to a study that has begun

    @property
    def numeric(self) -> bool:
        return self.choices is None or all(map(is_number, self.choices))

    @property
    def spacing(self) -> float | None:
        """The distance between the values of a stepped or integer parameter."""
        return self.step or (1.0 if self.type == "int" else None)

    @property
    def continuous(self) -> bool:
        return self.choices is None and self.spacing is None

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest value, `off` included. Choices that are not numbers count from 0."""
        low, high = self.running_range
        return (low, high) if self.off is None else (min(low, self.off), max(high, self.off))

    @property
    def gap(self) -> tuple[float, float] | None:
        """`off` and the nearer end of the range, in order. No value between them is allowed."""
        if self.off is None:
            return None
        low, high = self.running_range
        return (self.off, low) if self.off < low else (high, self.off)

    @property
    def running_range(self) -> tuple[float, float]:
        """The bounds without `off`."""
        if self.choices is not None:
            values = [float(c) for c in self.choices] if self.numeric else [0.0, len(self.choices) - 1.0]
            return min(values), max(values)
        assert self.min is not None and self.max is not None
        if self.spacing is None:
            return self.min, self.max
        steps = math.floor((self.max - self.min) / self.spacing + 1e-9)
        return self.min, min(self.max, self.min + steps * self.spacing)

    def allows(self, value: Value) -> bool:
        if self.choices is not None:
            return value in self.choices
        if is_number(value) and value == self.off:
            return True
        low, high = self.running_range
        slack = 1e-9 * (high - low)
        if not is_number(value) or not low - slack <= float(value) <= high + slack:
            return False
        steps = (float(value) - low) / self.spacing if self.spacing else 0.0
        return math.isclose(steps, round(steps), rel_tol=1e-12, abs_tol=1e-6)

    def could_be(self, value: float) -> bool:
        """Whether a number may really have been applied. It may be out of range, but far out is taken for a slip."""
        low, high = self.bounds
        width = high - low or abs(high)
        return value == self.off or (low - width <= value <= high + width and not (self.log and value <= 0))

    def means_off(self, text: object) -> bool:
        """Whether this is the word "off", given for a parameter that can be."""
        return self.off is not None and isinstance(text, str) and fold(text) == "off"

    def describe(self) -> str:
        if self.choices is not None:
            return f"one of {listing(self.choices)}"
        steps = f" in steps of {self.spacing:g}" if self.spacing else ""
        off = "" if self.off is None else f", or {self.off:g} for off"
        return f"{self.min:g} to {self.max:g} {self.unit}".rstrip() + steps + off

    @classmethod
    def respell(cls, data: Any) -> Any:
        """Also takes `start: off` and `fallback: off`. A reader of YAML 1.1 gives False for each bare `off`."""
        if not isinstance(data, Mapping):
            return data
        data = super().respell({"off" if key is False else key: value for key, value in data.items()})
        for key in ("start", "fallback") if is_number(data.get("off")) else ():
            if data.get(key) is False or fold(str(data.get(key))) == "off":
                data[key] = data["off"]
        return data

    @field_validator("choices", "start", "fallback", "was", mode="before")
    @classmethod
    def _usable(cls, given: Any) -> Any:
        for value in given if isinstance(given, list) else [given]:
            if is_number(value) and not abs(value) < size_limits.MAGNITUDE:
                fix = f"use a finite number below {size_limits.MAGNITUDE:g} in size"
                raise Invalid(f"{value!r:.60} does not fit here", fix)
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.choices is None:
            self._check_range()
        else:
            self._check_choices(self.choices)
        if self.start is not None and not self.allows(self.start):
            raise Invalid(f"start {self.start!r} is not allowed", f"use {self.describe()}", "start")
        # A safe state, such as a heater turned off, may lie outside the range that is searched.
        if self.fallback is not None and self.choices is None and not is_number(self.fallback):
            raise Invalid(f"fallback {self.fallback!r} is not a number", "write a number", "fallback")
        if self.max_move is not None and not self.numeric:
            raise Invalid("max_move needs choices that are numbers", "remove max_move", "max_move")
        if self.max_move is not None and self.max_move < (self.spacing or 0):
            raise Invalid("max_move is less than one step", "raise it to a step or more", "max_move")
        return self

    def _check_range(self) -> None:
        if self.min is None or self.max is None:
            raise Invalid("a parameter needs a range", "give min and max, or choices")
        in_order(self.min, self.max)
        if self.log and self.min <= 0:
            raise Invalid("a log range must be above 0", "raise min, or remove log", "min")
        if self.off is not None and self.min <= self.off <= self.max:
            fix = "let min and max be the range while it runs, as in {min: 0.3, max: 1, off: 0}"
            raise Invalid(f"off ({self.off:g}) lies within the range", fix, "off")
        for key in ("min", "max", "step", "off") if self.type == "int" else ():
            if (getattr(self, key) or 0) % 1:
                raise Invalid(f"{key} of an integer must be whole", "round it, or remove type: int", key)
        if self.step and self.step > self.max - self.min > 0:
            raise Invalid("step is larger than the range", "use a smaller step", "step")
        if self.step and self.max - self.min > self.step * 2**53:
            raise Invalid("step is too small to count the range in", "remove step", "step")

    def _check_choices(self, choices: list[Value]) -> None:
        for key in ("min", "max", "step", "off"):
            if getattr(self, key) is not None:
                raise Invalid(f"choices and {key} cannot go together", f"remove {key}", key)
        if len(set(choices)) < len(choices):
            raise Invalid("a choice is listed twice", "list each once", "choices")
        if self.log and not (self.numeric and self.bounds[0] > 0):
            raise Invalid("log needs choices that are numbers above 0", "remove log", "log")
