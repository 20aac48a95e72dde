"""Choosing among menus, as a linear programme with a weight per offer:

    minimise  cost . w + penalties . slack    subject to  sum w = 1 for each agent,
                                                          lower <= use . w - over + under <= upper

Slack keeps it solvable whatever the agents offer. Costs and rows are divided by their mean spread over the menus, so
that neither the penalties nor the solver's tolerances have a unit.
"""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass

import highspy
import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.errors import DmaboError
from dmabo_coordinator.methods.base import Menu, Offer
from dmabo_coordinator.problem import Problem

# When not everything can hold: balances first, then keeping clear of failures, then limits.
_MISS, _RISK, _EXCESS = 1e6, 1e4, 1e3
# A miss that will be mended by sliding costs its price, and about this much more for the curvature.
_CURVATURE = 0.5

_OPTIONS: dict[str, bool | int | float | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 2e-3,
    "mip_max_nodes": 100,  # a count, never a clock, so that a resumed study chooses the same
    "mip_heuristic_run_feasibility_jump": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}


@dataclass(frozen=True)
class Mixture:
    weights: dict[int, Floats]
    prices: Floats
    excess: Floats  # by row: what no mixture could avoid


class Programme:
    def __init__(self, problem: Problem, menus: Mapping[int, Menu], lower: Floats, upper: Floats) -> None:
        """The bounds are what is left for these agents."""
        self.problem, self.menus = problem, menus
        count = len(problem.rows)
        floors, spreads, members = np.zeros(count), np.zeros(count), np.zeros(count)
        costs, uses = [], []
        for agent, menu in menus.items():
            rows, floor = problem.rows_of[agent], menu.use.min(axis=0)
            uses.append(menu.use - floor)
            costs.append(menu.cost - menu.cost.min())
            spread = uses[-1].max(axis=0)
            floors[rows] += floor
            spreads[rows] += spread
            members[rows] += spread > 0
        self.cost_scale = float(np.mean([cost.max() for cost in costs])) or 1.0
        # A row that no choice here can move is left out: its slack is a constant.
        self.live = spreads > 1e-13 * np.abs(floors)
        self.scales = np.where(self.live, spreads / np.maximum(members, 1), np.inf)
        self._cost = np.concatenate(costs) / self.cost_scale + _RISK * np.concatenate([m.risky for m in menus.values()])
        self._uses, self._floors, self._bounds = uses, floors, (lower, upper)
        self._ends = np.cumsum([len(menu) for menu in menus.values()])

    @property
    def room(self) -> dict[int, float]:
        """How far each agent's menu can move the rows."""
        spans = zip(self.menus, self._uses, strict=True)
        return {agent: (use.max(axis=0) / self.scales[self.problem.rows_of[agent]]).sum() for agent, use in spans}

    def within(self, lower: Floats, upper: Floats) -> Programme:
        other = copy.copy(self)
        other._bounds = lower, upper
        return other

    def relax(self) -> Mixture:
        """The best mixture of offers, and the prices that support it."""
        solution = self._solve(self._cost, self._strict(), integer=False)
        count, duals = len(self.scales), np.array(solution.row_dual)
        values = np.array(solution.col_value)
        over = values[len(self._cost) :][:count] * np.where(self.live, self.scales, 0)
        return Mixture(self._weights(values), -duals[:count] * self.cost_scale / self.scales, over)

    def room_below(self, wanted: Floats) -> Floats:
        """How much of `wanted` the upper bounds could come down by, with some mixture still fitting."""
        lower, upper = self._bounds
        wanted = np.clip(wanted, 0, np.maximum(upper - self._floors, 0))
        if len(wanted) == 1:  # a lone row has no other to stand in its way
            return wanted
        return np.maximum(wanted - self.within(lower, upper - wanted).relax().excess, 0)

    def choose(self, sliding_at: Floats | None = None) -> dict[int, Offer]:
        """One offer per agent. Given prices, a balance may be missed a little, to be mended by `slide`."""
        over, under = self._strict()
        if sliding_at is not None:
            price = np.clip(sliding_at * np.where(self.live, self.scales, 0) / self.cost_scale, -_EXCESS, _EXCESS)
            equal, limit = self.problem.lower == self.problem.upper, self.problem.is_limit
            over = np.where(limit, over, np.where(equal, price, np.maximum(price, 0)) + _CURVATURE)
            under = np.where(limit, under, np.where(equal, -price, np.maximum(-price, 0)) + _CURVATURE)
        solution = self._solve(self._cost, (over, under), integer=True)
        if not solution.value_valid:
            solution = self._solve(self._cost, (over, under), integer=False)
        weights = self._weights(np.array(solution.col_value))
        return {agent: menu[int(weights[agent].argmax())] for agent, menu in self.menus.items()}

    def slide(self, chosen: Mapping[int, Offer]) -> dict[int, Floats]:
        """Uses that meet the balances, as near as can be to the chosen ones.

        Each is a mixture of that agent's own offers, so the agent can reach it, and nobody needs to know its bounds.
        """
        distances = []
        for agent, menu in self.menus.items():
            rows, balances = self.problem.rows_of[agent], slice(self.problem.limits_of[agent], None)
            distances.append((np.abs(menu.use - chosen[agent].use) / self.scales[rows])[:, balances].sum(axis=1))
        distance = np.concatenate(distances)
        solution = self._solve(self._cost + 10 * distance * (1 + distance), self._strict(), integer=False)
        weights = self._weights(np.array(solution.col_value))
        return {agent: weights[agent] @ menu.use for agent, menu in self.menus.items()}

    def _strict(self) -> tuple[Floats, Floats]:
        penalty = np.where(self.problem.is_limit, _EXCESS, _MISS)
        return penalty, penalty

    def _weights(self, values: Floats) -> dict[int, Floats]:
        return dict(zip(self.menus, np.split(values, self._ends), strict=False))

    def _solve(self, cost: Floats, penalties: tuple[Floats, Floats], *, integer: bool) -> highspy.HighsSolution:
        count, offers = len(self.scales), len(cost)
        bounds = self._bounds
        scales = np.where(self.live, self.scales, 1.0)
        # A bound far out of reach says no more than one just out of reach, and is kinder to the solver.
        low, high = (np.clip((bound - self._floors) / scales, -2.0, len(self.menus) + 2.0) for bound in bounds)
        one = np.ones(len(self.menus))
        starts, rows, values = self._matrix()
        solver = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            solver.setOptionValue(name, value)
        solver.passModel(
            offers + 2 * count,
            count + len(one),
            len(values),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            np.concatenate([cost, *penalties]),
            np.zeros(offers + 2 * count),
            np.append(np.full(offers, 1.0 if integer else np.inf), np.full(2 * count, np.inf)),
            np.append(np.where(self.live & np.isfinite(bounds[0]), low, -np.inf), one),
            np.append(np.where(self.live & np.isfinite(bounds[1]), high, np.inf), one),
            starts,
            rows,
            values,
            np.append(np.full(offers, int(integer)), np.zeros(2 * count)).astype(np.int32),
        )
        solver.run()
        solution = solver.getSolution()
        if not integer and not solution.value_valid:
            raise DmaboError(f"the solver gave up on the agents' offers: {solver.getModelStatus()}")
        return solution

    def _matrix(self) -> tuple[np.ndarray, np.ndarray, Floats]:
        """By columns: each offer has its agent's rows and that agent's sum, and each slack has one row."""
        count = len(self.scales)
        lengths, rows, values = [], [], []
        for line, (agent, use) in enumerate(zip(self.menus, self._uses, strict=True)):
            own = self.problem.rows_of[agent]
            block, places = (
                np.ones((len(use), len(own) + 1)),
                np.empty((len(use), len(own) + 1), dtype=np.int32),
            )
            block[:, :-1], places[:, :-1], places[:, -1] = use / self.scales[own], own, count + line
            lengths.append(np.full(len(use), len(own) + 1))
            rows.append(places.ravel())
            values.append(block.ravel())
        starts = np.cumsum(np.concatenate([[0], *lengths, np.ones(2 * count)])).astype(np.int32)
        slack = np.arange(count, dtype=np.int32)
        return (
            starts,
            np.concatenate([*rows, slack, slack]),
            np.concatenate([*values, -np.ones(count), np.ones(count)]),
        )
