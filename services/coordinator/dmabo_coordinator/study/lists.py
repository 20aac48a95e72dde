"""Finds out which readings are lists, and how long. Most oracles tell only when they have run."""

from __future__ import annotations

from collections.abc import Mapping

from dmabo_common import size_limits
from dmabo_common.errors import listing
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.slots import applying_to, list_of
from dmabo_common.schema.study import Study
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.problem import written_budgets
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.amendments import close_rounds


class Reshaped(Exception):
    """The study has gained limits, so the coordinator has to set itself up again. Its round then goes on."""


def take_up_lists(store: Store, study: Study, results: Mapping[str, ReportedResult]) -> None:
    """Raise `Reshaped` if these results, by agent, hold lists that the study took for numbers."""
    if found := _lists_in(study, results):
        _reshape(store, study, found)
        raise Reshaped


def _lists_in(study: Study, results: Mapping[str, ReportedResult]) -> dict[str, int]:
    """The length of each reading that is a list. Raises `BadInput` if the sites do not agree."""
    by_agent = {name: result for name, result in results.items() if result.status == "ok"}
    found, goal = dict[str, int](), study.objective
    for name, limit in study.limits.items():
        measuring = {agent: by_agent[agent] for agent in study.members(limit) if agent in by_agent}
        if count := _length(limit.reading or name, measuring, study.origin / "limits" / name):
            found[limit.reading or name] = count
    if study.peak not in map(list_of, study.limits):
        measuring = {agent: result for agent, result in by_agent.items() if study.adds_to_objective(agent)}
        count = _length(goal.reading, measuring, origin := study.origin / "objective")
        if count and goal.of != "peak":
            raise origin.error(f"'{goal.reading}' is a list", "add `of: peak`, or return its sum as another reading")
        if measuring and not count and goal.of == "peak":
            fix = "remove `of`, or return a list; an older dmabo at a site returns none"
            raise origin.error(f"'{goal.reading}' is one number, so it has no peak", fix, "of")
        found |= {goal.reading: count} if count and goal.is_maximum else {}
    if found and len(study.with_slots(found).limits) > size_limits.LIMITS:
        raise study.origin.error(f"with their slots there are over {size_limits.LIMITS} limits", "use fewer", "limits")
    return found


def _reshape(store: Store, study: Study, found: dict[str, int]) -> None:
    """Record the lengths. Each slot takes over its list's bounds, also if those were moved or are in a stored plan."""
    bounds = {name: vars(one) for name, one in written_budgets(study.with_slots(found)).items()}
    with store.transaction():
        close_rounds(store)
        plan, moved = store.get("plan"), store.get("budgets")
        planned = {n: applying_to(n, plan["budgets"]) or one for n, one in bounds.items()}
        store.put("plan", plan | {"budgets": planned})
        store.put("budgets", {n: one for n in bounds if (one := applying_to(n, moved))})
        store.put("slots", store.get("slots", {}) | found)
        store.put("advice", {})
        for reading, count in found.items():
            store.log("info", f"'{reading}' is a list of {count} slots")


def _length(reading: str, results: dict[str, ReportedResult], origin: Origin) -> int:
    counts = {agent: result.slots.get(reading, 0) for agent, result in results.items()}
    if len(kinds := {count: agent for agent, count in counts.items()}) > 1:
        each = (
            f"{count} slots at '{agent}'" if count else f"one number at '{agent}'" for count, agent in kinds.items()
        )
        fix = "make every site return the same slots, and start again with a new --state"
        raise origin.error(f"'{reading}' has {listing(each)}", fix)
    return max(counts.values(), default=0)
