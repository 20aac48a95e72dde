"""Algorithm 1 of Xu, Jiang, Svetozarevic and Jones.

    x_i     = argmin  lcb_f + eta * (lambda . lcb_g + mu . A x)
    lambda <- max(0, lambda + sum lcb_g + epsilon)
    mu     <- mu + sum A x - b

Here `duals` holds lambda and mu together, and a row's price is eta times its dual. Both updates are "what is left of
dual + total beyond the row's bounds", which also covers balances that are bounds.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.schema import method
from dmabo_coordinator.methods.base import Market, Memory, Plan, Question
from dmabo_coordinator.methods.price_scale import HIGHEST_PRICE, calibrate
from dmabo_coordinator.methods.primal_dual.theorem import Theorem, learning_cost
from dmabo_coordinator.problem import Problem

FIRST_EPOCH = 16  # rounds: about the least in which prices can settle
# Times 1 / sqrt(T), the share of the step that would close a row's gap at once.
_GAIN = 2.0
_ABSURD = 1e4  # times the swing of a total


def epoch(round: int, horizon: int | None) -> tuple[int, int]:
    """The first round and the length T of this round's epoch. With no horizon, each is twice as long as the last."""
    if horizon is not None:
        return 1, horizon
    length = FIRST_EPOCH << ((round - 1) // FIRST_EPOCH + 1).bit_length() - 1
    return length - FIRST_EPOCH + 1, length


@dataclass(frozen=True)
class PrimalDualMethod:
    settings: method.PrimalDual

    async def plan(self, market: Market, problem: Problem, round: int, memory: Memory) -> Plan:
        first, T = epoch(round, problem.study.rounds)
        notes: list[str] = []
        if memory.get("epoch") != {"first": first, "T": T} or _has_new_rows(problem, memory):
            memory = await self._begin_epoch(market, problem, first, T, memory, notes)
        eta, duals = problem.vector(memory["eta"], math.nan), problem.vector(memory["duals"])
        prices = np.clip(eta * duals, -HIGHEST_PRICE, HIGHEST_PRICE)
        questions = {a: Question(np.nan_to_num(prices)[rows][None]) for a, rows in enumerate(problem.rows_of)}
        menus = await market.ask(questions)
        if (ready := sum(not menu.starting for menu in menus.values())) >= len(menus) / 2:
            memory = memory | await self._calibrated(market, problem, round, T, memory, everyone=ready == len(menus))
        return Plan([menu[menu.answers[0]] for menu in menus.values()], prices, memory, notes)

    def account(self, problem: Problem, plan: Plan, totals: Floats) -> Memory:
        """Limits count the lower bounds from before the experiment, never the readings."""
        bounds = problem.total([offer.use for offer in plan.offers]) + problem.vector(plan.memory["epsilon"])
        duals = problem.beyond(problem.vector(plan.memory["duals"]) + np.where(problem.is_limit, bounds, totals))
        return plan.memory | {"duals": problem.keyed(duals)}

    async def _begin_epoch(
        self, market: Market, problem: Problem, first: int, T: int, memory: Memory, notes: list[str]
    ) -> Memory:
        settings = self.settings
        theorem = Theorem.of(problem, settings, T) if settings.xi else None
        eta = self._given_eta(problem, T)
        duals = _by_row(problem, settings.lambda_1, theorem.lambda_1 if theorem else 0.0) * problem.is_limit
        epsilon = _by_row(problem, settings.epsilon, await self._theorem_epsilon(market, problem, theorem))
        epsilon *= problem.is_limit
        if theorem:
            notes.extend(_describe(theorem, epsilon.max(initial=0)))
        if "epoch" in memory and not (theorem and first > 1):
            # The theorem starts each epoch afresh. Otherwise the prices, eta * duals, carry over to the new eta.
            before = problem.vector(memory["eta"], math.nan)
            eta = np.where(np.isnan(eta), before * math.sqrt(memory["epoch"]["T"] / T), eta)
            duals = problem.vector(memory["duals"]) * np.nan_to_num(before / eta, nan=1.0)
        vectors = {"eta": eta, "duals": duals, "epsilon": epsilon}
        return {**memory, "epoch": {"first": first, "T": T}, **{name: problem.keyed(v) for name, v in vectors.items()}}

    async def _theorem_epsilon(self, market: Market, problem: Problem, theorem: Theorem | None) -> float:
        if theorem is None:
            return 0.0
        if self.settings.epsilon != "epsilon_1":
            return theorem.epsilon_2
        questions = {a: Question(np.zeros((1, len(r))), gain_horizon=theorem.T) for a, r in enumerate(problem.rows_of)}
        gains = {agent: menu.information_gain for agent, menu in (await market.ask(questions)).items()}
        return theorem.epsilon_1(learning_cost(problem, self.settings, theorem.T, gains))

    async def _calibrated(
        self, market: Market, problem: Problem, round: int, T: int, memory: Memory, *, everyone: bool
    ) -> Memory:
        """Where eta is not given: the paper's 1 / sqrt(T), in the units that the agents' own responses suggest.

        It is measured once half the agents have models, again once all have, and twice more as those mature.
        """
        eta, last = problem.vector(memory["eta"], math.nan), memory.get("calibrated")
        since = last["since"] if last and last["everyone"] >= everyone else round
        natural = np.isnan(self._given_eta(problem, T))
        if not natural.any() or not (np.isnan(eta).any() or round in (since, 2 * since, 4 * since)):
            return {}
        found = await calibrate(market, problem)
        eta = np.where(natural & np.isfinite(found.slope), min(_GAIN / math.sqrt(T), 0.5) * found.slope, eta)
        # Reset an absurd dual. It came from a wrong reading, taken before there were enough others to doubt it.
        duals = problem.vector(memory["duals"])
        duals[natural & problem.is_limit & (duals > _ABSURD * found.swing)] = 0.0
        return {
            "eta": problem.keyed(eta),
            "duals": problem.keyed(duals),
            "calibrated": {"since": since, "everyone": float(everyone)},
        }

    def _given_eta(self, problem: Problem, T: int) -> Floats:
        papers = self.settings.eta == "paper" or self.settings.xi is not None
        return _by_row(problem, self.settings.eta, 1 / math.sqrt(T) if papers else math.nan)


def _has_new_rows(problem: Problem, memory: Memory) -> bool:
    """Whether there are rows that the memory lacks, as after an amendment that adds a limit."""
    return any(row.key not in memory["epsilon"] for row in problem.rows)


def _by_row(problem: Problem, setting: object, default: float) -> Floats:
    if isinstance(setting, dict):
        return np.array([setting.get(row.budget, default) for row in problem.rows], dtype=float)
    return np.full(len(problem.rows), setting if isinstance(setting, float) else default)


def _describe(theorem: Theorem, epsilon: float) -> list[str]:
    constants = f"H1 = {theorem.H1:.6g}, H2 = {theorem.H2:.6g}, lambda_1 = {theorem.lambda_1:.6g}"
    notes = [f"Theorem 1 for T = {theorem.T}: {constants}, epsilon = {epsilon:.6g}"]
    if epsilon > theorem.largest_epsilon:
        notes.append(
            f"the horizon is too short for Theorem 1, which needs epsilon <= {theorem.largest_epsilon:.6g}:"
            " its bounds do not apply, and the limits will be held far too tightly"
        )
    return notes
