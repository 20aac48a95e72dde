"""Carries a stored study over to a changed file: other limits, balances or agents.

The rounds before an amendment are closed. They keep their terms and their totals, and are never replayed.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from dmabo_common.differences import differences
from dmabo_common.errors import listing
from dmabo_common.reports import Advice
from dmabo_common.schema.slots import list_of
from dmabo_common.schema.study import Study
from dmabo_coordinator.problem import written_budgets
from dmabo_coordinator.results.tally import Tally
from dmabo_coordinator.storage.records import Records
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.confirmation import with_nothing_held
from dmabo_coordinator.study.identity import problem_of, refuse_other_sites_under_meters
from dmabo_coordinator.study.phases import Course

_FIXED = "objective", "method", "model", "seed"
_AFRESH = "undo that change, or use another --state and give the old one's export as `history`"


def check(store: Records, study: Study) -> list[str]:
    """How the study differs from the stored one. Raises `BadInput` if its rounds cannot be carried over."""
    if store.get("plan") is None:
        return []
    stored, asked = store.get("problem"), problem_of(study)
    refuse_other_sites_under_meters(stored, study)
    for key in _FIXED:
        if found := differences({key: stored.get(key)}, {key: asked.get(key)}):
            raise study.origin.error(f"a study's {key} cannot be amended: {listing(found)}", _AFRESH, key)
    for name, limit in study.limits.items():
        old = stored.get("limits", {}).get(name)
        if old and (old.get("reading", name), old.get("meter")) != (limit.reading or name, limit.meter):
            cause = f"the past totals of '{name}' are of another reading"
            raise study.origin.error(cause, "give the limit a new name", "limits", name)
    _require_tuning_for_the_unknown(store, study, stored)
    sections: dict[str, Any] = {"limits": {}, "balances": {}}  # so that the first to come or the last to go is named
    return differences(sections | stored, sections | asked)


def _require_tuning_for_the_unknown(store: Records, study: Study, stored: dict[str, Any]) -> None:
    """Refuse a new site or a new reading once tuning is over, since no settings could be recommended for it."""
    course, completed = Course(**store.get("course", {})), store.completed()
    rounds_left = study.rounds is None or study.rounds > completed
    if rounds_left and (course.phase == "tuning" or study.rounds != course.tuning_rounds):
        return
    fix = f"raise `rounds` well above {completed}, so that the study tunes again"
    for name in study.agents:
        if not store.has_succeeded(name) and name not in stored["agents"]:
            raise study.origin.error(f"'{name}' is new, and tuning is over", fix, "agents", name)
    for name in study.limits.keys() - stored.get("limits", {}).keys():
        reading = study.limits[name].reading or name
        for agent in study.members(study.limits[name]):
            if (last := store.experiment(agent, completed)) and last.readings and reading not in last.readings:
                cause = f"'{agent}' has taken no readings of '{reading}', and tuning is over"
                raise study.origin.error(cause, fix, "limits", name)


def amend(store: Store, study: Study) -> None:
    """Carry the state over to this study, all at once. Its coordinator must not be running."""
    if not (changes := check(store, study)):
        return
    stored, asked = store.get("problem"), problem_of(study)
    with store.transaction():
        close_rounds(store)
        _keep_moved_budgets(store, study, stored, asked)
        _dismiss(store, stored["agents"].keys() - asked["agents"].keys())
        for fact in ("books", "plan"):
            state = store.get(fact, {})
            store.put(fact, state | {"memory": with_nothing_held(state.get("memory", {}))})
        course = Course(**store.get("course", {}))
        store.put("course", course.amended("the study", store.completed()))
        store.put("problem", asked)
        store.put("advice", Advice(reason="the study was amended, and has yet to go on"))
        store.put("estimate", None)
        store.put("calm", [])
        for change in changes:
            store.log("info", f"amended: {change}")


def close_rounds(store: Store) -> None:
    """Make the rounds so far final, and note the budgets that they had."""
    last, state = store.completed(), store.get("books", {})
    if last and not store.tally(last):  # the study began under a version that kept none
        store.put_tally(last, vars(Tally(debt=state["memory"].get("ledger", {}), sums=state["sums"])))
    store.put("closed", last)
    kinds = {one["name"]: one["kind"] for one in store.get("outline")["budgets"] if last}
    store.put("earlier_budgets", store.get("earlier_budgets", {}) | kinds)


def _keep_moved_budgets(store: Store, study: Study, stored: dict[str, Any], asked: dict[str, Any]) -> None:
    """What `dmabo budget` set stays, unless the file's own entry has changed. A stored plan keeps its bounds too."""
    before, after = (one.get("limits", {}) | one.get("balances", {}) for one in (stored, asked))
    study = study.with_slots(store.get("slots", {}))
    unchanged = {name for name in after if _bounds(before.get(name, {})) == _bounds(after[name])}
    same = {name for name in written_budgets(study) if {name, list_of(name)} & unchanged}
    store.put("budgets", {name: bounds for name, bounds in store.get("budgets").items() if name in same})
    plan, written = store.get("plan"), {name: vars(bounds) for name, bounds in written_budgets(study).items()}
    store.put("plan", plan | {"budgets": written | {n: b for n, b in plan["budgets"].items() if n in same}})


def _bounds(budget: dict[str, Any]) -> list[float | None]:
    return [budget.get(key) for key in ("min", "max", "equals")]


def _dismiss(store: Store, agents: Collection[str]) -> None:
    """Take these agents out of the state. Their experiments stay, and each may come back by another amendment."""
    state = store.get("books", {})
    for table in ("counted", "owed", "running"):
        state[table] = {name: one for name, one in state.get(table, {}).items() if name not in agents}
    store.put("books", state)
    for fact in ("equipment", "mismatches", "suspects"):
        store.put(fact, {name: one for name, one in store.get(fact, {}).items() if name not in agents})
    store.remove_agents(agents)
