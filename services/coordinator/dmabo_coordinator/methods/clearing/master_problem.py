"""The restricted master problem: a linear programme with a weight per offer.

    minimise  cost . w + penalties . slack    subject to  sum w = 1 for each agent,
                                                          lower <= use . w - over + under <= upper

Slack keeps it solvable whatever the agents offer. Costs and rows are divided by their mean spread over the menus, so
that neither the penalties nor the solver's tolerances have a unit.
"""

from __future__ import annotations

import copy
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dmabo_common.arrays import Flags, Floats
from dmabo_common.numerics import HAIR, SLACK
from dmabo_coordinator.methods.base import Menu, Offer
from dmabo_coordinator.methods.clearing.beam_search import Block, SoftBounds, beam_search
from dmabo_coordinator.methods.clearing.lp_relaxation import solve_relaxation, solve_within_pieces
from dmabo_coordinator.methods.clearing.use_matrix import UseMatrix
from dmabo_coordinator.problem import Problem

# When not everything can hold: balances first, then keeping clear of failures, then limits.
_MISS, _RISK, _EXCESS = 1 / HAIR, 1e4, 1e3
# A miss that will be mended by sliding costs its price, and about this much more for the curvature.
_CURVATURE = 0.5
_STIFFNESS = 15  # the cost of sliding, high enough that nobody slides merely to save cost


@dataclass(frozen=True)
class Mixture:
    weights: dict[int, Floats]
    prices: Floats
    uses: dict[int, Floats]
    totals: Floats
    unmet: Flags  # the rows whose price is set by a penalty


