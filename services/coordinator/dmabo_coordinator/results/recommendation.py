"""The recommendation: settings to keep, or the reason why there are none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.errors import listing
from dmabo_common.reports import Advice, PredictedLimit, Recommendation
from dmabo_common.rpc.v1.offers_pb2 import STANCE_EXPLORE, STANCE_RECOMMEND, RecommendRequest
from dmabo_coordinator.fleet import replies
from dmabo_coordinator.fleet.market import FleetMarket, on_wire
from dmabo_coordinator.fleet.replies import Forecast
from dmabo_coordinator.methods.base import Offer
from dmabo_coordinator.methods.clearing.best_plan import best_plan, best_plan_by_prices
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts


async def recommend(market: FleetMarket, prices: Floats) -> Advice:
    """Find the best settings believed to meet the budgets, and tell each site which to keep, if any."""
    market, problem = replace(market, stance=STANCE_RECOMMEND), market.problem
    costless = any(member.info.share == "minimal" for member in market.fleet.members)
    offers = await (best_plan_by_prices(market, problem) if costless else best_plan(market, problem, prices))
    if offers is None:
        return Advice(reason="an agent is still starting up")
    result = _assess(problem, market.round - 1, offers, await _send(market, offers, trial=True))
    await _send(market, offers if result.recommendation else [replace(o, ticket=None) for o in offers], trial=False)
    return result


async def room_to_improve(market: FleetMarket, prices: Floats, result: Advice) -> float | None:
    """How much the optimistic confidence bounds could still beat the recommendation by, or None if unknown."""
    if result.recommendation is None or result.recommendation.objective is None:
        return None
    offers = await best_plan(replace(market, stance=STANCE_EXPLORE), market.problem, prices)
    sign = market.problem.study.objective.sign
    return sign * result.recommendation.objective - sum(offer.cost for offer in offers) if offers else None


async def _send(market: FleetMarket, offers: Sequence[Offer], *, trial: bool) -> dict[int, Forecast]:
    requests = {
        agent: RecommendRequest(round=market.round, offer=on_wire(offer.ticket), trial=trial)
        for agent, offer in enumerate(offers)
        if agent not in market.fleet.away
    }
    return await market.fleet.ask_each(requests, lambda agent, reply: replies.forecast(market.problem, agent, reply))


def _assess(problem: Problem, rounds: int, offers: Sequence[Offer], forecasts: Mapping[int, Forecast]) -> Advice:
    if objections := [f"{problem.agents[a]}: {f.objection}" for a, f in forecasts.items() if f.objection]:
        return Advice(reason=f"no settings can be vouched for ({listing(objections, most=3)})")
    with_margin = problem.total([offer.use for offer in offers])
    means, variances = _expected(problem, offers, forecasts)
    size = problem.total([np.abs(offer.use) for offer in offers])
    excess, miss = problem.beyond(means), problem.significant(problem.beyond(with_margin))
    broken = np.where(problem.is_limit, excess > 1e-9 * size, (miss != 0) & ~problem.discrete)
    if broken.any():
        reasons = [_shortfall(problem, at, excess[at]) for at in np.flatnonzero(broken).tolist()]
        return Advice(reason=f"no settings are believed to fit; at best, {listing(reasons, most=4)}")
    thin = problem.is_limit & (problem.beyond(with_margin) > 1e-6 * size)
    notes = [f"{problem.rows[at].budget} is expected to hold, but with little margin" for at in np.flatnonzero(thin)]
    notes += [
        f"no combination of steps fits exactly: {_shortfall(problem, at, miss[at])}"
        for at in np.flatnonzero(miss).tolist()
    ]
    if absent := [name for agent, name in enumerate(problem.agents) if agent not in forecasts]:
        notes.append(f"it leaves out {listing(absent)}, which did not answer, and sets aside the use counted for that")
    return Advice(recommendation=_report(problem, rounds, forecasts, means, variances, notes), reason=None)


def _expected(problem: Problem, offers: Sequence[Offer], forecasts: Mapping[int, Forecast]) -> tuple[Floats, Floats]:
    """The mean and variance of each row. Where an agent predicts nothing, its offer's bound stands in."""
    means, variances = (
        [offer.use.copy() for offer in offers],
        [np.full(len(offer.use), np.nan) for offer in offers],
    )
    for agent, forecast in forecasts.items():
        if forecast.means is not None and forecast.sds is not None:
            limits = problem.limits_of[agent]
            means[agent][:limits], variances[agent][:limits] = forecast.means[1:], forecast.sds[1:] ** 2
    return problem.total(means), problem.total(variances)


def _report(
    problem: Problem,
    rounds: int,
    forecasts: Mapping[int, Forecast],
    means: Floats,
    variances: Floats,
    notes: list[str],
) -> Recommendation:
    costs = [(f.means[0], f.sds[0]) for f in forecasts.values() if f.means is not None and f.sds is not None]
    complete = len(costs) == len(problem.agents)
    limits = {
        name: PredictedLimit(
            **vars(problem.budgets[name]),
            total=np.mean([problem.rows[at].sign * means[at] for at in rows]),
            sd=None if np.isnan(variances[rows[0]]) else np.sqrt(variances[rows[0]]),
        )
        for name, rows in problem.rows_by_budget(limits=True).items()
    }
    return Recommendation(
        rounds=rounds,
        settings={problem.agents[agent]: f.settings for agent, f in forecasts.items() if f.settings},
        at_site=[problem.agents[agent] for agent, f in forecasts.items() if not f.settings],
        objective=problem.study.objective.sign * sum(mean for mean, _ in costs) if complete else None,
        objective_sd=float(np.linalg.norm([sd for _, sd in costs])) if complete else None,
        limits=limits,
        balances=accounts.balance_totals(problem, means, np.full_like(means, np.nan), np.zeros_like(means)),
        notes=notes,
    )


def _shortfall(problem: Problem, at: int, amount: float) -> str:
    row, study = problem.rows[at], problem.study
    unit = (study.limits.get(row.budget) or study.balances[row.budget]).unit
    how = "is missed" if row.kind != "limit" else "is over its max" if row.sign > 0 else "is under its min"
    return f"{row.budget} {how} by {abs(amount):.4g} {unit}".rstrip()
