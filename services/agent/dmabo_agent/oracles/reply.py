"""Validates what an oracle returned, so that it is safe to store and to model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from dmabo_agent.oracles.base import ExperimentFailed, Unreachable
from dmabo_common import size_limits
from dmabo_common.errors import listing
from dmabo_common.schema.objective import with_objective
from dmabo_common.schema.parameter import Settings, Value
from dmabo_common.schema.readings import Plausible

_EXTRAS = 1_000


def checked(returned: Any, needed: Sequence[str]) -> dict[str, Value]:
    """The needed readings as floats, and whatever extra ones are plain numbers or text."""
    if returned is None and not needed:  # it only writes
        return {}
    if not isinstance(returned, Mapping):
        public = f"the oracle returned {type(returned).__name__}, not a mapping of readings"
        raise ExperimentFailed(f"{public}: {returned!r:.80}", public)
    if missing := [name for name in needed if name not in returned]:
        message = f"no reading named {listing(missing)}; the oracle returned {listing(returned, most=30)}"
        raise ExperimentFailed(message, message)
    readings: dict[str, Value] = {name: _number(name, returned[name]) for name in needed}
    for name, value in list(returned.items())[:_EXTRAS]:
        if hasattr(value, "item") and getattr(value, "size", 0) == 1:
            value = value.item()
        if isinstance(value, str):
            readings.setdefault(printable(str(name)), printable(value))
        elif isinstance(value, int | float) and abs(value) < 1e308:
            readings.setdefault(printable(str(name)), value)
    return readings


def implausible(returned: Any, plausible: Mapping[str, Plausible]) -> Unreachable | None:
    """The fault, if a reading is one that no working sensor gives. That says nothing about the settings."""
    for name, allowed in plausible.items() if isinstance(returned, Mapping) else ():
        if allowed.excludes(value := _as_float(returned.get(name))):
            public = "a reading is outside its plausible range"
            return Unreachable(f"{name} = {value:g} is outside its plausible range, {allowed.describe()}", public)
    return None


def undefined(objective: str, readings: Settings, given: Settings) -> ExperimentFailed | None:
    """The failure, if the objective is a formula that has no value for these readings."""
    if objective in with_objective(objective, readings, given):
        return None
    return ExperimentFailed.about(objective, "has no value", "it divides by zero, say, or uses text as a number")


def printable(text: str) -> str:
    """Truncate text, and replace the lone surrogates that neither SQLite nor protobuf accepts."""
    return text[: size_limits.TEXT_CHARACTERS].encode(errors="replace").decode()


def _as_float(value: Any) -> float:
    try:
        return math.nan if isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _number(name: str, value: Any) -> float:
    number = _as_float(value)
    if not abs(number) < size_limits.MAGNITUDE:
        public = f"the reading {name} is not a usable number"
        raise ExperimentFailed(f"{public}: {value!r:.80}", public)
    return number
