"""Formats numbers, settings and bounds with their units."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from dmabo_common.reports import Bounds, Knob, Value

_USUAL_DIGITS = 5
_UNKNOWN_RANGE_DIGITS = 7
_EXACT_DIGITS = 12  # for a number that a person wrote: a bound, a choice or a step


def settings_text(values: Mapping[str, Value], units: Mapping[str, str], knobs: Sequence[Knob] = ()) -> str:
    known = {knob.name: knob for knob in knobs}
    return ", ".join(f"{name} {setting(value, units.get(name, ''), known.get(name))}" for name, value in values.items())


def setting(value: Value, unit: str, knob: Knob | None = None) -> str:
    """A setting, with enough digits to tell a thousandth of its range: 1550.1234 nm must not become 1550.1 nm."""
    if knob is None:
        return amount(value, unit, digits=_UNKNOWN_RANGE_DIGITS)
    if not (isinstance(value, float) and knob.continuous and knob.max > knob.min):
        return amount(value, unit, digits=_EXACT_DIGITS)
    digits = math.ceil(math.log10(max(abs(value) / (knob.max - knob.min), 1))) + 4
    return amount(value, unit, digits=max(digits, _USUAL_DIGITS))


def wanted(bounds: Bounds, unit: str) -> str:
    sides = [("", bounds.min)] if bounds.min == bounds.max else [("at least ", bounds.min), ("at most ", bounds.max)]
    return ", ".join(word + amount(value, unit, digits=_EXACT_DIGITS) for word, value in sides if value is not None)


def amount(value: object, unit: str = "", sd: float | None = None, *, digits: int = _USUAL_DIGITS) -> str:
    if value is None:
        return "not known"
    if isinstance(value, float):
        value = f"{value:.0f}" if 10**digits <= abs(value) < 1e9 else f"{value:.{digits}g}"
    return f"{value}{f' ± {sd:.2g}' if sd else ''} {unit}".rstrip()
