"""What a site says about its readings."""

from __future__ import annotations

from typing import Self

from pydantic import model_validator

from dmabo_common.schema.base import Invalid, Section, in_order
from dmabo_common.schema.values import Number


class Plausible(Section):
    """The values that a working sensor can give."""

    min: Number | None = None
    max: Number | None = None

    def excludes(self, value: float) -> bool:
        return (self.min is not None and value < self.min) or (self.max is not None and value > self.max)

    def hides(self, sides: list[tuple[int, float]]) -> bool:
        """Whether no plausible value could break one of a limit's sides, each meaning `sign * reading <= cap`."""
        ends = {1: self.max, -1: self.min}
        return any((end := ends[sign]) is not None and sign * end <= cap for sign, cap in sides)

    def describe(self) -> str:
        if self.min is None or self.max is None:
            return f"at most {self.max:g}" if self.min is None else f"at least {self.min:g}"
        return f"{self.min:g} to {self.max:g}"

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if self.min is None and self.max is None:
            raise Invalid("a plausible range needs a bound", "give min, max or both")
        in_order(self.min, self.max)
        return self


class SiteReading(Section):
    plausible: Plausible | None = None
    unit: str = ""  # in which the oracle gives it, and to which a history is converted
