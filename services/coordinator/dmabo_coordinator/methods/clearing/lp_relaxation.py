"""Solves the master problem with HiGHS: its LP relaxation, in a time that grows no faster than the fleet."""

from __future__ import annotations

import highspy
import numpy as np
from scipy.sparse import csr_array

from dmabo_common.arrays import Floats, Ints
from dmabo_common.errors import DmaboError
from dmabo_common.numerics import HAIR
from dmabo_coordinator.methods.clearing.beam_search import SoftBounds

_GROUPS = 32  # a large fleet is first priced in so many groups. Fewer take more passes, and more make each slower
_GROUP_PASSES = 60  # a guard against cycling
_NODES = 200  # of branch and bound. Units that are alike give many equal plans, and proving one the best is slow


def solve_relaxation(
    cost: Floats, use: csr_array, starts: Ints, bounds: SoftBounds, guess: Floats | None = None
) -> tuple[Floats, Floats]:
    """A weight per offer and a price per row. Agent i's offers are lines starts[i] to starts[i + 1]."""
    owners = _owners(starts)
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


def solve_within_pieces(cost: Floats, use: csr_array, starts: Ints, pieces: Ints, bounds: SoftBounds) -> Floats:
    """A weight per offer, where the weights in each numbered piece add up to 0 or 1: a mixed-integer programme."""
    offers, count = len(cost), int(pieces.max()) + 1
    solver = _programme(cost, use, _owners(starts), bounds)
    solver.setOptionValue("mip_max_nodes", _NODES)
    solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)  # it alone would take most of the time
    for piece in range(count):
        chosen = solver.getNumCol()
        solver.addVar(0.0, 1.0)
        solver.changeColIntegrality(chosen, highspy.HighsVarType.kInteger)
        members = np.append(np.flatnonzero(pieces == piece), chosen).astype(np.int32)
        solver.addRow(0.0, 0.0, len(members), members, np.where(members == chosen, -1.0, 1.0))
    return np.array(_solution(solver).col_value[:offers])


def _owners(starts: Ints) -> Ints:
    """The agent that made each offer."""
    return np.arange(len(starts) - 1).repeat(np.diff(starts))


def _contenders(cost: Floats, use: csr_array, starts: Ints, owners: Ints, bounds: SoftBounds, prices: Floats) -> Ints:
    """Dantzig and Wolfe's method: each pass adds one column per group, the sum of its agents' best responses."""
    agents = len(starts) - 1
    groups = np.arange(agents) % _GROUPS
    summing = (groups == np.arange(_GROUPS)[:, None]).astype(float)
    responses: list[Ints] = []
    costs, uses, weights = np.zeros(0), np.zeros((0, use.shape[1])), np.zeros(0)
    for _ in range(_GROUP_PASSES):
        best = _cheapest(cost + use @ prices, starts, owners)
        new_costs, new_uses = summing @ cost[best], summing @ use[best].toarray()
        known = (costs + uses @ prices).reshape(-1, _GROUPS).min(axis=0, initial=np.inf)
        if (known - new_costs - new_uses @ prices).sum() <= HAIR * agents / _GROUPS:
            break
        responses.append(best)
        costs, uses = np.append(costs, new_costs), np.vstack([uses, new_uses])
        weights, prices = _solve(costs, csr_array(uses), np.arange(len(costs)) % _GROUPS, bounds)
    return np.unique(np.array(responses)[weights.reshape(-1, _GROUPS)[:, groups] > 0])


def _cheapest(scores: Floats, starts: Ints, owners: Ints) -> Ints:
    """The first of each agent's lowest scores."""
    lowest = np.flatnonzero(scores == np.minimum.reduceat(scores, starts[:-1])[owners])
    return lowest[np.searchsorted(lowest, starts[:-1])]


def _solve(
    cost: Floats, use: csr_array, owners: Ints, bounds: SoftBounds, *, presolve: bool = False
) -> tuple[Floats, Floats]:
    solver = _programme(cost, use, owners, bounds)
    solver.setOptionValue("solver", "simplex")
    solver.setOptionValue("presolve", "on" if presolve else "off")
    solution = _solution(solver)
    return np.maximum(solution.col_value[: len(cost)], 0.0), -np.array(solution.row_dual[: use.shape[1]])


def _programme(cost: Floats, use: csr_array, owners: Ints, bounds: SoftBounds) -> highspy.Highs:
    offers, rows = use.shape
    sums, slack = np.ones(owners.max() + 1), np.arange(rows)
    # By columns: an offer has its uses and a 1 in its agent's sum, and a slack has one entry.
    values = np.concatenate([np.insert(use.data, use.indptr[1:], 1.0), -np.ones(rows), np.ones(rows)])
    places = np.concatenate([np.insert(use.indices, use.indptr[1:], rows + owners), slack, slack])
    ends = np.append(use.indptr + np.arange(offers + 1), use.nnz + offers + 1 + np.arange(2 * rows))
    columns = offers + 2 * rows
    solver = highspy.Highs()  # type: ignore[no-untyped-call]
    solver.setOptionValue("output_flag", False)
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
    return solver


def _solution(solver: highspy.Highs) -> highspy.HighsSolution:
    solver.run()
    solution = solver.getSolution()
    if not solution.value_valid:
        raise DmaboError(f"the solver gave up on the agents' offers: {solver.getModelStatus()}")
    return solution
