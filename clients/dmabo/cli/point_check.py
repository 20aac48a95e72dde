"""`dmabo check SITE --connect`: read every point of a site, and write nothing."""

from __future__ import annotations

import asyncio

from dmabo.cli.terminal import aligned, line
from dmabo.runtime.checks import idle_oracles
from dmabo_agent.oracles.base import PointValue
from dmabo_common.schema.parameter import is_number
from dmabo_common.schema.site import Site


def print_points(site: Site) -> bool:
    """Read and print each of the site's points. Returns whether all could be read."""
    points = asyncio.run(_probe(site))
    line(f"{site.name}:" if points else f"{site.name}: this oracle has no points to read")
    for row in aligned([(point.name, _describe(point)) for point in points], gap="  "):
        line(f"  {row}")
    return not any(point.error for point in points)


def _describe(point: PointValue) -> str:
    if point.error:
        return f"FAILED: {point.error}"
    if point.value is None:
        return "(not read back)"
    value = f"{point.value:.7g}" if is_number(point.value) else str(point.value)
    return f"{value} {point.unit}"


async def _probe(site: Site) -> list[PointValue]:
    async with idle_oracles([site]) as (oracle,):
        return await oracle.probe()
