"""Reads the times of a log, however they are spelled. The whole column decides between day-first and month-first.

A general date parser guesses the order anew for each cell, and takes fifty times as long. A log has few different days
and few different times of day, so each is parsed once.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.errors import BadInput, listing
from dmabo_common.files.numerals import meanings

HOUR, DAY = 3600.0, 86400.0

_EPOCH, _EXCEL_EPOCH = date(1970, 1, 1), date(1899, 12, 30)
_ORDERS = {"day-first": "dmy", "month-first": "mdy", "year-first": "ymd"}
_DECISIVE = 5  # one order is taken only if every other spreads the log over this many times as many days
_STRAY_NUMBERS = 3  # a footer may hold this many in a column of times
_DAY_COUNTS = 30_000, 70_000  # a spreadsheet's, from 1982 to 2091
# How each month's name begins, in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "jan,ene,gen feb,fev mar,mrz,mrt,maer,maa apr,avr,abr may,mai,mag,mei jun,juin,giu jul,juil,lug "
    "aug,aou,ago sep,set oct,okt,ott,out nov dec,dez,dic"
)
_MONTHS = {start: month for month, starts in enumerate(_MONTH_NAMES.split(), 1) for start in starts.split(",")}
_ZONE_HOURS = (
    "Z=0 UTC=0 GMT=0 WET=0 WEST=1 BST=1 CET=1 MEZ=1 CEST=2 MESZ=2 EET=2 EEST=3 AWST=8 JST=9 KST=9 ACST=9.5 ACDT=10.5 "
    "AEST=10 AEDT=11 NZST=12 NZDT=13 NST=-3.5 NDT=-2.5 AST=-4 ADT=-3 EST=-5 EDT=-4 CST=-6 CDT=-5 MST=-7 MDT=-6 "
    "PST=-8 PDT=-7 AKST=-9 AKDT=-8"
)
_ZONES = {name: float(hours) * HOUR for name, hours in (zone.split("=") for zone in _ZONE_HOURS.split())}
_TIME = re.compile(r"\d:\d\d|\d([-/.])\w{1,9}\1\d")
_CLOCK = re.compile(r"(?<!\d)\d\d?:\d\d?(?::\d\d?(?:[.,:]\d+)?)?")
_DOTTED_CLOCK = re.compile(r"(?<=\d\d )\d\d?[.h]\d\d(?:\.\d\d)?(?=$| )")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T _-]?(\d\d)(\d\d)(\d\d)?)?(Z|[-+]\d{4})?")
_DATE_AND_HOUR = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:[01]\d|2[0-4])")
_MERIDIEM = re.compile(r"(?<![a-z])(?:(a)|p)\.?\s?m\b\.?|(上午|午前|오전)|下午|午後|오후", re.IGNORECASE)
_OFFSET = re.compile(r"\s*(?:UTC|GMT)?\s*([-+])(\d\d?)(?::?(\d\d))?(?![\d/.-])")
_NOT_ZONES = re.compile(r"mon|tue|wed|thu|fri|sat|sun|uhr|hrs?$|de$|at$", re.IGNORECASE)


@dataclass(frozen=True)
class Times:
    wall: Floats  # seconds since 1970 by the log's own clock, and NaN for a text that is no time
    offset: Floats  # of that clock from UTC, where the log has more than one. Otherwise 0
    assumption: str = ""  # about the order of day and month, if one was needed


@dataclass(frozen=True)
class _Day:
    """All of a time but its clock."""

    text: str
    dates: dict[str, int]  # by each order that fits, in days since 1970
    half: float | None = None  # 0 for AM, and 12 hours for PM
    zone: str | float | None = None  # an abbreviation, or seconds ahead of UTC


def is_time(text: str) -> bool:
    """Whether a text looks like a date or a time of day."""
    return bool(_TIME.search(text))


def read_times(texts: Sequence[str], order: str | None, place: Callable[[int], str]) -> Times:
    """`order` is the user's, if given. `place` names the file and row of a text, for errors."""
    _refuse_elapsed_times(texts, place)
    numbering: dict[tuple[str, str], int] = {}
    day_of, clock, seconds = np.empty(len(texts), dtype=int), np.empty(len(texts)), cache(_seconds)
    for at, text in enumerate(_with_minutes(texts)):
        before, time, after = _split(text)
        day_of[at], clock[at] = numbering.setdefault((before, after), len(numbering)), seconds(time)
    firsts = np.unique(day_of, return_index=True)[1].tolist()
    days = [_day(texts[first], *around) for first, around in zip(firsts, numbering, strict=True)]
    order, assumption = _choose_order(days, order, lambda day: place(firsts[days.index(day)]))
    midnight = np.array([day.dates.get(order, np.nan) * DAY for day in days])[day_of]
    half = np.array([day.half for day in days], dtype=float)[day_of]
    clock = np.where(np.isnan(half) | (clock >= 13 * HOUR), clock, clock % (12 * HOUR) + half)
    offsets = _offsets(days, lambda day: place(firsts[days.index(day)]))
    return Times(midnight + clock, np.array(offsets)[day_of], assumption)


