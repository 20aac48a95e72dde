"""The paper's measures, kept as running sums so that a round's cost does not grow with the study.

    R   = sum_t (f - f*)            V = |[sum_t g]+|
    V+  = |sum_t [g]+|              S = |sum_t (A x - b)|

Each round is measured against the bounds that were in force in it.
"""

from __future__ import annotations

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.reports import Metrics
from dmabo_coordinator.methods.base import Memory
from dmabo_coordinator.problem import Problem


def measure(
    problem: Problem, sums: Memory, totals: Floats, objective: float | None, *, bounds_only: bool = False
) -> tuple[Metrics, Memory]:
    """The metrics after one more round, and the sums to pass in next time.

    With `bounds_only`, the totals of limits hold bounds that no reading ever checks, so V and V+ are unknown for good.
    """
    above = problem.vector(sums.get("above")) + np.where(np.isfinite(problem.upper), totals - problem.upper, 0)
    below = problem.vector(sums.get("below")) + np.where(np.isfinite(problem.lower), problem.lower - totals, 0)
    gross = problem.vector(sums.get("gross")) + np.abs(problem.beyond(totals))
    net = np.maximum(np.maximum(above, below), 0)
    goal = problem.study.objective
    counted = sums.get("objective", {"rounds": 0, "sum": 0.0})
    if objective is not None:
        counted = {"rounds": counted["rounds"] + 1, "sum": counted["sum"] + objective}
    known = goal.optimum is not None and counted["rounds"]
    unchecked = sums.get("unchecked", {"rounds": 0})["rounds"] + bounds_only
    metrics = Metrics(
        regret=goal.sign * (counted["sum"] - counted["rounds"] * (goal.optimum or 0)) if known else None,
        violation=float(np.linalg.norm(net[problem.is_limit])),
        strong_violation=float(np.linalg.norm(gross[problem.is_limit])),
        shift=float(np.linalg.norm(problem.significant(net))),
        violation_known=not unchecked,
    )
    vectors = {"above": above, "below": below, "gross": gross}
    counts: Memory = {"objective": counted, "unchecked": {"rounds": unchecked}}
    return metrics, {name: problem.keyed(vector) for name, vector in vectors.items()} | counts
