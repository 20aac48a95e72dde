"""Whether the parameters' bounds leave any way to meet the balances."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from dmabo_common.errors import listing
from dmabo_common.reports import Knob
from dmabo_common.schema.parameter import Parameter
from dmabo_common.schema.study import Study
from dmabo_coordinator.problem import Problem, written_budgets

_SEMI_CONTINUOUS, _INFEASIBLE = 2, 2  # as scipy numbers a kind of variable, and an outcome
_NODES = 10_000  # of branch and bound, after which the balances get the benefit of the doubt


@dataclass(frozen=True)
class Obstacle:
    balance: str
    cause: str
    fix: str


def check_balances(study: Study, knobs: Mapping[str, Mapping[str, Knob]] | None = None) -> None:
    """Raise `BadInput` if no settings can meet the balances.

    Without `knobs`, the ranges come from the study file, and balances that include a remote agent are skipped.
    """
    if knobs is None:
        sites = study.sites
        knobs = {name: {key: _knob(key, p) for key, p in site.parameters.items()} for name, site in sites.items()}
        known = {name: b for name, b in study.balances.items() if set(study.members(b)) <= sites.keys()}
        study = study.model_copy(update={"balances": known})
    if found := obstacle(Problem(study, written_budgets(study), knobs)):
        raise study.origin.error(found.cause, found.fix, "balances", found.balance)


def obstacle(problem: Problem) -> Obstacle | None:
    """The first balance that cannot be met, alone or together with those before it."""
    names = list(problem.study.balances)
    if _solvable(problem, names):
        return None
    last = next(n for n in range(len(names)) if not _solvable(problem, names[: n + 1]))
    name = names[last]
    if _solvable(problem, [name]):
        cause = f"no settings meet this balance together with {listing(names[:last])}"
        return Obstacle(name, cause, "change a total, or widen the parameters' ranges")
    if parameter := problem.study.balances[name].agree:
        return Obstacle(name, f"the agents' ranges of '{parameter}' have no value in common", "make them overlap")
    low, high = problem.row_reach(next(row for row in problem.rows if row.budget == name))
    bounds = problem.budgets[name]
    if (bounds.min is None or bounds.min <= high) and (bounds.max is None or bounds.max >= low):
        cause = "this balance cannot be met: whichever units are off, the others give too much or too little"
        return Obstacle(name, cause, "choose another total, or widen the parameters' ranges")
    cause = f"this balance cannot be met: within their bounds the parameters add up to between {low:g} and {high:g}"
    return Obstacle(name, cause, "choose a total in that range, or widen the parameters' ranges")


def _solvable(problem: Problem, names: list[str]) -> bool:
    """Whether these balances can all be met, as a linear feasibility problem.

    Each parameter is scaled to [0, 1] and each row by its range, so that the solver's tolerance has no unit. One that
    may be off is semi-continuous: 0, or from the end of its gap to 1.
    """
    rows = [at for at, row in enumerate(problem.rows) if row.budget in names]
    if not rows:
        return True
    columns: dict[tuple[str, str], int] = {}
    entries, floors = [], np.zeros(len(rows))
    scales = np.maximum(np.ptp(problem.reach, axis=0), 1e-6 * np.abs(problem.reach).max(axis=0))[rows] + 1e-300
    for line, at in enumerate(rows):
        for agent, terms in problem.rows[at].terms.items():
            for parameter, coefficient in terms.items():
                first, last, _ = _scaling(problem.knobs[agent][parameter])
                floors[line] += coefficient * first
                column = columns.setdefault((agent, parameter), len(columns))
                entries.append((coefficient * (last - first) / scales[line], line, column))
    values, *places = zip(*entries, strict=True)
    lower, upper = (np.clip((bound[rows] - floors) / scales, -1e6, 1e6) for bound in (problem.lower, problem.upper))
    constraint = LinearConstraint(sparse.csr_array((values, tuple(places))), lower, upper)
    least = np.array([_scaling(problem.knobs[agent][parameter])[2] for agent, parameter in columns])
    kinds = np.where(least > 0, _SEMI_CONTINUOUS, 0)
    found = milp(
        np.zeros(len(columns)),
        integrality=kinds,
        bounds=Bounds(least, 1),
        constraints=constraint,
        options={"node_limit": _NODES},
    )
    return bool(found.status != _INFEASIBLE)


def _scaling(knob: Knob) -> tuple[float, float, float]:
    """The values that are scaled to 0 and to 1, and the share of the way between them that is a gap."""
    if knob.gap is None:
        return knob.min, knob.max, 0.0
    first, last = (knob.min, knob.max) if knob.gap[0] == knob.min else (knob.max, knob.min)
    return first, last, (knob.gap[1] - knob.gap[0]) / (knob.max - knob.min)


def _knob(name: str, parameter: Parameter) -> Knob:
    low, high = parameter.bounds
    return Knob(name=name, unit=parameter.unit, min=low, max=high, continuous=parameter.continuous, gap=parameter.gap)
