"""Errors that point at a line of a user's file."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from dmabo_common.errors import BadInput
from dmabo_common.files.text import fold
from dmabo_common.files.yamlfile import KeyPath, read_yaml
from dmabo_common.schema.base import Invalid, respell_keys

M = TypeVar("M", bound=BaseModel)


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
        written = os.path.expanduser(path)  # noqa: PTH111 - pathlib raises for a name such as ~old.csv
        return ((self.file.parent if self.file else Path()) / written).absolute()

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
