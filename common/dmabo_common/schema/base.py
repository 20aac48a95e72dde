"""Building blocks of the file schemas, and errors that point at a line."""

from __future__ import annotations

import string
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, ValidationError
from pydantic import model_validator as validator

from dmabo_common import ceilings
from dmabo_common.errors import BadInput, suggest
from dmabo_common.numerals import lone_number, meanings
from dmabo_common.text import fold
from dmabo_common.yamlfile import KeyPath, read_yaml

M = TypeVar("M", bound=BaseModel)


class Invalid(ValueError):
    """Raised by a validator. `at` leads from the model being validated to the key at fault."""

    def __init__(self, cause: str, fix: str, *at: str | int) -> None:
        super().__init__(cause)
        self.cause, self.fix, self.at = cause, fix, at


class Section(BaseModel):
    """A mapping in a user's file. Unknown keys are refused, with the nearest known one."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)

    @classmethod
    def respell(cls, data: Any) -> Any:
        """The mapping with `Max` as `max` and `max-move` as `max_move`. Other keys stay as they are."""
        return respell_keys(data, cls._keys())

    @classmethod
    def _keys(cls) -> list[str]:
        return [info.alias or name for name, info in cls.model_fields.items()]

    @validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        data, known = cls.respell(data), cls._keys()
        for key in data if isinstance(data, Mapping) else ():
            if key in known:
                continue
            if same := [name for name in known if fold(name) == fold(str(key))]:
                raise Invalid(f"'{same[0]}' is given twice, here as '{key}'", "keep one of them", key)
            fix = "put a space after the colon" if ":" in str(key) else suggest(str(key).lower(), known)
            raise Invalid(f"unknown key '{key}'", fix, key)
        return data


def respell_keys(data: Any, known: Iterable[str]) -> Any:
    if not isinstance(data, Mapping):
        return data
    missing = {fold(name): name for name in known if name not in data}
    return {missing.pop(fold(str(key)), key): value for key, value in data.items()}


@dataclass(frozen=True)
class Origin:
    """Where a value was written, so that a later check can still name the file and line."""

    file: Path | None = None
    lines: Mapping[KeyPath, int] = field(default_factory=dict, repr=False)
    at: KeyPath = ()

    @classmethod
    def read(cls, path: Path) -> tuple[Any, Origin]:
        data, lines = read_yaml(path)
        return data, cls(path, lines)

    def __truediv__(self, key: str | int) -> Origin:
        return replace(self, at=(*self.at, key))

    def resolve(self, path: str | Path) -> Path:
        """A path as written in this file: relative to the file's folder."""
        return ((self.file.parent if self.file else Path()) / Path(path).expanduser()).absolute()

    def error(self, cause: str, fix: str, *keys: str | int) -> BadInput:
        at = (*self.at, *keys)
        place = [f"{self.file}:{self._line(at)}"] if self.file else []
        return BadInput(cause, fix, ": ".join([*place, ".".join(map(str, at))] if at else place))

    def _line(self, at: KeyPath) -> int:
        """The line of the deepest of these keys that the file has, however it spells them."""
        written: KeyPath = ()
        for key in at:
            spellings = (p for p in self.lines if p and p[:-1] == written and fold(str(p[-1])) == fold(str(key)))
            deeper = (*written, key) if (*written, key) in self.lines else next(spellings, None)
            if deeper is None:
                break
            written = deeper
        return self.lines.get(written, 1)

    def validate(self, model: type[M], data: Any) -> M:
        try:
            return model.model_validate(data)
        except ValidationError as errors:
            first = errors.errors()[0]
            at = _keys_present(data, first["loc"])
            if isinstance(raised := first.get("ctx", {}).get("error"), Invalid):
                raise self.error(raised.cause, raised.fix, *at, *raised.at) from None
            if first["type"] == "missing":
                key = first["loc"][-1]
                raise self.error(f"'{key}' is missing", f"add `{key}:` here", *at) from None
            raise self.error(*_explain(first["type"], first["msg"], first["input"]), *at) from None


def _keys_present(data: Any, location: KeyPath) -> KeyPath:
    """Pydantic's location without the parts that only name a branch of a union."""
    keys = []
    for key in location:
        data = respell_keys(data, [str(key)])
        in_list = isinstance(data, list) and isinstance(key, int) and key < len(data)
        if in_list or (isinstance(data, Mapping) and key in data):
            keys.append(key)
            data = data[key]
    return tuple(keys)


def _explain(kind: str, message: str, given: object) -> tuple[str, str]:
    shown = "an empty value" if given is None else f"{given!r:.60}"
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"{shown} is not a mapping", "write `key: value` pairs here"
    wanted = message.removeprefix("Value error, ").replace("Input should", "it should")
    return f"{shown} does not fit here", wanted[0].lower() + wanted[1:]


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


Number = Annotated[float, Field(gt=-ceilings.MAGNITUDE, lt=ceilings.MAGNITUDE), BeforeValidator(_number)]
Positive = Annotated[float, Field(gt=0, lt=ceilings.MAGNITUDE), BeforeValidator(_number)]
NonNegative = Annotated[float, Field(ge=0, lt=ceilings.MAGNITUDE), BeforeValidator(_number)]
Count = Annotated[int, Field(ge=1, lt=2**31), BeforeValidator(_number)]
Whole = Annotated[int, BeforeValidator(_number)]
Seconds = Annotated[float, Field(ge=0, le=1e9), BeforeValidator(_seconds)]
Period = Annotated[float, Field(gt=0, le=1e9), BeforeValidator(_seconds)]
Name = Annotated[str, AfterValidator(_name)]


def exactly_one(section: BaseModel, *keys: str) -> None:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        cause = f"{' and '.join(given)} cannot go together" if given else f"one of {', '.join(keys)} is needed"
        raise Invalid(cause, f"give exactly one of {', '.join(keys)}")


def in_order(low: float | None, high: float | None) -> None:
    if low is not None and high is not None and low > high:
        raise Invalid(f"min ({low:g}) is above max ({high:g})", "swap them, or correct one", "min")
