"""Decides which unit a column is in and how to convert it to the study's. Where that is in doubt, it asks."""

from __future__ import annotations

import re
import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from dmabo_agent.experiments.history.columns import Needs, Quantity
from dmabo_common.errors import BadInput
from dmabo_common.files.units import Conversion, conversion, doubt_about, is_kelvin

_REMARK = re.compile(r"avg|average|mean|total|sum|net|actual|measured|calc(?:ulated)?|sim(?:ulated)?", re.IGNORECASE)
_DIFFERENCE = re.compile(
    r"delta|[\u0394\u2206]|(?<![a-z])(?:d_?t|td|dev|err|dif)(?![a-z])|diff(?!user)|rise|drop|approach|offset|lift|superheat"
    r"|subcool|band|error|deviation|swing|split|spread|range|discomfort|overshoot|excess|setback|shift|bias|margin",
    re.IGNORECASE,
)
_SMALL = 100  # degrees. Below this, a value to or from kelvin is as likely to be a difference as a temperature


@dataclass(frozen=True)
class Scale:
    given: str = ""  # the column's unit
    convert: Conversion = Conversion()  # noqa: RUF009 - it is frozen
    warning: str = ""


def scale_of(
    needs: Needs, quantity: Quantity, heading: str, given: str, numbers: Callable[[], Iterable[float]]
) -> Scale:
    """`given` is the unit that the file gives, and `numbers` are some of the column's, as written."""
    name, wanted = quantity.name, quantity.unit
    if stated := needs.history.units.get(name):
        return _as_stated(needs, quantity, stated, given)
    if _REMARK.fullmatch(given):
        given = ""
    if not given and wanted and needs.heading(name) != name:
        given = _unit_at_end(heading, quantity)
    if not given:
        return Scale()
    if not wanted:
        return Scale(given, warning=f"'{name}' is given in {given}, which is taken to be the oracle's unit too")
    try:
        return Scale(given, _conversion(quantity, heading, given, numbers))
    except BadInput as error:
        if not needs.resuming or quantity.parameter:
            raise
        return Scale(given, warning=f"{error.cause}. It is read unconverted, as when the study began; {error.fix}")


def _as_stated(needs: Needs, quantity: Quantity, stated: str, given: str) -> Scale:
    name, at = quantity.name, ("history", "units", quantity.name)
    if not quantity.unit:
        where = "the parameter a `unit`" if quantity.parameter else f"it one: `readings: {{{name}: {{unit: ...}}}}`"
        raise needs.site.origin.error(f"'{name}' has no unit to convert {stated} to", f"give {where}", *at)
    if not (convert := conversion(stated, quantity.unit)):
        fix = doubt_about(stated) or doubt_about(quantity.unit) or f"convert the column to {quantity.unit}"
        raise needs.site.origin.error(f"{stated} cannot be converted to {quantity.unit}", fix, *at)
    contradicted = given and (between := conversion(given, stated)) and between != Conversion()
    return Scale(stated, convert, f"'{name}' is read in {stated}, though the file says {given}" if contradicted else "")


def _unit_at_end(heading: str, quantity: Quantity) -> str:
    """The unit that ends a point's name, as in `Meter_kW`. A lone letter may as well be a wing or a zone."""
    endings = [heading[mark.end() :] for mark in re.finditer(r"[ _.]", heading)]
    for ending in (form for text in endings[-3:] for form in (text, text.replace("_", "/"))):
        if ending.lower() in ("in", "min", "ma", "pa", "rt") or not (convert := conversion(ending, quantity.unit)):
            continue
        if len(ending) == 1 and ending.isalpha() and convert != Conversion():
            cause = f"the heading '{heading}' may mean that '{quantity.name}' is in {ending}, not {quantity.unit}"
            raise BadInput(cause, _say_which(quantity, ending, quantity.unit))
        return ending
    return ""


def _conversion(quantity: Quantity, heading: str, given: str, numbers: Callable[[], Iterable[float]]) -> Conversion:
    name, wanted = quantity.name, quantity.unit
    if not (convert := conversion(given, wanted)):
        cause = f"'{name}' is given in {given}, but the study has it in {wanted}, and dmabo cannot convert that"
        how = doubt_about(given) or doubt_about(wanted) or f"convert the column to {wanted}, if it is not in that yet"
        raise BadInput(cause, f"{how}. To name its unit, add `units: {{{name}: UNIT}}` to `history`")
    if convert.offset and _may_be_a_difference(quantity, heading, given, convert, [*numbers()]):
        cause = f"'{name}' is given in {given}, and may be a temperature or a difference of two, which convert apart"
        raise BadInput(cause, _say_which(quantity, given, f"delta {given}"))
    return convert


def _may_be_a_difference(
    quantity: Quantity, heading: str, given: str, convert: Conversion, numbers: list[float]
) -> bool:
    """10 °F is -12.2 °C, but a rise of 10 °F is 5.6 °C. The quantity's range tells which, or else its names do."""
    typical = statistics.median(numbers or [0.0])
    if usual := quantity.usual_range:
        low, high = usual
        as_level, as_difference = (low <= value <= high for value in (convert(typical), convert.scale * typical))
        if as_level != as_difference:
            return as_difference
    in_kelvin = is_kelvin(given) or is_kelvin(quantity.unit)
    return bool(_DIFFERENCE.search(f"{quantity.name} {heading}")) or (in_kelvin and abs(typical) < _SMALL)


def _say_which(quantity: Quantity, *units: str) -> str:
    return f"add {' or '.join(f'`units: {{{quantity.name}: {unit}}}`' for unit in units)} to `history`"
