"""Ties a state folder to one problem."""

from __future__ import annotations

import secrets
from collections.abc import Collection, Mapping
from typing import Any

from dmabo_common.differences import refuse_if_different
from dmabo_common.errors import BadInput, listing, suggest
from dmabo_common.reports import Bounds, Budget, Goal, Outline
from dmabo_common.schema.study import Study
from dmabo_coordinator.storage.store import Store

_FIX = (
    "add --amend to go on with what was learned; or undo that change, or use another --state."
    " A running study takes a new budget by `dmabo budget`, and a new agent by --admit NAME"
)


def check(store: Store, study: Study, admit: Collection[str]) -> None:
    """Refuse a study that differs from the stored one. Until the first plan is stored, any study is accepted."""
    refuse_unknown_admissions(study, admit)
    if store.get("plan") is not None:
        refuse_other_sites_under_meters(store.get("problem"), study)
        stored, asked = (_without(one, admit) for one in (store.get("problem"), problem_of(study)))
        refuse_if_different(stored, asked, str(store.folder), _FIX)


def claim(store: Store, study: Study, admit: Collection[str]) -> str:
    """Record the study's problem in the state, and return the study's id."""
    check(store, study, admit)
    if store.get("plan") is None:
        store.database.write("DELETE FROM agents", ())
        if store.get("problem") != problem_of(study):
            store.put("budgets", {})
    store.put("problem", problem_of(study))
    store.put("admitted", store.get("admitted", {}) | dict.fromkeys(admit, store.completed()))
    if store.get("id") is None:
        store.put("id", secrets.token_hex(16))
    return str(store.get("id"))


def outline(study: Study, budgets: Mapping[str, Bounds]) -> Outline:
    """The part of the study file that the status shows. It leaves out oracles and addresses."""
    objective, sites = study.objective, study.sites
    listed = [
        Budget(name=name, kind="limit", unit=limit.unit, agents=limit.agents, **vars(budgets[name]))
        for name, limit in study.limits.items()
    ]
    for name, balance in study.balances.items():
        members, parameter = study.members(balance), balance.sum or balance.agree
        units = (sites[agent].parameters[parameter].unit for agent in members if parameter and agent in sites)
        listed.append(
            Budget(
                name=name,
                kind="sum" if balance.sum else "agree" if balance.agree else "terms",
                unit=balance.unit or next(units, ""),
                agents=members if len(members) < len(study.tuned) else None,
                **vars(budgets[name]),
            )
        )
    sense = "maximize" if objective.maximize else "minimize"
    goal = Goal(
        name=objective.reading,
        unit=objective.unit,
        sense=sense,
        optimum=objective.optimum,
        of=objective.of,
        meter=objective.meter,
    )
    return Outline(
        name=study.name,
        method=study.method.name,
        seed=study.seed,
        planned_rounds=study.rounds,
        objective=goal,
        budgets=listed,
    )


def refuse_unknown_admissions(study: Study, admit: Collection[str]) -> None:
    for name in admit:
        if name not in study.agents:
            raise BadInput(f"cannot admit '{name}', which is not in the study", suggest(name, study.agents))


def refuse_other_sites_under_meters(stored: Mapping[str, Any], study: Study) -> None:
    before = stored.get("metered", {})
    if study.meters.keys() & set(before.get("meters", ())) and before["sites"] != study.tuned:
        cause = f"a meter has learned from {listing(before['sites'])}, in that order, so the sites cannot change"
        raise study.origin.error(cause, "undo that change; or give the meter a new name, with --amend", "agents")


def problem_of(study: Study) -> dict[str, Any]:
    """The keys that define the problem. Defaults are left out, so that a later version's new keys change nothing."""
    defining = {"objective": {"minimize", "maximize", "meter", "of"}, "limits": True, "balances": True, "model": True}
    problem = study.model_dump(include=defining, exclude_defaults=True)  # type: ignore[arg-type]
    for budget in (*problem.get("limits", {}).values(), *problem.get("balances", {}).values()):
        budget.pop("unit", None)
    method = {"name": study.method.name, **study.method.model_dump(exclude_defaults=True)}
    if study.meters:
        problem["metered"] = {"sites": study.tuned, "meters": list(study.meters)}
    return problem | {"seed": study.seed, "method": method, "agents": dict.fromkeys(study.agents, True)}


def _without(problem: Any, agents: Collection[str]) -> Any:
    """The problem with every mention of these agents taken out."""
    if isinstance(problem, list):
        return [item for item in problem if item not in agents]
    if not isinstance(problem, dict):
        return problem
    prefixes = tuple(f"{agent}." for agent in agents)
    kept = {key: value for key, value in problem.items() if not (value is True and key in agents)}
    return {key: _without(value, agents) for key, value in kept.items() if not key.startswith(prefixes)}
