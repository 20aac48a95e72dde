"""Matches a table's headings to the names of quantities, and reads their units."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dmabo_common.files.text import fold

_NAME_AND_UNIT = (
    re.compile(r"(.+)\[(.*)\]"),
    re.compile(r"(.+?)\((.*)\)"),
    re.compile(r"(.+)\((.*)\)"),
    re.compile(r"(.+?)(?: / |, | in )(.+)", re.IGNORECASE),
)
_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d\u3010\u3011", "()[][]")  # as East Asian keyboards type them
# The M of MW, MWh_th or MPa. That of MIN, MBAR or MMHG is a small m in a heading that is all in capitals.
_MEGA = re.compile(r"(?<![^\W\d])M(?=(?i:(?:Wh?r?(?:el?|th)?|J|Pa|Hz|VAr?|ohm|[VAΩNgl])(?![^\W\d_])|watt|joule))")
_SYNONYMS = {"hr": "h", "hour": "h", "sec": "s", "celsius": "c", "kelvin": "k", "percent": "%", "pct": "%"}


@dataclass(frozen=True)
class Column:
    name: str
    index: int
    unit: str = ""  # as the table gives it


def find_columns(cells: Sequence[str], units: Mapping[str, str]) -> dict[str, list[Column]]:
    """For each name in `units` that this row holds, the columns that fit it best."""
    headings = [" ".join(cell[:400].lstrip("# <>").split()) for cell in cells]
    found: dict[str, list[Column]] = {}
    for name, unit in units.items():
        fits = [
            (fit[0], Column(name, index, fit[1]))
            for index, heading in enumerate(headings)
            # With parameters `T` and `t`, a heading belongs to the one that it spells exactly.
            if (fit := (0, "") if cells[index] == name else _fit(heading, name, unit))
            and (_stem(heading, units) or name) == name
        ]
        if fits:
            best = min(rank for rank, _ in fits)
            found[name] = [column for rank, column in fits if rank == best]
    return found


def _stem(heading: str, names: Mapping[str, str]) -> str | None:
    return next((stem for stem in [heading, *dict(_splits(heading))] if stem in names), None)


def _splits(heading: str) -> list[tuple[str, str]]:
    matches = (pattern.fullmatch(heading.translate(_BRACKETS)) for pattern in _NAME_AND_UNIT)
    return [(match[1].strip(), unit_in(match[2])) for match in matches if match]


def bracketed_unit(heading: str) -> str:
    """What stands in brackets at the end of a heading."""
    found = re.search(r"(?:\[[^\[]*\]|\((?:[^()]|\([^()]*\))*\))$", heading[-400:].translate(_BRACKETS).strip())
    return unit_in(found[0]) if found else ""


def _fit(heading: str, name: str, unit: str) -> tuple[int, str] | None:
    """How far the heading is from the name, 0 being the same, and the unit that it gives."""
    if fold(heading) == fold(name):
        return int(heading != name), ""
    for stem, given in _splits(heading):
        if fold(stem) == fold(name):
            return 2 if same_unit(given, unit) else 3, given
    # Without brackets, only the expected unit tells `feed_kg_h` from another quantity such as `feed_max`.
    if unit and fold(heading).startswith((f"{fold(name)} ", f"{fold(name)}/")):
        rest = heading[len(name) + 1 :]
        if same_unit(rest, unit) or same_unit(rest.replace("_", "/"), unit):
            return 2, unit
    return None


def unit_in(text: str) -> str:
    """The unit in a text, without its brackets. A dash means that there is none."""
    return re.sub(r"^[\[(](.*)[\])]$", r"\1", text.translate(_BRACKETS).strip()).strip(" -\u2013\u2014")


def same_unit(first: str, second: str) -> bool:
    return spelling(first) == spelling(second)


def spelling(unit: str) -> str:
    """A unit's form for comparison."""
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).strip()
    # Letter case is forgiven, except where it is all that tells mW from MW.
    unit = _MEGA.sub("mega", unit).casefold()
    unit = re.sub(r"deg(?:rees?)?[ _]?(?=[cf])|°(?=.)|\^", "", unit).replace("\u03bc", "u")
    return re.sub(r"[^\W\d]+", lambda word: _SYNONYMS.get(word[0], word[0]), unit).replace(" ", "")
