"""Refuses to resume a state folder with a different problem, and lists the differences."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from dmabo_common.errors import BadInput, listing


def refuse_if_different(stored: Any, asked: Any, where: str, fix: str) -> None:
    if found := differences(stored, asked):
        raise BadInput(f"this state belongs to a different problem: {listing(found, most=6)}", fix, where)


def differences(stored: Any, asked: Any) -> list[str]:
    return list(_differences(stored, json.loads(json.dumps(asked)), ()))


def _differences(stored: Any, asked: Any, at: tuple[str, ...]) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(asked, dict):
        for key in stored | asked:
            yield from _differences(stored.get(key), asked.get(key), (*at, key))
    elif stored is None and asked is not None:
        yield f"{'.'.join(at)} is new"
    elif asked is None and stored is not None:
        yield f"{'.'.join(at)} is gone"
    elif stored != asked:
        yield f"{'.'.join(at)} was {stored!r:.80} and is now {asked!r:.80}"
