"""`dmabo check SITE --connect`: read every point of a site, and write nothing."""

from __future__ import annotations

import asyncio
from typing import Any

from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import PointValue
from dmabo_common.schema.parameter import is_number
from dmabo_common.schema.site import Site


def print_points(site: Site) -> bool:
    """True if every point was read."""
    points = asyncio.run(_probe(site))
    if not points:
        print(f"{site.name}: this oracle has no points to read")
        return True
    print(f"{site.name}:")
    width = max(len(point.name) for point in points)
    for point in points:
        # A device's text must not drive the terminal.
        shown = "".join(letter if letter.isprintable() else " " for letter in _describe(point))
        print(f"  {point.name:<{width}}  {shown}")
    return not any(point.error for point in points)


def _describe(point: PointValue) -> str:
    if point.error:
        return f"FAILED: {point.error}"
    if point.value is None:
        return "(not read back)"
    value = f"{point.value:.7g}" if is_number(point.value) else str(point.value)
    return f"{value} {point.unit}".rstrip()


async def _probe(site: Site) -> list[PointValue]:
    oracle = make_oracle(site, _NoNotes())
    try:
        await oracle.check()
        return await oracle.probe()
    finally:
        await oracle.close()


class _NoNotes:
    """Nothing is written, so there is nothing to undo, and a running agent's journal is left alone."""

    def recall(self, key: str) -> Any:
        return None

    def remember(self, key: str, value: Any) -> None:
        return
