"""The box of settings that the next experiment may use: `start` at first, then within `max_move` of those in force.

A shadow site moves nothing, so its box is the one point that is in force.
"""

from __future__ import annotations

from dmabo_agent.experiments.runner import Runner
from dmabo_agent.search_space import Box, SearchSpace
from dmabo_common.arrays import Floats
from dmabo_common.numerics import SLACK


def reachable(space: SearchSpace, runner: Runner) -> Box:
    site, latest, in_force = runner.site, runner.latest, runner.oracle.in_force()
    if site.control == "shadow" and in_force:
        point = space.snap(space.point(in_force)[None], space.whole)[0]
        return Box(point, point)
    if latest is None or (latest.status == "unreachable" and _never_reached(runner)):
        return space.reachable(present={}, pinned=site.start)
    # Equipment that is at rest, or was out of reach, is not where the last experiment wanted it.
    resting = site.start | site.fallback if runner.at_rest or in_force is not None else {}
    return space.reachable(present={**latest.settings, **resting, **(in_force or {})}, pinned={})


def is_out_of_reach(space: SearchSpace, runner: Runner, point: Floats) -> bool:
    box = reachable(space, runner)
    return bool((abs(point - point.clip(box.low, box.high)) > SLACK * space.span).any())


def _never_reached(runner: Runner) -> bool:
    return runner.oracle.holds_settings and not runner.journal.has_reached_equipment()
