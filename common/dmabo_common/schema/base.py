"""`Section`, the base class of every mapping in a user's file, and the checks that many sections share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict
from pydantic import model_validator as validator

from dmabo_common.errors import suggest
from dmabo_common.files.text import fold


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


def exactly_one(section: BaseModel, *keys: str) -> None:
    given = [key for key in keys if getattr(section, key) is not None]
    if len(given) != 1:
        cause = f"{' and '.join(given)} cannot go together" if given else f"one of {', '.join(keys)} is needed"
        raise Invalid(cause, f"give exactly one of {', '.join(keys)}")


def in_order(low: float | None, high: float | None) -> None:
    if low is not None and high is not None and low > high:
        raise Invalid(f"min ({low:g}) is above max ({high:g})", "swap them, or correct one", "min")
