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
from dmabo_common.schema.slots import applying_to, lengths, slot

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
        if isinstance(value := unwrapped(value), str):
            readings.setdefault(printable(str(name)), printable(value))
        elif isinstance(value, int | float) and abs(value) < 1e308:
            readings.setdefault(printable(str(name)), value)
    return readings


def by_slot(returned: Any, needed: Sequence[str]) -> Any:
    """Expand each needed list `g` into the readings `g[0]`, `g[1]` and so on. `g` itself becomes their maximum."""
    if not isinstance(returned, Mapping):
        return returned
    readings, due = dict(returned), lengths(needed)
    for name in {*needed, *due} & returned.keys():
        values = returned[name].tolist() if getattr(returned[name], "ndim", 0) == 1 else returned[name]
        if not isinstance(values, list | tuple) and name in due and slot(name, 0) not in returned:
            values = [values]
        if not isinstance(values, list | tuple) or (len(values) == 1 and name not in due):
            continue
        if not 0 < len(values) == due.get(name, len(values)) <= size_limits.LIMITS:
            wanted = due.get(name, f"1 to {size_limits.LIMITS}")
            message = (
                f"'{name}' has {len(values)} slots, where {wanted} are due; make it fit its limit and the other sites"
            )
            raise Unreachable(message, message)
        slots = {slot(name, at): _number(slot(name, at), value) for at, value in enumerate(values)}
        readings = {**slots, **readings, name: max(slots.values())}
    return readings


def lists_among(readings: Mapping[str, Any]) -> dict[str, int]:
    """The length of each list that `by_slot` wrote out. Readings that merely have such names are no list."""
    slots = {name: [readings.get(slot(name, at)) for at in range(count)] for name, count in lengths(readings).items()}
    numeric = {name: values for name, values in slots.items() if all(isinstance(one, float) for one in values)}
    return {name: len(values) for name, values in numeric.items() if readings.get(name) == max(map(_as_float, values))}


def implausible(returned: Any, plausible: Mapping[str, Plausible]) -> Unreachable | None:
    """The error for a reading outside its plausible range, if there is one. It does not count against the settings."""
    for name in returned if plausible and isinstance(returned, Mapping) else ():
        allowed = applying_to(str(name), plausible)
        if allowed and allowed.excludes(value := _as_float(returned[name])):
            public = "a reading is outside its plausible range"
            return Unreachable(f"{name} = {value:g} is outside its plausible range, {allowed.describe()}", public)
    return None


def undefined(objective: str, readings: Settings, given: Settings) -> ExperimentFailed | None:
    """The failure, if the objective is a formula that has no value for these readings."""
    if objective in with_objective(objective, readings, given):
        return None
    return ExperimentFailed.about(objective, "has no value", "it divides by zero, say, or uses text as a number")


def unwrapped(value: Any) -> Any:
    """A numpy scalar, or an array of one element, as a Python value. Anything else is returned as it is."""
    return value.item() if hasattr(value, "item") and getattr(value, "size", 0) == 1 else value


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
        if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
            public += ". A list cannot be in a formula, and a site's own `min` on one must be a list too"
        raise ExperimentFailed(f"{public}: {value!r:.80}", public)
    return number
