"""Reading the entries under `write:` and `read:`, for equipment and for simulated models."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from dmabo_agent.oracles.equipment.config import Output
from dmabo_common.errors import suggest
from dmabo_common.schema.base import Section
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.parameter import Parameter, Value

A = TypeVar("A", bound=Section)
B = TypeVar("B", bound=Section)


def split(entry: Mapping[str, Any], shared: type[A], own: type[B], origin: Origin) -> tuple[A, B]:
    """Split one mapping of the file into the keys that all protocols share and those of this protocol's point."""
    entry = own.respell(shared.respell(entry))
    require_known(entry, [*shared._keys(), *own._keys()], "key", origin)
    ours = {key: value for key, value in entry.items() if key in shared._keys()}
    theirs = {key: value for key, value in entry.items() if key not in ours}
    return origin.validate(shared, ours), origin.validate(own, theirs)


def require_known(names: Iterable[str], known: Iterable[str], what: str, origin: Origin) -> None:
    choices = list(known)
    for name in names:
        if name not in choices:
            raise origin.error(f"unknown {what} '{name}'", suggest(name, choices), name)


def extremes(parameter: Parameter, spec: Output, origin: Origin) -> list[Value]:
    """The values to check at load: the choices or both bounds, and the fallback. If these can be written, all can."""
    if spec.values is not None and parameter.choices is None:
        raise origin.error("values needs a parameter with choices", "use scale and offset instead", "values")
    values: list[Value] = [*(parameter.choices or parameter.bounds)]
    values += [] if parameter.fallback is None else [parameter.fallback]
    for value in values:
        if spec.values is not None and spec.mapped(value) is None:
            raise origin.error(f"{value!r} has no raw value", "add it here", "values")
    return values


def defining(*sections: Section) -> dict[str, Any]:
    """The keys that decide what is set or measured, as opposed to how it is reached or guarded."""
    guards = {"device", "unit", "plausible", "trip", "permit", "stale", "invalid", "tolerance", "read_back"}
    dumps = [s.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude=guards) for s in sections]
    return {key: value for dump in dumps for key, value in dump.items()}
