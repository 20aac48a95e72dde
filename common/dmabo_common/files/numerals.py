"""Numbers as people write them: 1234.5, 1234,5, 1,234.5, 1.234,5, 1 234,5 and 1'234.5."""

from __future__ import annotations

import re
from collections.abc import Iterable

from dmabo_common.errors import BadInput

MINUS_SIGNS = "\u2212\u2010\u2011\u2012\u2013\u2014\uff0d"
_PLAIN = str.maketrans(
    dict.fromkeys(MINUS_SIGNS, "-")
    | dict.fromkeys("\u00a0\u2009\u202f'\u2019", " ")
    | {chr(code + 0xFEE0): chr(code) for code in b"0123456789.,+"}  # full-width
)


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:(?:\{thousands}\d{{3}})+|(?: \d{{3}})+)"
    lakhs = r"[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else grouped
    mantissa = rf"(?:\d+|{grouped}|{lakhs})(?:\{decimal}\d*)?|\{decimal}\d+"
    return re.compile(rf"[-+]? ?(?:{mantissa})(?:[eE][-+]?\d+)?")


_NOTATIONS = {".": (_grammar(".", ","), ","), ",": (_grammar(",", "."), ".")}
_POINTED = re.compile(r"-?\d+\.(?:\d\d?|\d{4,})")


def meanings(text: str) -> dict[str, float]:
    """The number's value under each decimal mark that fits it: `1,5` has one value, `1,500` two and `abc` none."""
    if _POINTED.fullmatch(text):
        return {".": float(text)}  # nearly every cell of a log, so spare it the rest
    text = text.translate(_PLAIN).strip()
    return {
        decimal: float(text.replace(" ", "").replace(thousands, "").replace(decimal, "."))
        for decimal, (grammar, thousands) in _NOTATIONS.items()
        if grammar.fullmatch(text) and not (thousands in text and "e" in text.lower())
    }


def lone_number(text: str) -> float:
    """Parse a number with no others around it to show the decimal mark: `1.500` is 1.5, and `1,500` is refused."""
    options = meanings(text)
    if not options:
        raise BadInput(f"{text!r:.60} is not a number", "write a finite number alone, like 4.5, without a unit")
    if "," in text and len(options) > 1:
        raise BadInput(*ambiguity(text))
    return next(iter(options.values()))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks used by those of the texts that can be read in only one way."""
    return {mark for values in map(meanings, texts) if len(values) == 1 for mark in values}


def ambiguity(text: str) -> tuple[str, str]:
    """The cause and the fix for a number with two meanings."""
    small, large = sorted(meanings(text).values(), key=abs)
    return f"'{text}' could mean {small:g} or {large:g}", f"write {large:g}, or {text.strip()}0 for {small:g}"


def split_unit(cell: str) -> tuple[str, str]:
    """The number and the unit in `4,5 kW` or `$4.50`, with an accountant's (4.5) or 4.5- as -4.5."""
    if cell.replace(".", "").replace(",", "").isdigit():
        return cell, ""  # nearly every cell, so spare it the patterns
    text = re.sub(r"^\((.+)\)$|^(.*\d)-$", r"-\1\2", cell.strip())
    if currency := re.fullmatch(r"(-?)([$€£¥])(.+)", text):
        return currency[1] + currency[3], currency[2]
    parts = re.fullmatch(r"([^a-zA-Z]*?\d(?:[eE][-+]?\d+)?+) ?\s?((?:[^\W\d]|[%°℃$€£¥]).*)", text)
    return (parts[1], parts[2]) if parts and meanings(parts[1]) else (text, "")
