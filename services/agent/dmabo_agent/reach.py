"""Where an agent's next experiment may be, given where its equipment stands."""

from __future__ import annotations

from dmabo_agent.bench import Bench
from dmabo_agent.space import Box, Space


def reachable(space: Space, bench: Bench) -> Box:
    site, latest, in_force = bench.site, bench.latest, bench.oracle.in_force()
    if latest is None or (latest.status == "unreachable" and _never_reached(bench)):
        return space.reachable(present={}, pinned=site.start)
    # Equipment that is at rest, or was out of reach, is not where the last experiment wanted it.
    resting = site.start | site.fallback if bench.at_rest or in_force is not None else {}
    return space.reachable(present={**latest.settings, **resting, **(in_force or {})}, pinned={})


def _never_reached(bench: Bench) -> bool:
    return bench.oracle.holds_settings and all(entry.status == "unreachable" for entry in bench.journal.entries())
