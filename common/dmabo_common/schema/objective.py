"""An objective is the name of a reading, or a formula over a site's readings, context and parameters.

A reading may be called anything, such as `kW/ton`. So the text is a formula only at a site that has no such reading.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

from dmabo_common import size_limits
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.formula import Formula

NO_OBJECTIVE = ""  # stands for it at an agent that adds nothing to it. Its value is 0


@cache
def formula_of(objective: str) -> Formula | None:
    """None if the text can only be a name."""
    try:
        formula = Formula(objective)
    except Invalid:
        return None
    return formula if formula.names not in ([], [objective.strip()]) else None


def looks_like_arithmetic(objective: str) -> bool:
    """Whether it has signs that names seldom have. They often have a hyphen, a slash or brackets."""
    return bool(re.search(r"[+*^]| [-/] ", objective))


def readings_behind(readings: Sequence[str], measured: Collection[str], given: Collection[str]) -> list[str]:
    """What has to be measured for these readings, of which the first is the objective.

    `measured` are the names of the site's readings, and `given` those of its parameters and context.
    """
    if readings and readings[0] == NO_OBJECTIVE:
        return list(readings[1:])
    if not readings or readings[0] in measured or not (formula := formula_of(readings[0])):
        return list(readings)
    parts = [name for name in formula.names if name in measured or name not in given]
    return list(dict.fromkeys([*parts, *readings[1:]]))


def with_objective(objective: str, readings: Mapping[str, Any], given: Mapping[str, Any]) -> Mapping[str, Any]:
    """The readings, and under its own text the value of an objective that is a formula, if it has one."""
    if objective == NO_OBJECTIVE:
        return {**readings, NO_OBJECTIVE: 0.0}
    if objective in readings or not (formula := formula_of(objective)):
        return readings
    values = {**given, **readings}
    if not all(isinstance(values.get(name), int | float) for name in formula.names):
        return readings
    return {**readings, objective: value} if abs(value := formula(values)) < size_limits.MAGNITUDE else readings
