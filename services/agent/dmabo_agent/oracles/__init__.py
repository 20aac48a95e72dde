"""Oracles, found by the key that a site file names."""

from __future__ import annotations

from importlib.metadata import EntryPoint, entry_points

from dmabo_agent.oracles.base import Notes, Oracle
from dmabo_common.errors import missing_extra, suggest
from dmabo_common.schema.site import Site

ENTRY_POINTS = "dmabo.oracles"

# Imported on use, since most need an extra of the same name.
_BUILT_IN = {
    "python": "dmabo_agent.oracles.python:PythonOracle",
    "command": "dmabo_agent.oracles.command:CommandOracle",
    "http": "dmabo_agent.oracles.http:HttpOracle",
}


def make_oracle(site: Site, notes: Notes) -> Oracle:
    origin = site.origin / "oracle"
    kinds = {key: EntryPoint(key, target, ENTRY_POINTS) for key, target in _BUILT_IN.items()}
    if not kinds.keys() & site.oracle.keys():
        kinds |= {point.name: point for point in entry_points(group=ENTRY_POINTS)}
    named = [key for key in site.oracle if key in kinds]
    if not named:
        first = next(iter(site.oracle), "")
        raise origin.error(f"unknown kind of oracle '{first}'", suggest(first, kinds), first)
    if len(named) > 1:
        raise origin.error(f"{' and '.join(named)} cannot go together", "keep one of them", named[1])
    try:
        kind: type[Oracle] = kinds[named[0]].load()
    except ImportError:
        raise missing_extra(named[0], f"the {named[0]} oracle") from None
    return kind(site, notes)