class MasterProblem:
    def __init__(self, problem: Problem, menus: Mapping[int, Menu], lower: Floats, upper: Floats) -> None:
        """`lower` and `upper` are the rows' bounds, less the use of any agents that are not in `menus`."""
        self.problem, self.menus, self._lower, self._upper = problem, menus, lower, upper
        self._use = use = UseMatrix(problem, menus)
        self._starts, self._floors, self._live, self.scales = use.starts, use.floors, use.live, use.scales
        self._parts = [slice(*ends) for ends in itertools.pairwise(self._starts.tolist())]
        firsts, counts = self._starts[:-1], np.diff(self._starts)
        cost = np.concatenate([menu.cost for menu in menus.values()])
        cost -= np.minimum.reduceat(cost, firsts).repeat(counts)
        self.cost_scale = float(np.maximum.reduceat(cost, firsts).mean()) or 1.0
        self._cost = cost / self.cost_scale + _RISK * np.concatenate([menu.risky for menu in menus.values()])

    @property
    def room(self) -> dict[int, float]:
        """How far each agent's menu can move the rows."""
        return dict(zip(self.menus, self._use.room, strict=True))

    def within(self, lower: Floats, upper: Floats) -> MasterProblem:
        other = copy.copy(self)
        other._lower, other._upper = lower, upper
        return other

    def relax(self, guess: Floats | None = None) -> Mixture:
        """The best mixture of offers, and the prices that support it. A guess at those saves time."""
        scales, prices, totals = self.scales[self._live], np.zeros(len(self.scales)), self._floors.copy()
        start = None if guess is None else guess[self._live] * scales / self.cost_scale
        weights, duals = solve_relaxation(self._cost, self._use.sparse, self._starts, self._strict(), start)
        prices[self._live] = duals * self.cost_scale / scales
        totals[self._live] += weights @ self._use.sparse * scales
        unmet = self._live.copy()
        unmet[self._live] = np.abs(duals) >= _EXCESS / 2
        by_agent = self._by_agent(weights)
        return Mixture(by_agent, prices, {a: w @ self.menus[a].use for a, w in by_agent.items()}, totals, unmet)

    def room_below(self, wanted: Floats) -> Floats:
        """How much of `wanted` the upper bounds could come down by, with some mixture still fitting."""
        wanted = np.clip(wanted, 0, np.maximum(self._upper - self._floors, 0))
        if len(wanted) == 1:  # with one row, no other can stop it from coming down
            return wanted
        return np.clip(self._upper - self.within(self._lower, self._upper - wanted).relax().totals, 0, wanted)

    def choose(self, sliding_at: Floats | None = None) -> dict[int, Offer]:
        """One offer per agent. Given prices, a balance may be missed a little, to be mended by `slide`."""
        bounds = self._strict() if sliding_at is None else self._sliding(sliding_at)
        weights, duals = solve_relaxation(self._cost, self._use.sparse, self._starts, bounds)
        blocks = [Block(self._cost[part], *self._use.block(at)) for at, part in enumerate(self._parts)]
        mixed = zip(self._by_agent(weights).values(), blocks, strict=True)
        torn = [w @ np.abs(block.use - w @ block.use).sum(axis=1) for w, block in mixed]
        order = np.argsort(-np.rint(np.array(torn) / SLACK), kind="stable")
        places = beam_search([blocks[at] for at in order], bounds, duals)
        agents = list(self.menus)
        return {agents[at]: self.menus[agents[at]][place] for at, place in zip(order, places, strict=True)}

    def commit(self) -> dict[int, Offer]:
        """Each agent's heaviest offer in the best mixture that keeps to one piece of each menu."""
        labels = [(agent, piece) for agent, menu in self.menus.items() for piece in menu.pieces or [b""] * len(menu)]
        numbers = {label: number for number, label in enumerate(dict.fromkeys(labels))}
        pieces = np.array([numbers[label] for label in labels])
        weights = solve_within_pieces(self._cost, self._use.sparse, self._starts, pieces, self._strict())
        return {agent: self.menus[agent][int(w.argmax())] for agent, w in self._by_agent(weights).items()}

    def slide(self, chosen: Mapping[int, Offer]) -> dict[int, Floats]:
        """Uses that meet the balances, as near as can be to the chosen ones.

        Each is a mixture of that agent's own offers, so the agent can reach it, and nobody needs to know its bounds.
        """
        distances = []
        for agent, menu in self.menus.items():
            rows, balances = self.problem.rows_of[agent], slice(self.problem.limits_of[agent], None)
            distance = (np.abs(menu.use - chosen[agent].use) / self.scales[rows])[:, balances].sum(axis=1)
            # An agent that moves in steps can seldom take exactly what is left, so it is asked last.
            distances.append(_STIFFNESS ** (1 + self.problem.stepwise[agent]) * distance * (1 + distance))
        cost = self._cost + np.concatenate(distances)
        weights, _ = solve_relaxation(cost, self._use.sparse, self._starts, self._strict())
        return {agent: w @ self.menus[agent].use / w.sum() for agent, w in self._by_agent(weights).items()}

    def _strict(self) -> SoftBounds:
        live, penalty = self._live, np.where(self.problem.is_limit, _EXCESS, _MISS)
        lower, upper = ((bound - self._floors)[live] / self.scales[live] for bound in (self._lower, self._upper))
        # A bound far out of reach says no more than one just out of reach, and is kinder to the solver.
        lower, upper = (np.where(np.isinf(b), b, np.clip(b, -2.0, len(self.menus) + 2.0)) for b in (lower, upper))
        return SoftBounds(lower, upper, penalty[live], penalty[live])

    def _sliding(self, prices: Floats) -> SoftBounds:
        live, strict = self._live, self._strict()
        price = np.clip(prices[live] * self.scales[live] / self.cost_scale, -_EXCESS, _EXCESS)
        equal, limit = strict.lower == strict.upper, self.problem.is_limit[live]
        over, under = (
            np.where(limit, _EXCESS, np.where(equal, p, np.maximum(p, 0)) + _CURVATURE) for p in (price, -price)
        )
        return replace(strict, over=over, under=under)

    def _by_agent(self, weights: Floats) -> dict[int, Floats]:
        return {agent: weights[part] for agent, part in zip(self.menus, self._parts, strict=True)}
