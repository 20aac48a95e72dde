"""Decides which unit a column is in and how to convert it to the study's. Where that is in doubt, it asks."""

from __future__ import annotations

import re
import statistics
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from dmabo_agent.experiments.history.columns import Needs, Quantity
from dmabo_agent.experiments.history.labels import (
    REMARK,
    Label,
    contradicts,
    is_surely_a_unit,
    needs_converting,
    words_of,
)
from dmabo_common.errors import BadInput
from dmabo_common.files.headings import bracketed_unit
from dmabo_common.files.units import Conversion, conversion, doubt_about, is_kelvin

_LAST_REMARKS = re.compile(rf"(?:[ _.-]+[(\[]?(?:{REMARK.pattern})[)\]]?)+$", re.IGNORECASE)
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
    needs: Needs, quantity: Quantity, label: Label, in_cells: str, numbers: Callable[[], Iterable[float]]
) -> Scale:
    """`in_cells` is the unit that all of the column's cells carry, if any, and `numbers` are some of their numbers."""
    name, heading, wanted = quantity.name, label.heading, quantity.unit
    if stated := needs.history.units.get(name):
        return _as_stated(needs, quantity, stated, label.unit)
    given = _unit_of_label(needs, quantity, label) or in_cells
    if not given and wanted and needs.heading(name) != name:
        given = _unit_in_name(needs, quantity, heading)
    if not given and label.hint:
        cause = f"the title or a column of units has {label.hint}, which may mean that '{name}' is not in {wanted}"
        needs.refuse(cause, say_which(quantity, label.hint, wanted))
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
    contradicted = needs_converting(given, stated)
    return Scale(stated, convert, f"'{name}' is read in {stated}, though the file says {given}" if contradicted else "")


def _unit_of_label(needs: Needs, quantity: Quantity, label: Label) -> str:
    """The unit on which the heading, the row of units and any column of units agree."""
    name, given = quantity.name, label.unit
    in_heading = "" if label.heading == name else bracketed_unit(label.heading)
    for other in (in_heading, label.of_column) if given else ():
        if contradicts(other, given):
            needs.refuse(f"the file gives '{name}' both in {other} and in {given}", say_which(quantity, other, given))
    if given == in_heading == "1" and needs_converting(given, quantity.unit):
        cause = f"the 1 in '{label.heading}' may number a device, or mean that '{name}' is a fraction"
        needs.refuse(cause, say_which(quantity, "fraction", quantity.unit))
        return ""
    return given


def _unit_in_name(needs: Needs, quantity: Quantity, heading: str) -> str:
    """The unit that ends a point's name, as in `Meter_kW` or `Meter (W) avg`. One elsewhere in the name is in doubt."""
    wanted, name = quantity.unit, _LAST_REMARKS.sub("", heading[-400:].strip())
    if conversion(bracketed := bracketed_unit(name), wanted) and not bracketed.isdigit():
        return bracketed
    endings = [name, *(name[mark.end() :] for mark in re.finditer(r"[ _.:/-]", name))][-3:]
    for ending in (text.replace("_", between) for text in endings for between in "_/ "):
        if conversion(ending, wanted) and (is_surely_a_unit(ending) or not needs_converting(ending, wanted)):
            return ending
    compounds = [text for ending in endings if is_surely_a_unit(text := ending.replace("_", "/"))]
    if word := next((word for word in (*compounds, *words_of(name)) if contradicts(word, wanted)), None):
        cause = f"the heading '{heading}' may mean that '{quantity.name}' is in {word}, not {wanted}"
        needs.refuse(cause, say_which(quantity, word, wanted))
    return ""


def _conversion(quantity: Quantity, heading: str, given: str, numbers: Callable[[], Iterable[float]]) -> Conversion:
    name, wanted = quantity.name, quantity.unit
    if not (convert := conversion(given, wanted)):
        cause = f"'{name}' is given in {given}, but the study has it in {wanted}, and dmabo cannot convert that"
        how = doubt_about(given) or doubt_about(wanted) or f"convert the column to {wanted}, if it is not in that yet"
        raise BadInput(cause, f"{how}. To name its unit, add `units: {{{name}: UNIT}}` to `history`")
    if convert.offset and may_be_a_difference(quantity, heading, given, convert, [*numbers()]):
        cause = f"'{name}' is given in {given}, and may be a temperature or a difference of two, which convert apart"
        raise BadInput(cause, say_which(quantity, given, f"delta {given}"))
    return convert


def may_be_a_difference(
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


def say_which(quantity: Quantity, *units: str) -> str:
    """The fix for a column that may be in any of these units. It offers only those that `units` would take."""
    usable = [unit for unit in units if conversion(unit, quantity.unit)]
    options = " or ".join(f"`units: {{{quantity.name}: {unit}}}`" for unit in usable)
    if not usable:
        return "make the file give one unit for it"
    return f"add {options} to `history`" + ("" if len(usable) == len(units) else ", if the column is in that unit")