def _refuse_elapsed_times(texts: Sequence[str], place: Callable[[int], str]) -> None:
    """Refuse a count of seconds from the start of a run, since a part of it would pass for a count of days."""
    numbers = {text: min(values.values()) for text in texts if ":" not in text and (values := meanings(text))}
    low, high = _DAY_COUNTS
    small = [text for text, number in numbers.items() if number <= low]
    if len(small) > _STRAY_NUMBERS and any(low < number < high for number in numbers.values()):
        cause = f"{small[0]!r:.60} is no date, and may be the time since the start of a run"
        raise BadInput(cause, "write times like 2026-01-31 14:00", place(texts.index(small[0])))


def _with_minutes(texts: Sequence[str]) -> Sequence[str]:
    """2026013114, as weather services write the hours, is also a Unix time. It is an hour if all such texts can be."""
    hours = set()
    for text in texts:
        if len(digits := text.strip()) == 10 and digits.isdecimal():
            if not _DATE_AND_HOUR.fullmatch(digits):
                return texts
            hours.add(text)
    return [f"{text.strip()}00" if text in hours else text for text in texts] if hours else texts


def _split(text: str) -> tuple[str, str, str]:
    """What stands before the time of day, that time, and what follows it."""
    if not (found := _CLOCK.search(text) or _DOTTED_CLOCK.search(text)):
        text = _spelled_out(text.strip())
        found = _CLOCK.search(text)
    return (text[: found.start()], found[0], text[found.end() :]) if found else (text, "0:00", "")


def _spelled_out(text: str) -> str:
    """20260131T1200, Unix time and a spreadsheet's count of days, as a date and a time. Other text stays as it is."""
    compact = _COMPACT.fullmatch(text)
    if compact and int(compact[2]) <= 12:
        year, month, day, *clock, zone = compact.groups("")
        return f"{year}-{month}-{day} {':'.join(part or '00' for part in clock)}{zone}"
    number = min(meanings(text).values(), default=0.0)
    if _DAY_COUNTS[0] < number < _DAY_COUNTS[1]:
        seconds = round((number + (_EXCEL_EPOCH - _EPOCH).days) * DAY)
    elif 5e8 < number < 4e9 or 5e11 < number < 4e12:
        seconds = round(number if number < 4e9 else number / 1000)
    else:
        return text
    return str(np.datetime64(seconds, "s")) + ("Z" if number > 5e8 else "")


def _seconds(clock: str) -> float:
    hours, minutes, seconds, fraction = [*re.split(r"\D", clock), "0", "0"][:4]
    total = int(hours) * HOUR + int(minutes) * 60 + float(f"{seconds}.{fraction}")
    return total if total <= DAY and int(minutes) < 60 and int(seconds) <= 60 else np.nan


def _day(text: str, before: str, after: str) -> _Day:
    zone: str | float | None = None
    half = None
    if meridiem := _MERIDIEM.search(f"{before} {after}"):
        half = 0.0 if any(meridiem.groups()) else 12 * HOUR
    before, after = (_MERIDIEM.sub(" ", part[:100]) for part in (before, after))
    if offset := _OFFSET.match(after):
        zone = int(f"{offset[1]}1") * (int(offset[2]) * HOUR + int(offset[3] or 0) * 60)
        after = " ".join(re.findall(r"\b\d{4}\b", after[offset.end() :]))  # the rest names the zone again
    elif names := [word for word in _words(after) if not _month(word) and not _NOT_ZONES.match(word)]:
        initials = "".join(word[0] for word in names)  # of Eastern Standard Time
        zone = (initials if len(names) > 2 else " ".join(names)).upper()
    return _Day(text, _dates(f"{before} {after}"), half, zone)


def _words(text: str) -> list[str]:
    return re.findall("[a-z]+", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)).lower())


def _month(word: str) -> int | None:
    return _MONTHS.get(word[:4]) or _MONTHS.get(word[:3])


