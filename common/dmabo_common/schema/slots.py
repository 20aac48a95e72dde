"""A reading may be a list, such as power by hour. Each slot is then a reading of its own: `power[0]`, `power[1]`...

A limit on a list likewise becomes one limit for each slot, so nothing else has to know of lists.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

from dmabo_common.schema.budgets import Limit
from dmabo_common.schema.origin import Origin

T = TypeVar("T")


def slot(name: str, at: int) -> str:
    return f"{name}[{at}]"


def list_of(name: str) -> str | None:
    """The name of the list of which this is a slot, if it is one."""
    found = re.fullmatch(r"(.+)\[\d+\]", name, re.DOTALL)
    return found[1] if found else None


def applying_to(name: str, by_name: Mapping[str, T]) -> T | None:
    """What is given for this name. A slot for which nothing is given has that of its list."""
    return by_name.get(name) or by_name.get(list_of(name) or "")


def lengths(names: Iterable[str]) -> dict[str, int]:
    """How many slots of each list are among these names."""
    return Counter(filter(None, map(list_of, set(names))))


def with_listed_bounds_by_slot(limits: Any, origin: Origin) -> Any:
    """The `limits` of a file, with each one whose `min` or `max` is a list written out slot by slot."""
    if not isinstance(limits, Mapping):
        return limits
    written = {}
    for name, limit in limits.items():
        if (whole := list_of(str(name))) and whole in limits:  # one would silently take the other's place
            cause = f"'{name}' is a slot of the limit '{whole}', which bounds it already"
            raise origin.error(cause, f"remove it, and give the bound of '{whole}' as a list", name)
        limit = Limit.respell(limit)
        lists = {k: v for k in ("min", "max") if isinstance(limit, Mapping) and isinstance(v := limit.get(k), list)}
        if len(sizes := {len(bounds) for bounds in lists.values()}) > 1 or 0 in sizes:
            cause = " and ".join(f"{key} has {len(bounds)} slots" for key, bounds in lists.items())
            raise origin.error(cause, "give each a number for every slot of the reading", name, [*lists][-1])
        for at in range(max(sizes, default=0)):
            one = {**limit, **{key: bounds[at] for key, bounds in lists.items()}}
            (origin / name).validate(Limit, one)
            written[slot(name, at)] = one | ({"reading": slot(limit["reading"], at)} if limit.get("reading") else {})
        if not lists:
            written[name] = limit
    return written
