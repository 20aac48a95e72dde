"""Keeps a site's rules on the device: after rounding to whole numbers, and between one write and the next."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import islice, product

from dmabo_agent.oracles.base import Unreachable
from dmabo_agent.oracles.equipment.holdings import Trace
from dmabo_agent.oracles.equipment.setpoint import Setpoint
from dmabo_common.schema.parameter import Settings, Value
from dmabo_common.schema.rule import inequalities
from dmabo_common.schema.site import Site

_TRIES = 4_096  # ways of rounding, which is all of them for 12 points


async def rounded_within_rules(
    site: Site, points: Mapping[str, Setpoint], traces: Mapping[str, Trace], targets: Settings
) -> Settings:
    """The targets as the points can hold them, each rounded up or down so that no rule is broken."""
    named = {name for rule in site.rules for one in inequalities(rule) for name in one.names}
    options = {name: await _roundings(points[name], targets[name], traces[name]) for name in points if name in named}
    for values in islice(product(*options.values()), _TRIES):
        if not site.broken_rule(settings := {**targets, **dict(zip(options, values, strict=True))}):
            return settings
    public = "the nearest settings that the equipment can take would break a rule"
    raise Unreachable(f"{public}: {site.broken_rule(settings)}", public)


def write_order(site: Site, present: Settings, targets: Settings) -> list[str]:
    """The order of `targets`, except that a write which would break a rule waits for one that does not."""
    waiting, order, state = list(targets), list[str](), {**targets, **present}
    while waiting:
        name = next((one for one in waiting if not site.broken_rule(state | {one: targets[one]})), waiting[0])
        state[name] = targets[name]
        order.append(waiting.pop(waiting.index(name)))
    return order


async def _roundings(point: Setpoint, target: Value, trace: Trace) -> list[Value]:
    """The nearest value that the point holds, then any on the other side that is within its bounds and `max_move`."""
    nearest = point.applied(target, await point.raw(target, trace.values))
    if nearest == target:
        return [target]
    other = float(nearest) + abs(point.spec.scale) * (1 if float(target) > float(nearest) else -1)
    (low, high), starts = point.parameter.running_range, [] if trace.first_move else trace.values
    return [nearest, other] if low <= other <= high and point.within_reach(other, starts) == other else [nearest]
