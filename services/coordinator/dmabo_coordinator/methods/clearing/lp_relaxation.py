"""Solves the master problem's LP relaxation with HiGHS, in a time that grows no faster than the fleet."""

from __future__ import annotations

import highspy
import numpy as np

from dmabo_common.arrays import Floats, Ints
from dmabo_common.errors import DmaboError
from dmabo_common.numerics import HAIR
from dmabo_coordinator.methods.clearing.beam_search import SoftBounds

_GROUPS = 32  # a large fleet is first priced in so many groups. Fewer take more passes, and more make each slower
_GROUP_PASSES = 60  # a guard against cycling


def solve_relaxation(
    cost: Floats, use: Floats, starts: Ints, bounds: SoftBounds, guess: Floats | None = None
) -> tuple[Floats, Floats]:
    """A weight per offer and a price per row. Agent i's offers are lines starts[i] to starts[i + 1]."""
    owners = np.arange(len(starts) - 1).repeat(np.diff(starts))
    if not use.shape[1]:
        return np.bincount(_cheapest(cost, starts, owners), minlength=len(cost)).astype(float), np.zeros(0)
    # Groups would take too many passes to price a long chain of agreements.
    if len(starts) <= 4 * _GROUPS or use.shape[1] > 2 * _GROUPS:
        return _solve(cost, use, owners, bounds)
    # Simplex would pivot once or more per agent. Only offers that are best near the right prices can matter.
    kept = _contenders(cost, use, starts, owners, bounds, np.zeros(use.shape[1]) if guess is None else guess)
    weights = np.zeros(len(cost))
    weights[kept], prices = _solve(cost[kept], use[kept], owners[kept], bounds, presolve=True)
    return weights, prices


def _contenders(cost: Floats, use: Floats, starts: Ints, owners: Ints, bounds: SoftBounds, prices: Floats) -> Ints:
    """Dantzig and Wolfe's method: each pass adds one column per group, the sum of its agents' best responses."""
    agents = len(starts) - 1
    groups = np.arange(agents) % _GROUPS
    summing = (groups == np.arange(_GROUPS)[:, None]).astype(float)
    responses: list[Ints] = []
    costs, uses, weights = np.zeros(0), np.zeros((0, use.shape[1])), np.zeros(0)
    for _ in range(_GROUP_PASSES):
        best = _cheapest(cost + use @ prices, starts, owners)
        new_costs, new_uses = summing @ cost[best], summing @ use[best]
        known = (costs + uses @ prices).reshape(-1, _GROUPS).min(axis=0, initial=np.inf)
        if (known - new_costs - new_uses @ prices).sum() <= HAIR * agents / _GROUPS:
            break
        responses.append(best)
        costs, uses = np.append(costs, new_costs), np.vstack([uses, new_uses])
        weights, prices = _solve(costs, uses, np.arange(len(costs)) % _GROUPS, bounds)
    return np.unique(np.array(responses)[weights.reshape(-1, _GROUPS)[:, groups] > 0])


def _cheapest(scores: Floats, starts: Ints, owners: Ints) -> Ints:
    """The first of each agent's lowest scores."""
    lowest = np.flatnonzero(scores == np.minimum.reduceat(scores, starts[:-1])[owners])
    return lowest[np.searchsorted(lowest, starts[:-1])]


def _solve(
    cost: Floats, use: Floats, owners: Ints, bounds: SoftBounds, *, presolve: bool = False
) -> tuple[Floats, Floats]:
    offers, rows = use.shape
    sums, slack = np.ones(owners.max() + 1), np.arange(rows)
    # By columns: an offer has its uses and a 1 in its agent's sum, and a slack has one entry.
    entries = np.column_stack([use, np.ones(offers)])
    lines, places = entries.nonzero()
    values = np.concatenate([entries[lines, places], -np.ones(rows), np.ones(rows)])
    places = np.concatenate([np.where(places < rows, places, rows + owners[lines]), slack, slack])
    ends = np.concatenate([lines.searchsorted(np.arange(offers + 1)), len(lines) + 1 + np.arange(2 * rows)])
    columns = offers + 2 * rows
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("solver", "simplex")
    solver.setOptionValue("presolve", "on" if presolve else "off")
    solver.passModel(
        *(columns, rows + len(sums), len(values)),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        np.concatenate([cost, bounds.over, bounds.under]),
        *(np.zeros(columns), np.full(columns, np.inf)),
        *(np.append(bounds.lower, sums), np.append(bounds.upper, sums)),
        *(ends.astype(np.int32), places.astype(np.int32)),
        values,
        np.zeros(columns, dtype=np.int32),
    )
    solver.run()
    solution = solver.getSolution()
    if not solution.value_valid:
        raise DmaboError(f"the solver gave up on the agents' offers: {solver.getModelStatus()}")
    return np.maximum(solution.col_value[:offers], 0.0), -np.array(solution.row_dual[:rows])
