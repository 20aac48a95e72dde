"""The recommendation: settings to keep, or the reason why there are none."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.errors import listing
from dmabo_common.reports import Advice, PredictedLimit, Recommendation
from dmabo_common.rpc.v1.offers_pb2 import STANCE_EXPLORE
from dmabo_coordinator.fleet.market import FleetMarket
from dmabo_coordinator.methods.base import cost_of
from dmabo_coordinator.methods.clearing.best_plan import best_plan
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results import accounts
from dmabo_coordinator.results.candidate import Candidate
from dmabo_coordinator.results.selection import consult

_FEW = 0.1  # of the agents. In a large fleet, some always have a bad run


async def recommend(market: FleetMarket, chosen: Candidate | None) -> Advice:
    """Turn the chosen plan into a recommendation. Each site is told its settings, or that there are none."""
    if chosen is None:
        return Advice(reason="an agent is still starting up")
    result = _assess(chosen, market.round - 1)
    kept = chosen.offers if result.recommendation else [replace(offer, ticket=None) for offer in chosen.offers]
    await consult(market, kept, trial=False)
    return result


async def room_to_improve(market: FleetMarket, prices: Floats, result: Advice) -> float | None:
    """How much better than the recommendation the optimistic bounds still allow. None where they cannot be trusted."""
    if result.recommendation is None or result.recommendation.objective is None or result.recommendation.doubts:
        return None
    offers = await best_plan(replace(market, stance=STANCE_EXPLORE), market.problem, prices)
    sign = market.problem.study.objective.sign
    return sign * result.recommendation.objective - cost_of(market.problem, offers) if offers else None


def _assess(chosen: Candidate, rounds: int) -> Advice:
    problem = chosen.problem
    if objections := [f"{problem.agents[a]}: {f.objection}" for a, f in chosen.forecasts.items() if f.objection]:
        return Advice(reason=f"no settings can be vouched for ({listing(objections, most=3)})")
    if chosen.broken.any():
        excess = problem.beyond(chosen.predicted.means[1:])
        reasons = [_shortfall(problem, at, excess[at]) for at in np.flatnonzero(chosen.broken).tolist()]
        return Advice(reason=f"no settings are believed to fit; at best, {listing(reasons, most=4)}")
    return Advice(recommendation=_report(chosen, rounds), reason=None)


def _report(chosen: Candidate, rounds: int) -> Recommendation:
    problem, stated = chosen.problem, chosen.stated
    means, sds, complete = stated.means[1:], stated.sds[1:], not np.isnan(stated.sds[0])
    by_name = {problem.agents[agent]: forecast for agent, forecast in chosen.forecasts.items()}
    doubts, notes = _poor_forecasts(chosen)
    limits = {
        name: PredictedLimit(
            **vars(problem.budgets[name]),
            total=np.mean([problem.rows[at].sign * means[at] for at in rows]),
            sd=None if np.isnan(sds[rows[0]]) else sds[rows[0]],
        )
        for name, rows in problem.rows_by_budget(limits=True).items()
    }
    return Recommendation(
        rounds=rounds,
        settings={name: one.settings for name, one in by_name.items() if one.settings},
        at_site=[name for name, one in by_name.items() if not one.settings and name not in problem.study.meters],
        objective=problem.study.objective.sign * stated.means[0] if complete else None,
        objective_sd=stated.sds[0] if complete else None,
        limits=limits,
        balances=accounts.balance_totals(problem, means, np.full_like(means, np.nan), np.zeros_like(means)),
        site_limits={name: one.own_limits for name, one in by_name.items() if one.own_limits},
        confirmed_rounds=rounds + 1 - chosen.since if chosen.measured else 0,
        doubts=doubts,
        notes=notes + _notes(chosen),
    )


def _poor_forecasts(chosen: Candidate) -> tuple[list[str], list[str]]:
    """The doubts and the notes about poor forecasts. They are only a note if few of the agents are concerned."""
    poor = [chosen.problem.agents[agent] for agent, one in chosen.forecasts.items() if one.poor]
    consequence = "better settings may have been missed" if chosen.measured else "these figures may be far off"
    words = [f"the forecasts of {listing(poor, most=5)} have been poor, so {consequence}"] if poor else []
    return (words, []) if len(poor) > _FEW * len(chosen.forecasts) else ([], words)


def _notes(chosen: Candidate) -> list[str]:
    problem = chosen.problem
    thin = [problem.rows[at].budget for at in np.flatnonzero(chosen.over(chosen.predicted, 1))]
    thin += [f"a limit of {problem.agents[agent]}" for agent, one in chosen.forecasts.items() if one.thin]
    notes = [f"{name} is expected to hold, but with little margin" for name in thin]
    for at in np.flatnonzero(chosen.over(chosen.stated, 0)).tolist():
        budget = problem.rows[at].budget
        notes.append(f"{budget} was measured beyond its bound, by no more than noise; the models expect it to hold")
    for at in np.flatnonzero(chosen.miss).tolist():
        cause = "no combination of steps that fits exactly was found" if problem.discrete[at] else "as it was applied"
        notes.append(f"{cause}: {_shortfall(problem, at, chosen.miss[at])}")
    if absent := [name for agent, name in enumerate(problem.agents) if agent not in chosen.forecasts]:
        notes.append(
            f"it leaves out {listing(absent)}, which gave no usable answer, and sets aside the use counted for that"
        )
    return notes


def _shortfall(problem: Problem, at: int, amount: float) -> str:
    row, study = problem.rows[at], problem.study
    unit = (study.limits.get(row.budget) or study.balances[row.budget]).unit
    how = "is missed" if row.kind != "limit" else "is over its max" if row.sign > 0 else "is under its min"
    return f"{row.budget} {how} by {abs(amount):.4g} {unit}".rstrip()
