"""Numbers, lengths of time and names, as people write them."""

from __future__ import annotations

import string
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from dmabo_common import size_limits
from dmabo_common.errors import BadInput
from dmabo_common.files.numerals import lone_number, meanings
from dmabo_common.schema.base import Invalid


def _number(value: Any) -> Any:
    if isinstance(value, bool):
        raise Invalid(f"{str(value).lower()} is not a number", "write a number")
    try:
        return lone_number(value) if isinstance(value, str) else value
    except BadInput as error:
        raise Invalid(error.cause, error.fix) from None


_SECONDS_IN = {
    name: seconds
    for seconds, names in {
        1e-3: ("ms",),
        1: ("", "s", "sec", "secs", "second", "seconds"),
        60: ("m", "min", "mins", "minute", "minutes"),
        3600: ("h", "hr", "hrs", "hour", "hours"),
        86400: ("d", "day", "days"),
    }.items()
    for name in names
}


def _seconds(value: Any) -> Any:
    if not isinstance(value, str):
        return _number(value)
    text = value.strip().lower()
    amount = text.rstrip(string.ascii_lowercase)
    unit = text[len(amount) :]
    if unit not in _SECONDS_IN or not meanings(amount):
        raise Invalid(f"{value!r:.60} is not a length of time", "write it like 500ms, 30s, 5m, 2h or 1d")
    return _number(amount) * _SECONDS_IN[unit]


def _name(text: str) -> str:
    printable = text.replace("\u200c", "").replace("\u200d", "").isprintable()  # joiners, as in Persian
    if not text.strip() or len(text) > 200 or not printable:
        raise Invalid(f"{text!r:.60} cannot be a name", "use 1 to 200 printable characters")
    return text


Number = Annotated[float, Field(gt=-size_limits.MAGNITUDE, lt=size_limits.MAGNITUDE), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, lt=size_limits.MAGNITUDE), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, lt=size_limits.MAGNITUDE), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1, lt=2**31), BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Seconds = Annotated[float, Field(ge=0, le=1e9), BeforeValidator(_seconds)]
Period = Annotated[float, Field(gt=0, le=1e9), BeforeValidator(_seconds)]
Name = Annotated[str, AfterValidator(_name)]
