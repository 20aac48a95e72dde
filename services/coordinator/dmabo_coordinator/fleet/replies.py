"""Validates every reply from an agent and converts it to the coordinator's types, before anything uses it."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from dmabo_common import size_limits
from dmabo_common.arrays import Floats
from dmabo_common.reports import AgentInfo, Ending, Equipment, Knob, SiteLimit
from dmabo_common.rpc.protocol import Malformed, Unfit, unpack
from dmabo_common.rpc.v1 import agent_pb2, experiment_pb2, join_pb2, offers_pb2
from dmabo_common.schema.parameter import Value
from dmabo_coordinator.methods.base import Menu, Question, Ticket
from dmabo_coordinator.problem import Problem

# A bound on a reading may lie some way beyond the largest reading that is allowed.
_LARGEST = 1e3 * size_limits.MAGNITUDE
_MOST_GAIN = 1e3  # of information, from one experiment: far more than a float can hold
_FAR_OUTSIDE = 1e3  # times the largest share of a balance that a site's ranges allow
_LARGEST_TOKEN = 2**22
_LONGEST_LABEL = 16
_MOST_VALUES = 4_096
_SHARES = {join_pb2.SHARE_ALL: "all", join_pb2.SHARE_TOTALS: "totals", join_pb2.SHARE_MINIMAL: "minimal"}
_BASELINES = {number: name.removeprefix("BASELINE_").lower() for name, number in join_pb2.Baseline.items() if number}


@dataclass(frozen=True)
class ReportedResult:
    status: Ending
    error: str = ""
    cost: float | None = None
    limit_use: Floats | None = None
    balance_use: Floats | None = None
    fallback_use: Floats | None = None
    settings: dict[str, Value] | None = None
    readings: dict[str, Value] | None = None
    suspects: dict[int, dict[str, float]] = field(default_factory=dict)  # the expected value, by round and reading
    suspects_from: int = 0
    has_corrections: bool = False
    mismatched: Sequence[str] = ()
    position: Sequence[float] = ()
    slots: Mapping[str, int] = field(default_factory=dict)  # the lengths of lists that the terms took for numbers
    under_way: bool = False  # it is absent only because its experiment lasts several rounds


@dataclass(frozen=True)
class Forecast:
    objection: str
    predicted: Floats | None  # means and standard deviations, each of the cost and then of each limit
    measured: Floats | None  # the same, from fresh readings alone
    settings: dict[str, Value] | None
    own_limits: dict[str, SiteLimit]
    poor: bool
    thin: bool
    baseline_cost: Floats | None  # its mean and standard deviation
    out_of_reach: bool
    baseline_out_of_reach: bool


@dataclass(frozen=True)
class Frame:
    """How a site states its position. It is stored, so the field names must not change."""

    coordinates: int = 0
    start: Sequence[float] = ()


def description(name: str, terms: join_pb2.Terms, response: join_pb2.JoinResponse) -> AgentInfo:
    ranges = response.parameters
    _require(response.share in _SHARES and 0 < len(response.journal) <= 200, "no share level or journal id")
    _require(len(ranges) <= size_limits.PARAMETERS and all(r.min <= r.max for r in ranges), "impossible parameters")
    _require(not (terms.needs_costs and response.share == join_pb2.SHARE_MINIMAL), "it will not give costs")
    _numbers(
        [end for r in ranges for end in (r.min, r.max)] + [response.silence_seconds],
        2 * len(ranges) + 1,
        "bounds",
    )
    _require(response.silence_seconds >= 0, "a negative silence")
    needed = {term.parameter for balance in terms.balances for term in balance.coefficients}
    _require(needed <= {r.name for r in ranges}, "no range for a parameter in a balance")
    knobs = [_knob(one) for one in ranges]
    told = {"share": _SHARES[response.share], "baseline": _BASELINES.get(response.baseline)}
    told |= {"kind": text(response.kind) or None}
    flags = {"has_context": response.has_context, "meter": response.meter, "pace": max(response.pace, 1)}
    return AgentInfo.model_validate({"name": name, "parameters": knobs, **flags, **told})


def past_sizes(terms: join_pb2.Terms, response: join_pb2.JoinResponse) -> list[float]:
    count = 1 + len(terms.limits) if response.past_sizes else 0
    return [*np.abs(_numbers(response.past_sizes, count, "sizes of past readings"))]


def frame(terms: join_pb2.Terms, response: join_pb2.JoinResponse) -> Frame:
    """Raises `Unfit` for an agent that knows no meters, in a study that has them."""
    if not terms.HasField("coupling"):
        return Frame()
    if not (response.meter if terms.coupling.coordinates else response.coordinates):
        raise Unfit("its dmabo knows no meters; upgrade dmabo at that site")
    if response.pace > 1:
        raise Unfit("it has a `pace`, and a meter is read once every site has ended its experiment")
    start = _numbers(response.start_position, response.coordinates * bool(response.start_position), "positions")
    return Frame(response.coordinates, start.tolist())


def _knob(sent: join_pb2.ParameterRange) -> Knob:
    gap = (sent.gap[0], sent.gap[-1]) if sent.gap else None
    _require(not gap or (sent.min <= gap[0] < gap[1] <= sent.max), "a gap outside its parameter's bounds")
    name, unit = text(sent.name), text(sent.unit)
    return Knob(name=name, unit=unit, min=sent.min, max=sent.max, continuous=sent.continuous, gap=gap)


def equipment(status: experiment_pb2.EquipmentStatus) -> Equipment:
    _require(status.state in experiment_pb2.EquipmentState.values() and status.state != 0, "an unknown equipment state")
    state = experiment_pb2.EquipmentState.Name(status.state).removeprefix("EQUIPMENT_STATE_").lower()
    texts = {"alarm": text(status.alarm), "waiting": text(status.waiting), "halt": text(status.halt) or None}
    return Equipment.model_validate({"state": state, **texts})


def corrections(problem: Problem, agent: int, response: agent_pb2.PingResponse) -> dict[int, ReportedResult]:
    results = {one.round: result(problem, agent, one.result) for one in response.corrections}
    return {round: ended for round, ended in results.items() if ended and ended.status != "absent"}


def menu(problem: Problem, agent: int, costed: bool, question: Question, response: offers_pb2.ProposeResponse) -> Menu:
    count, limits, rows = response.count, problem.limits_of[agent], len(problem.rows_of[agent])
    _require(0 < count <= size_limits.OFFERS, f"{count} offers, where 1 to {size_limits.OFFERS} are allowed")
    _require(question.plans is None or count == len(question.plans), "not one offer for each plan")
    _require(len(response.seal) <= _LARGEST_TOKEN, "a seal that is too long")
    answers, risky_places = list(response.answers), list(response.risky)
    _require(
        len(answers) == question.answers
        and max(answers + risky_places + [*response.known]) < count
        and len(response.rounds) in (0, count),
        "answers that match no offer",
    )
    most_gain = _MOST_GAIN * max(question.gain_horizon, 1)
    _require(0 <= response.information_gain < most_gain, "an impossible information gain")
    cost = _numbers(response.costs, count, "costs") if costed else np.zeros(count)
    use = np.empty((count, rows))
    if response.limit_use:
        use[:, :limits] = _numbers(response.limit_use, count * limits, "uses of limits").reshape(count, limits)
    elif limits:
        use[:, :limits] = problem.guess(agent)[:limits]
    if rows > limits:
        use[:, limits:] = _balance_use(problem, agent, response.balance_use, count)
    risky, known = np.zeros((2, count), dtype=bool)
    risky[risky_places] = known[[*response.known]] = True
    token, pieces = response.seal, response.pieces
    _require(len(pieces) in (0, count) and all(0 < len(one) <= _LONGEST_LABEL for one in pieces), "impossible pieces")
    tickets = [Ticket(token, place, piece) for place, piece in enumerate(pieces or [b""] * count)]
    return Menu(
        cost,
        use,
        risky,
        tickets,
        known,
        answers,
        response.starting,
        response.information_gain,
        response.flat,
        [*response.rounds],
    )


def with_positions(menu: Menu, response: offers_pb2.ProposeResponse, coordinates: int) -> Menu:
    lines = _numbers(response.positions, len(menu) * coordinates, "positions").reshape(len(menu), -1).tolist()
    tickets = [t and t._replace(position=tuple(line)) for t, line in zip(menu.tickets, lines, strict=True)]
    return replace(menu, tickets=tickets)


def result(problem: Problem, agent: int, response: experiment_pb2.ObserveResponse) -> ReportedResult | None:
    """The validated result of an experiment, or None while it is running."""
    if response.status == experiment_pb2.STATUS_RUNNING:
        return None
    _require(response.status in experiment_pb2.Status.values() and response.status != 0, "an unknown status")
    status = cast(Ending, experiment_pb2.Status.Name(response.status).removeprefix("STATUS_").lower())
    if status == "absent":
        return ReportedResult(status)
    _require(all(0 < count <= size_limits.LIMITS for count in response.slots.values()), "impossible lengths of lists")
    limits, rows = problem.limits_of[agent], len(problem.rows_of[agent])
    measured = status == "ok" and response.HasField("cost")
    applied = _numbers(response.balance_use, rows - limits, "uses of balances")
    fallback = _numbers(response.fallback_use, rows, "uses at the fallback") if response.fallback_use else None
    possible = _could_be_applied(problem, agent, applied)
    _require(possible or status != "ok", "uses of balances far beyond its own bounds")  # a trip must still be heard
    return ReportedResult(
        status,
        text(response.error),
        float(_numbers([response.cost], 1, "readings")[0]) if measured else None,
        _numbers(response.limit_use, limits, "readings") if measured else None,
        applied if possible else None,
        fallback if fallback is not None and _could_be_applied(problem, agent, fallback) else None,
        _values(response.settings),
        _values(response.readings),
        _suspects(response),
        response.suspects_from,
        response.has_corrections,
        [text(name) for name in response.mismatched[:_MOST_VALUES]],
        _numbers(response.position, len(response.position), "positions").tolist(),
        {text(name): count for name, count in response.slots.items()},
    )


def forecast(problem: Problem, agent: int, response: offers_pb2.RecommendResponse) -> Forecast:
    def table(lines: Sequence[offers_pb2.Prediction]) -> Floats:
        numbers = [number for line in lines for number in (line.mean, line.sd)]
        return _numbers(numbers, 2 * (1 + problem.limits_of[agent]), "predictions").reshape(-1, 2).T

    baseline = [response.baseline_cost.mean, response.baseline_cost.sd]
    _require(len(response.own_limits) <= size_limits.LIMITS, "too many limits of its own")
    return Forecast(
        text(response.objection),
        table([response.cost, *response.limit_use]) if response.HasField("cost") else None,
        table(response.measured) if response.measured else None,
        _values(response.settings),
        {text(limit.name): _own_limit(limit) for limit in response.own_limits},
        response.poor_forecasts,
        response.thin_margin,
        _numbers(baseline, 2, "predictions") if response.HasField("baseline_cost") else None,
        response.out_of_reach,
        response.baseline_out_of_reach,
    )


def _own_limit(limit: offers_pb2.OwnLimit) -> SiteLimit:
    low, high, total, sd = _numbers([limit.min, limit.max, limit.reading.mean, limit.reading.sd], 4, "predictions")
    bounds = {side: bound for side, bound in (("min", low), ("max", high)) if limit.HasField(side)}
    return SiteLimit(**bounds, total=total, sd=sd, unit=text(limit.unit))


def text(sent: str) -> str:
    return sent[: size_limits.TEXT_CHARACTERS]


def _balance_use(problem: Problem, agent: int, values: Sequence[float], count: int) -> Floats:
    low, high = problem.balance_reach(agent)
    use = _numbers(values, count * len(low), "uses of balances").reshape(count, len(low))
    slack = 1e-6 * (high - low) + 1e-12 * np.abs(high)
    _require(bool(((use >= low - slack) & (use <= high + slack)).all()), "uses of balances beyond its own bounds")
    return use


def _could_be_applied(problem: Problem, agent: int, use: Floats) -> bool:
    """Equipment may apply a value outside the range that was asked of it, but not one of another order."""
    most = _FAR_OUTSIDE * np.abs(problem.balance_reach(agent)).max(axis=0)
    return bool((np.abs(use[len(use) - len(most) :]) <= most).all())


def _suspects(response: experiment_pb2.ObserveResponse) -> dict[int, dict[str, float]]:
    listed, suspects = response.suspects, dict[int, dict[str, float]]()
    _require(len(listed) <= size_limits.SUSPECTS, f"over {size_limits.SUSPECTS} suspect readings")
    _require(all(0 < response.suspects_from <= one.round for one in listed), "suspects from before `suspects_from`")
    _numbers([one.expected for one in listed], len(listed), "expected readings")
    for one in listed:
        suspects.setdefault(one.round, {})[text(one.reading)] = one.expected
    return suspects


def _values(named: Sequence[experiment_pb2.NamedValue]) -> dict[str, Value] | None:
    _require(len(named) <= _MOST_VALUES, f"over {_MOST_VALUES} settings or readings")
    values = unpack(named)
    _require(all(math.isfinite(v) for v in values.values() if isinstance(v, float)), "values that are not finite")
    return {text(name): text(v) if isinstance(v, str) else v for name, v in values.items()} or None


def _numbers(values: Sequence[float], count: int, what: str) -> Floats:
    _require(len(values) == count, f"{len(values)} {what}, where {count} were due")
    numbers = np.array(values[:], dtype=float)
    _require(not count or bool(np.abs(numbers).max() < _LARGEST), f"{what} that are not finite, or absurdly large")
    return numbers


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise Malformed(f"its answer breaks the protocol: {otherwise}")
