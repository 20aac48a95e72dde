"""Builds the responses that leave a site, with no more in them than its `share` level allows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from dmabo_agent.acquisition.candidates import Candidates
from dmabo_agent.acquisition.forecast import Estimate, Forecast
from dmabo_agent.acquisition.function import Acquisition
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.journal import Entry
from dmabo_agent.kinship import kind_of
from dmabo_agent.oracles.base import ExperimentFailed, Oracle
from dmabo_agent.oracles.guard import Guard
from dmabo_agent.oracles.reply import lists_among, printable
from dmabo_common import size_limits
from dmabo_common.arrays import Floats, Ints
from dmabo_common.rpc.protocol import pack
from dmabo_common.rpc.v1.experiment_pb2 import EquipmentStatus, ObserveResponse, Suspect
from dmabo_common.rpc.v1.join_pb2 import JoinResponse, ParameterRange
from dmabo_common.rpc.v1.offers_pb2 import Prediction, ProposeResponse, RecommendResponse
from dmabo_common.schema.objective import NO_OBJECTIVE, with_objective
from dmabo_common.schema.site import Meter, Site

_LACKING = "it lacks a reading that is needed now: a limit was added since, or its list is not as long as the others'"


def description(problem: LocalProblem, journal_id: str, oracle: Oracle, changes: Sequence[str]) -> JoinResponse:
    site, positions = problem.site, problem.positions
    start = positions(problem.space.point(site.start)[None])[0] if positions and site.baseline_kind == "start" else []
    parameters = [
        ParameterRange(
            name=name, min=a.low, max=a.high, continuous=a.continuous, unit=a.parameter.unit, gap=a.parameter.gap
        )
        for name, a, balanced in zip(problem.space.names, problem.space.axes, problem.balanced, strict=True)
        if balanced or _shows_settings(site)
    ]
    return JoinResponse(
        journal=journal_id,
        share=f"SHARE_{site.share.upper()}",
        parameters=parameters,
        silence_seconds=site.silence * oracle.holds_settings,
        corrects=oracle.takes_corrections,
        correctable=True,
        formulas=True,
        baseline=f"BASELINE_{site.baseline_kind.upper()}",
        coordinates=positions.coordinates if positions else 0,
        start_position=list(start),
        pace=site.pace,
        kind=kind_of(problem),
        meter=isinstance(site, Meter),
        has_context=bool(site.context),
        amendments=[printable(one) if site.share == "all" else "" for one in changes],
    )


def add_past_sizes(problem: LocalProblem, response: JoinResponse, readings: Floats) -> None:
    """`readings` has a line for each observation."""
    if problem.site.share != "minimal":
        shared = problem.bounds.readings[: 1 + problem.limits]
        response.past_sizes.extend(np.abs(readings).max(axis=0, initial=0)[shared].tolist())


def menu(acquisition: Acquisition, table: Candidates, answers: Ints, token: bytes) -> ProposeResponse:
    problem = acquisition.problem
    return ProposeResponse(
        seal=token,
        count=len(table),
        costs=[] if problem.site.share == "minimal" else table.cost.tolist(),
        limit_use=table.use[:, : problem.limits].ravel().tolist() if acquisition.knows_use else [],
        balance_use=table.use[:, problem.limits :].ravel().tolist(),
        answers=answers.tolist(),
        risky=np.flatnonzero(table.risky).tolist(),
        known=[] if problem.site.share == "minimal" else np.flatnonzero(table.known).tolist(),
        starting=acquisition.starting,
        flat=acquisition.target is not None and not acquisition.starting,
        positions=problem.positions(table.points).ravel().tolist() if problem.positions else [],
        pieces=problem.pieces(table.points),
    )


def lacking(problem: LocalProblem, entry: Entry) -> bool:
    """Whether a result is from before a limit was added, and has no reading for it."""
    readings = (entry.readings.get(limit.use.reading) for limit in problem.terms.limits)
    return entry.status == "ok" and not all(isinstance(value, int | float) for value in readings)


def result(problem: LocalProblem, entry: Entry) -> ObserveResponse:
    share = problem.site.share
    if lacking(problem, entry):
        entry = replace(entry, status="interrupted", error=_LACKING, public_error=_LACKING)
    response = ObserveResponse(
        status=f"STATUS_{entry.status.upper()}",
        error=entry.error if share == "all" else entry.public_error,
        balance_use=(problem.A @ problem.space.point(entry.settings)).tolist(),
    )
    readings = with_objective(problem.terms.objective.reading, entry.readings, entry.given)
    if entry.status == "ok" and share != "minimal":
        terms = [problem.terms.objective, *(limit.use for limit in problem.terms.limits)]
        response.cost, *use = [float(readings[t.reading]) * (-1 if t.negate else 1) for t in terms]
        response.limit_use.extend(use)
    named = {problem.terms.objective.reading, *(limit.use.reading for limit in problem.terms.limits)}
    response.slots.update({name: count for name, count in lists_among(entry.readings).items() if name in named})
    if _shows_settings(problem.site):
        response.settings.extend(pack(entry.settings))
    if share == "all":
        response.readings.extend(pack({**entry.context, **{n: v for n, v in readings.items() if n != NO_OBJECTIVE}}))
    return response


def add_suspects(problem: LocalProblem, response: ObserveResponse, suspects: Mapping[int, Mapping[str, float]]) -> None:
    """List the suspect readings that may be shared. `suspects` holds all expected values, by round and reading.

    The list is cut to the latest rounds, whole rounds at a time, and `suspects_from` says where it begins.
    """
    share, terms = problem.site.share, problem.terms
    if share == "minimal":
        return
    shared = {terms.objective.reading, *(limit.use.reading for limit in terms.limits)}
    listed = [
        Suspect(round=round, reading=name, expected=value)
        for round, expected in sorted(suspects.items())
        for name, value in expected.items()
        if (share == "all" or name in shared) and abs(value) < size_limits.MAGNITUDE
    ]
    first = max(listed[-1].round - size_limits.SUSPECT_ROUNDS + 1, 1) if listed else 1  # history rows are round 0
    if len(listed) > size_limits.SUSPECTS:
        first = max(first, listed[-size_limits.SUSPECTS - 1].round + 1)
    response.suspects_from = first
    response.suspects.extend(one for one in listed if one.round >= first)


def prediction(forecast: Forecast, since: int) -> RecommendResponse:
    problem = forecast.problem

    def shared(estimate: Estimate) -> list[Prediction]:
        return [Prediction(mean=estimate.means[line], sd=estimate.sds[line]) for line in range(1 + problem.limits)]

    response = RecommendResponse(poor_forecasts=forecast.poor, thin_margin=bool((forecast.own_excess(1) > 0).any()))
    if problem.site.share != "minimal":
        cost, *use = shared(forecast.predicted())
        measured = forecast.measured(since) if since else None
        response.MergeFrom(RecommendResponse(cost=cost, limit_use=use, measured=shared(measured) if measured else ()))
    if _shows_settings(problem.site):
        response.settings.extend(pack(problem.space.settings(forecast.point)))
        for name, limit in forecast.own_limits().items():
            expected = Prediction(mean=limit.total, sd=limit.sd)
            response.own_limits.add(name=name, min=limit.min, max=limit.max, reading=expected, unit=limit.unit)
    return response


def add_baseline_cost(response: RecommendResponse, baseline: Forecast) -> None:
    if baseline.problem.site.share != "minimal":
        expected = baseline.predicted(chosen=False)
        response.baseline_cost.CopyFrom(Prediction(mean=expected.means[0], sd=expected.sds[0]))


def equipment(site: Site, guard: Guard) -> EquipmentStatus:
    report = guard.report(private=site.share == "all")
    state = f"EQUIPMENT_STATE_{report.state.upper()}"
    return EquipmentStatus(state=state, alarm=printable(report.alarm), waiting=report.waiting, halt=report.halt)


def failure(site: Site, error: ExperimentFailed) -> str:
    return str(error) if site.share == "all" else error.public


def _shows_settings(site: Site) -> bool:
    return site.share == "all" and not isinstance(site, Meter)
