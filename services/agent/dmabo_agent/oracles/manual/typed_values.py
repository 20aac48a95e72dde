"""Values as a person types and reads them."""

from __future__ import annotations

import math
from collections.abc import Collection

from dmabo_common import size_limits
from dmabo_common.errors import BadInput, suggest
from dmabo_common.files.headings import same_unit
from dmabo_common.files.numerals import ambiguity, meanings, split_unit
from dmabo_common.files.text import fold
from dmabo_common.schema.parameter import Parameter, Value, is_number


def number(text: str, unit: str, marks: Collection[str], likely: tuple[float, float] = (0, 0)) -> float:
    """Parse a number written with a decimal point or comma, and perhaps its unit.

    If the text has two meanings and only one lies in the range `likely`, that one is taken. Otherwise `1.500` is 1.5,
    unless a comma is among `marks`, the decimal marks that the same entry uses elsewhere.
    """
    digits, given = split_unit(text)
    options = meanings(digits)
    if not options:
        raise BadInput(f"{text!r:.60} is not a number", "write it like 4.5 or 4,5")
    if given and not (unit and same_unit(given, unit)):
        raise BadInput(f"{text!r:.60} has another unit", f"give it in {unit}" if unit else "write the number alone")
    options = {mark: value for mark, value in options.items() if likely[0] <= value <= likely[1]} or options
    if len(set(options.values())) > 1 and ("," in digits or "," in marks):
        raise BadInput(*ambiguity(digits))
    value = next(iter(options.values()))
    if not abs(value) < size_limits.MAGNITUDE:
        raise BadInput(f"{text!r:.60} is too large", f"give a number below {size_limits.MAGNITUDE:g} in size")
    return value


def setting(text: str, parameter: Parameter, marks: Collection[str]) -> Value:
    """Parse a setting as really used. It may lie between steps or out of range, but far out is taken for a typo."""
    if parameter.choices is not None:
        return _choice(text, parameter, marks)
    off = parameter.off if parameter.means_off(text) else None
    value = number(text, parameter.unit, marks, parameter.bounds) if off is None else off
    if not parameter.could_be(value):
        fix = "check it; if that is what was used, enter the round as skipped"
        raise BadInput(f"{value:g} is far outside {parameter.describe()}", fix)
    return int(value) if parameter.type == "int" and value.is_integer() else value


def shown(value: Value, parameter: Parameter | None = None) -> str:
    """Format a value. A continuous setting is rounded, by less than a ten-thousandth of its range."""
    if not isinstance(value, float):
        return str(value).lower() if isinstance(value, bool) else str(value)
    digits = 15
    if parameter and parameter.continuous and value != parameter.off:
        low, high = parameter.running_range
        digits = 5 + math.ceil(math.log10(max(abs(value) / (high - low), 1))) if high > low else digits
    return repr(float(f"{value:.{digits}g}")).removesuffix(".0")


def _choice(text: str, parameter: Parameter, marks: Collection[str]) -> Value:
    choices = parameter.choices or []
    matches = [c for c in choices if shown(c) == text] or [
        c for c in choices if not is_number(c) and fold(shown(c)) == fold(text)
    ]
    if not matches and any(map(is_number, choices)) and meanings(split_unit(text)[0]):
        value = number(text, parameter.unit, marks, parameter.bounds)
        matches = [c for c in choices if is_number(c) and math.isclose(float(c), value)]
    if len(matches) != 1:
        raise BadInput(f"{text!r:.60} is not one of its choices", suggest(text, map(shown, choices)))
    return matches[0]
