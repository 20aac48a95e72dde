"""Plans for `agree` balances (consensus constraints), by a search over the common value.

Prices cannot bring agents with rippled costs to one value, and menus drawn separately never quite coincide. But an
agreement has a single degree of freedom, so ask every member at the same few values and compare the totals.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.numerics import LADDER, RATIO
from dmabo_coordinator.methods.base import Offer, Question
from dmabo_coordinator.methods.clearing.column_generation import Auction, Merit
from dmabo_coordinator.problem import Agreement

_TRIALS = 40  # over the whole range, which resolves ripples a tenth of it long. A zoom takes a third as many
_LIMIT_PRICES = np.array([1, 0, 1 - LADDER[1], 1 + LADDER[1], RATIO, RATIO / LADDER[-1]])


async def best_trial(auction: Auction, plan: Sequence[Offer], radius: float | None, turn: int) -> list[Offer]:
    def merit(trial: list[Offer]) -> Merit:
        """A missed total counts as a cost at its price, since balance repair will mend it afterwards."""
        miss, agreed, plain = auction.miss(auction.totals(trial)), auction.problem.is_agreement, auction.merit(trial)
        return plain._replace(
            miss=auction.size(miss * agreed), cost=plain.cost + float(auction.prices @ (miss * ~agreed))
        )

    return min(await _trials(auction, plan, radius, turn), key=merit)


async def _trials(auction: Auction, plan: Sequence[Offer], radius: float | None, turn: int) -> list[list[Offer]]:
    """A plan for each trial value and each of a few prices on the limits: over the whole range, or around `plan`."""
    problem, rng = auction.problem, np.random.default_rng(turn)
    factors = _LIMIT_PRICES if problem.is_limit.any() else _LIMIT_PRICES[:1]
    prices = auction.prices * np.where(problem.is_limit, factors[:, None], 1.0)
    count = _TRIALS // RATIO if radius else _TRIALS
    quotas = [np.full((count, len(rows)), np.nan) for rows in problem.rows_of]
    for agreement in problem.agreements:
        values = _values(agreement, plan, radius, count, rng)
        for agent, coefficients in agreement.coefficients.items():
            quotas[agent][:, coefficients != 0] = np.outer(values, coefficients[coefficients != 0])
    questions = {}
    for agent, (rows, quota) in enumerate(zip(problem.rows_of, quotas, strict=True)):
        bound = None if np.isnan(quota).all() else quota[:, problem.limits_of[agent] :]
        own = prices[:, rows] if len(rows) else np.zeros((1, 0))
        questions[agent] = Question(own, bound, near=plan[agent].ticket if radius else None, radius=radius or 0.0)
    menus = await auction.ask(questions)
    trials = range(count * len(factors))
    return [[menu[menu.answers[trial % len(menu.answers)]] for menu in menus.values()] for trial in trials]


def _values(
    agreement: Agreement, plan: Sequence[Offer], radius: float | None, count: int, rng: np.random.Generator
) -> Floats:
    """Evenly spaced trial values from a random start, shuffled so that several agreements combine at random."""
    steps = (rng.permutation(count) + rng.random()) / count * 2 - 1
    width = agreement.high - agreement.low
    if radius is None:
        centre, radius = agreement.low + width / 2, 1 / 2 + 1 / count  # a little over half, to reach both ends
    else:
        agent, coefficients = next(iter(agreement.coefficients.items()))
        centre = float(plan[agent].use @ coefficients / (coefficients @ coefficients))
    return np.asarray(np.clip(centre + radius * width * steps, agreement.low, agreement.high))
