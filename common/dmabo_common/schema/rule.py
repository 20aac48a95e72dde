"""A rule: formulas over a site's parameters, joined by <=, <, >= or >."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from dmabo_common.schema.base import Invalid
from dmabo_common.schema.formula import Formula

_SIGN = re.compile(r"([<>=!]+)")


@dataclass(frozen=True)
class Inequality:
    lesser: Formula
    greater: Formula
    strict: bool

    @property
    def names(self) -> list[str]:
        return [*self.lesser.names, *self.greater.names]

    def holds(self, settings: Mapping[str, Any]) -> bool:
        """It does not where a side is undefined."""
        room = self.greater(settings) - self.lesser(settings)
        return room > 0 if self.strict else room >= 0


@cache
def inequalities(rule: str) -> tuple[Inequality, ...]:
    """One for each sign, since a rule may be a chain such as `1 <= high - low <= 5`."""
    parts = _SIGN.split(rule.replace("\u2264", "<=").replace("\u2265", ">="))
    if len(parts) == 1 or not all(part.strip() for part in parts):
        raise Invalid(f"{rule!r:.60} does not compare two things", "write it like low <= high")
    for sign in parts[1::2]:
        if sign in ("=", "=="):
            fix = "use <= or >=; for an equality, use a balance, or work one parameter out from the others"
            raise Invalid("a rule cannot be an equality, which rounding would break", fix)
        if sign not in ("<=", "<", ">=", ">"):
            raise Invalid(f"{sign!r:.60} is not a sign that a rule takes", "use <=, <, >= or >")
    sides = [Formula(part.strip()) for part in parts[::2]]
    return tuple(
        Inequality(left, right, sign == "<") if "<" in sign else Inequality(right, left, sign == ">")
        for left, sign, right in zip(sides, parts[1::2], sides[1:], strict=False)
    )
