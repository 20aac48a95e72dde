"""What one round hands to the next."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_coordinator.methods.base import Memory
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results.recompute import Recomputed


@dataclass
class RoundState:
    """It is stored under the key "books", so the field names must not change."""

    memory: Memory = field(default_factory=dict)  # the method's
    sums: Memory = field(default_factory=dict)  # the metrics'
    prices: dict[str, float] = field(default_factory=dict)
    counted: Memory = field(default_factory=dict)  # by agent: the use to count, should it be away
    owed: dict[str, int] = field(default_factory=dict)  # by agent: the round whose result is overdue
    running: dict[str, int] = field(default_factory=dict)  # by agent with a `pace`: the round of its open experiment
    amends: dict[str, float] = field(default_factory=dict)  # by row: what corrections add to the balances' debts

    def recomputed(self, problem: Problem, record: Recomputed) -> RoundState:
        """The state after earlier rounds were put right.

        The limits' debts are the replayed ones. Each method has a rule of its own for balances, so what those have
        changed by is added to the next round's totals.
        """
        amends = np.where(problem.is_limit, 0.0, problem.vector(self.amends) + record.debt_change)
        memory = with_debts(problem, self.memory, record.debt)
        return replace(self, memory=memory, sums=record.sums, amends=problem.keyed(amends))


def with_debts(problem: Problem, memory: Memory, debt: Floats) -> Memory:
    """The memory with these debts of the limits in its ledger. `primal-dual` has none: it counts no readings."""
    if "ledger" not in memory:
        return memory
    return memory | {"ledger": problem.keyed(np.where(problem.is_limit, debt, problem.vector(memory["ledger"])))}