def _dates(text: str) -> dict[str, int]:
    numbers, months = re.findall(r"\d+", text), [month for month in map(_month, _words(text)) if month]
    if len(numbers) == 1 and len(digits := numbers[0]) == 8:
        numbers = [digits[:4], digits[4:6], digits[6:]]
    if len(numbers) == 2 and months:
        parts = [numbers[0], str(months[-1]), numbers[1]]  # the last, since `mar` is also a Tuesday
        layouts = dict.fromkeys(_ORDERS, "dmy") | {"year-first": "ymd" if len(numbers[1]) < 4 else "dmy"}
    else:
        parts, layouts = numbers, _ORDERS
    if len(parts) != 3 or max(map(len, parts)) > 4:
        return {}
    layouts = dict.fromkeys(_ORDERS, "ymd") if len(parts[0]) == 4 else layouts
    dates = {order: _date(dict(zip(layout, parts, strict=True))) for order, layout in layouts.items()}
    return {order: days for order, days in dates.items() if days is not None}


def _date(parts: dict[str, str]) -> int | None:
    year = int(parts["y"]) + {2: 2000 if int(parts["y"]) < 70 else 1900}.get(len(parts["y"]), 0)
    with suppress(ValueError):
        if year >= 1900 and len(parts["d"]) <= 2:
            return (date(year, int(parts["m"]), int(parts["d"])) - _EPOCH).days
    return None


def _choose_order(days: Sequence[_Day], given: str | None, place: Callable[[_Day], str]) -> tuple[str, str]:
    """The order, and what was assumed in choosing it."""
    days = [day for day in days if day.dates]
    fitting = [given] if given else list(_ORDERS)
    for day in days:
        if not (left := [order for order in fitting if order in day.dates]):
            cause = f"{day.text!r:.60} is not {fitting[0]}, as {'`dates` says' if given else 'the dates above it are'}"
            raise BadInput(cause, "export the log again. A spreadsheet may have swapped days and months", place(day))
        fitting = left
    if not given and len(fitting) > 1 and "year-first" in fitting and _year_first_is_farfetched(days, fitting):
        fitting.remove("year-first")
    best, *others = sorted(fitting, key=lambda order: _span(days, order))
    doubtful = next((day for day in days if any(day.dates[order] != day.dates[best] for order in others)), None)
    if doubtful is None or _span(days, others[-1]) == 1:  # within one day, nothing depends on the order
        return best, ""
    choices = listing(f"`dates: {order}`" for order in fitting)
    if _span(days, others[0]) < _DECISIVE * _span(days, best):
        cause = f"{doubtful.text!r:.60} could be {' or '.join(fitting)}, and no other date tells which"
        raise BadInput(cause, f"add one of these to `history`: {choices}", place(doubtful))
    return best, f"dates such as {doubtful.text!r:.60} are read {best}, since only then do the days follow each other"


def _year_first_is_farfetched(days: Sequence[_Day], fitting: Sequence[str]) -> bool:
    """26/01/31 is rare, so it is a candidate only where it keeps the days closer together than the usual orders."""
    named = any(_month(word) for word in _words(days[0].text)) if days else True
    return named or _span(days, "year-first") >= min(_span(days, order) for order in fitting[:-1])


def _span(days: Sequence[_Day], order: str) -> int:
    dates = [day.dates[order] for day in days] or [0]
    return max(dates) - min(dates) + 1


def _offsets(days: Sequence[_Day], place: Callable[[_Day], str]) -> list[float]:
    """A zone's name matters only beside another's, so a log that is all in CST may as well be from China."""
    zones = {day.zone: day for day in reversed(days) if day.dates}
    if len(zones) < 2:
        return [0.0] * len(days)
    offsets = {zone: _ZONES.get(zone) if isinstance(zone, str) else zone for zone in zones}
    for day in days:
        if day.dates and isinstance(day.zone, float) and not _is_an_offset(day.zone):
            cause = f"{day.text!r:.60} seems to be a span of time, since no time zone has that offset"
            raise BadInput(cause, "give each row only the time at which it begins", place(day))
    for zone, day in zones.items():
        if offsets[zone] is None:
            fault = "names no time zone, and other times do" if zone is None else "names a time zone that is not known"
            fix = "export all times in one zone, or with offsets such as +01:00"
            raise BadInput(f"{day.text!r:.60} {fault}", fix, place(day))
    return [offsets.get(day.zone) or 0.0 for day in days]


def _is_an_offset(seconds: float) -> bool:
    """Whether some zone is that far ahead of UTC. The end of 14:00-14:15 reads as an offset, but none has it."""
    return -12 * HOUR <= seconds <= 14 * HOUR and abs(seconds) % HOUR in (0, HOUR / 2, HOUR * 3 / 4)
