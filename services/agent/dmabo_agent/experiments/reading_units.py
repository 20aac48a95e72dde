"""The units in which a site's readings are measured: those that its exports list, and its history is converted to."""

from __future__ import annotations

from collections.abc import Mapping

from dmabo_common.schema.base import respell_keys
from dmabo_common.schema.site import Site


def reading_units(site: Site, of_study: Mapping[str, str]) -> dict[str, str]:
    """The known unit of each reading. The study's comes first, then that of a limit, of `readings`, or of a point."""
    of_readings = {name: one.unit for name, one in site.readings.items()}
    of_limits = {limit.reading or name: limit.unit for name, limit in site.limits.items() if limit.unit}
    sources = point_options(site, "unit"), of_readings, of_limits, of_study
    return {name: unit for source in sources for name, unit in source.items() if unit}


def point_options(site: Site, key: str) -> dict[str, str]:
    """By reading, that key of the point that the site's equipment reads for it."""
    points = site.oracle.get("read")
    written = (
        {name: respell_keys(point, [key]) for name, point in points.items()} if isinstance(points, Mapping) else {}
    )
    return {name: str(point[key]) for name, point in written.items() if isinstance(point, Mapping) and point.get(key)}
