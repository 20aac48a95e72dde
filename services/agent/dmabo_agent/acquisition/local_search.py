"""Polishes one candidate by sequential quadratic programming (SLSQP), over its continuous parameters.

Random candidates cannot find an optimum in the corner between several limits. Gradients are central differences, since
one call of the models takes about as long for twenty points as for one.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, minimize

from dmabo_agent.acquisition.function import FORETOLD, Acquisition
from dmabo_agent.search_space import NEARBY, Box
from dmabo_common.arrays import Floats
from dmabo_common.numerics import LADDER, SLACK

_ITERATIONS = 20  # it needs about ten where the bounds are smooth


def polish(acquisition: Acquisition, box: Box, start: Floats, prices: Floats, quota: Floats | None = None) -> Floats:
    """The local optimum, then points on the way back to `start`, since the solver sees no cliffs or failures.

    `quota` has a use for each balance, or NaN for any.
    """
    problem, space, model = acquisition.problem, acquisition.problem.space, acquisition.model
    box = space.piece(start, box)
    free = np.flatnonzero(space.continuous & (box.high > box.low))
    if not len(free):
        return start[None]
    origin, (low, high) = space.to_unit(start[None])[0], space.to_unit(np.array([box.low, box.high]))[:, free]
    quota = np.full(len(problem.A), np.nan) if quota is None else quota
    capped, given = np.isfinite(acquisition.caps), ~np.isnan(quota) & problem.A[:, free].any(axis=1)
    weights = np.concatenate(
        [[1.0], prices[: problem.limits], np.zeros(len(problem.own_caps)), prices[problem.limits :]]
    )
    units = np.append(_spreads_near(acquisition, start), np.abs(problem.A) @ space.span)
    # A better answer than the noise allows is not worth its time.
    tolerance = NEARBY * max(float(np.min(np.sqrt(model.noises) / model.scales)), FORETOLD)

    def points_at(moved: Floats) -> Floats:
        unit = np.tile(origin, (len(moved), 1))
        unit[:, free] = moved
        return np.where(unit == origin, start, space.from_unit(unit, box))

    @lru_cache(maxsize=1)
    def evaluate(key: bytes) -> tuple[Floats, Floats]:
        """The objective, the room within each cap and rule, and the miss of each quota; and their gradients."""
        x = np.clip(np.frombuffer(key), low, high)
        steps = FORETOLD * np.eye(len(x))
        above, below = np.minimum(x + steps, high), np.maximum(x - steps, low)
        points = points_at(np.vstack([x, above, below]))
        lines, balances = acquisition.smooth(points)[0], problem.A @ points.T
        values = np.vstack(
            [
                weights @ np.vstack([lines, balances]) / (np.abs(weights) @ units),
                (acquisition.caps[capped, None] - lines[capped]) / units[: len(lines)][capped, None] - tolerance,
                *([problem.rules.slack(points)] if problem.rules else []),
                (balances[given] - quota[given, None]) / units[len(lines) :][given, None],
            ]
        )
        return values[:, 0], (values[:, 1 : 1 + len(x)] - values[:, 1 + len(x) :]) / (above - below).diagonal()

    inequalities = capped.sum() + (problem.rules.count if problem.rules else 0)
    parts = {"ineq": slice(1, 1 + inequalities), "eq": slice(1 + inequalities, None)}
    constraints = [
        {
            "type": kind,
            "fun": lambda x, at=at: evaluate(x.tobytes())[0][at],
            "jac": lambda x, at=at: evaluate(x.tobytes())[1][at],
        }
        for (kind, at), rows in zip(parts.items(), (inequalities, given.sum()), strict=True)
        if rows
    ]
    found = minimize(  # type: ignore[call-overload]
        lambda x: evaluate(x.tobytes())[0][0],
        np.clip(origin[free], low, high),
        jac=lambda x: evaluate(x.tobytes())[1][0].copy(),
        bounds=Bounds(low, high),
        constraints=constraints,
        method="SLSQP",
        options={"maxiter": _ITERATIONS, "ftol": tolerance},
    ).x
    found = np.select([found < low + SLACK, found > high - SLACK], [low, high], found)  # a setting of 0, not of 1e-17
    shares = np.array([0, FORETOLD, *LADDER[1:]])[:, None]
    return points_at(np.nan_to_num(found + shares * (origin[free] - found)))


def _spreads_near(acquisition: Acquisition, point: Floats) -> Floats:
    """By line, in the user's units. Under a warp it is wider where the readings are worse."""
    terms, model = acquisition.problem.bounds, acquisition.model
    values = terms.signs * acquisition.smooth(point[None])[0]
    return np.array([model.scales[r] / model.warp(r).slope(v)[0] for r, v in zip(terms.readings, values, strict=True)])
