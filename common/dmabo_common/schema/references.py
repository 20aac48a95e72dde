"""Checks across the sections of a study: every name must point at something that exists."""

from __future__ import annotations

from collections.abc import Collection

from dmabo_common import size_limits
from dmabo_common.errors import suggest
from dmabo_common.reports import Baseline
from dmabo_common.schema.budgets import Balance, Limit
from dmabo_common.schema.method import LemmaBeta, PrimalDual
from dmabo_common.schema.objective import NO_OBJECTIVE, looks_like_arithmetic, readings_behind
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site
from dmabo_common.schema.study import Study


def check_references(study: Study) -> None:
    _check_meters(study)
    _check_maximum(study)
    for name, limit in study.limits.items():
        _check_members(study, limit, study.origin / "limits" / name)
        members = set(study.members(limit))
        for site in study.sites.values() if limit.cautious else ():
            if limit.meter or site.name in members:
                site.require_start(name)
    for name, balance in study.balances.items():
        origin = study.origin / "balances" / name
        if name in study.limits:
            raise origin.error(f"a limit is also called '{name}'", "rename one of them")
        _check_members(study, balance, origin)
        _check_terms(study, balance, origin)
    if isinstance(study.method, PrimalDual):
        _check_primal_dual(study, study.method, study.origin / "method")
    for site in study.sites.values():
        if not site.has_oracle and (needed := _readings_of(study, site)):
            raise site.origin.error(f"it has no `oracle` to give the reading '{needed[0]}'", "add `oracle:`")
        if site.share == "minimal" and (fix := refusal_of_minimal(study)):
            raise site.origin.error("`share: minimal` reveals no costs, and this study needs them", fix, "share")
        if study.verify and (obstacle := obstacle_to_verifying(site.baseline_kind, site.share)):
            raise study.origin.error(
                f"no gain can be verified, since '{site.name}' {obstacle[0]}", obstacle[1], "verify"
            )


def obstacle_to_verifying(baseline: Baseline | None, share: str | None) -> tuple[str, str] | None:
    """What is the matter with a site at which no gain can be measured, and the fix."""
    if baseline is None:
        return "runs a dmabo that knows no baseline", "upgrade dmabo at that site"
    if share == "minimal":
        return "shares no readings", "give it `share: totals`"
    return {
        "none": ("has no baseline", "give each of its parameters a `start`"),
        "shadow": ("is in shadow, and never runs the recommendation", "give it `control: auto`"),
    }.get(baseline)


def refusal_of_minimal(study: Study) -> str | None:
    """The fix to suggest if this study does not allow `share: minimal`, or None if it does."""
    if not isinstance(study.method, PrimalDual):
        return "use `method: primal-dual`, or `share: totals`"
    return "remove the study's `stop` rule, or use `share: totals`" if study.stop else None


def _check_meters(study: Study) -> None:
    users = [(study.objective.meter, study.origin / "objective")]
    users += [(limit.meter, study.origin / "limits" / name) for name, limit in study.limits.items()]
    for meter, origin in users:
        if meter and not study.meters:
            raise origin.error(f"unknown meter '{meter}'", "describe it under `meters:`", "meter")
        if meter:
            _known("meter", meter, study.meters, origin / "meter")
    for name in study.meters:
        if name not in (meter for meter, _ in users):
            fix = f"add `meter: {name}` to the objective or a limit"
            raise study.origin.error(f"nothing uses the meter '{name}'", fix, "meters", name)
    for site in study.sites.values():
        if study.meters and not site.has_oracle and site.share != "all":
            cause = "it has no oracle, so its settings take effect only if a simulated meter gets them"
            raise site.origin.error(cause, "use `share: all`, or add `oracle:`", "share")
        if study.meters and site.pace > 1:
            raise site.origin.error("a meter is read once every site has ended its experiment", "remove `pace`", "pace")
    if study.meters and (isinstance(study.method, PrimalDual) or study.model.length_scale):
        cause = "`primal-dual` and fixed kernels need each site to measure its own part, so they cannot take a meter"
        raise study.origin.error(cause, "use `method: clearing`, with no `model.length_scale`", "meters")


def _check_maximum(study: Study) -> None:
    goal, origin = study.objective, study.origin / "objective" / "of"
    if goal.of == "peak" and looks_like_arithmetic(goal.reading):
        raise origin.error(
            "a formula takes no lists, so it has no peak", "return the list from the oracle, and name it"
        )
    if not goal.is_maximum:
        return
    if isinstance(study.method, PrimalDual):
        raise origin.error(f"`primal-dual` needs a sum over the sites, which a {goal.of} is not", "use `clearing`")
    if study.meters:
        raise origin.error(f"`of: {goal.of}` over the sites cannot go with a meter", "remove one of them")
    if goal.of == "worst" and len(study.agents) > size_limits.LIMITS:
        raise origin.error(f"the worst can be sought among at most {size_limits.LIMITS} sites", "split the study")


def _readings_of(study: Study, site: Site) -> list[str]:
    """What a site has to measure. An objective that is a formula over its parameters needs nothing."""
    limits = {name: limit for name, limit in study.limits.items() if site.name in study.members(limit)}
    needed = [limit.reading or name for name, limit in (*limits.items(), *site.limits.items())] + site.context
    objective = study.objective.reading if study.adds_to_objective(site.name) else NO_OBJECTIVE
    return readings_behind([objective, *needed], (), site.parameters)


def _check_members(study: Study, budget: Limit | Balance, origin: Origin) -> None:
    seen, tuned = set[str](), dict.fromkeys(study.tuned)
    for index, agent in enumerate(budget.agents or ()):
        _known("agent", agent, tuned, origin / "agents" / index)
        if agent in seen:
            raise origin.error(f"agent '{agent}' is listed twice", "list it once", "agents", index)
        seen.add(agent)


def _check_terms(study: Study, balance: Balance, origin: Origin) -> None:
    terms, sites, tuned = study.terms(balance), study.sites, dict.fromkeys(study.tuned)
    if balance.agree and len(terms) < 2:
        raise origin.error("it takes two agents to agree", "add an agent, or remove this balance")
    for agent, coefficients in terms.items():
        for name in coefficients:
            at = origin / "terms" / f"{agent}.{name}" if balance.terms else origin
            if not name:
                raise at.error(f"the term '{agent}' names no parameter", "write it as agent.parameter")
            _known("agent", agent, tuned, at)
            if agent not in sites:
                continue
            parameters = sites[agent].parameters
            if name not in parameters:
                hint = "" if balance.terms else " (to leave this agent out, list the others in `agents:`)"
                raise at.error(f"agent '{agent}' has no parameter '{name}'", suggest(name, parameters) + hint)
            if not parameters[name].numeric:
                raise at.error(f"the choices of {agent}.{name} are not numbers", "number the choices")


def _check_primal_dual(study: Study, method: PrimalDual, origin: Origin) -> None:
    readings = {study.objective.reading: list(study.agents)}
    for name, limit in study.limits.items():
        readings.setdefault(limit.reading or name, []).extend(study.members(limit))
    pairs = [(agent, reading) for reading, agents in readings.items() for agent in agents]
    keys: dict[str, tuple[str, Collection[str]]] = {
        "eta": ("limit or balance", [*study.limits, *study.balances]),
        "epsilon": ("limit", study.limits),
        "lambda_1": ("limit", study.limits),
        "C": ("reading", {*readings, *(f"{agent}.{reading}" for agent, reading in pairs)}),
    }
    for key, (kind, known) in keys.items():
        for name in given if isinstance(given := getattr(method, key), dict) else ():
            _known(kind, name, known, origin / key / name)
    lemma = isinstance(method.beta, LemmaBeta)
    for agent, reading in pairs if lemma or method.xi else ():
        if method.clip(agent, reading) is None:
            raise origin.error(f"the paper's formulas need C for {agent}.{reading}", f"add `{reading}:`", "C")
    if (lemma or method.epsilon == "epsilon_1") and study.model.length_scale is None:
        raise origin.error("the information gain needs a fixed kernel", "give model.length_scale and noise")
    if method.xi and study.balances and method.rho is None:
        raise origin.error("with balances, Theorem 1 also needs rho", "give rho", "xi")


def _known(kind: str, name: str, known: Collection[str], origin: Origin) -> None:
    if name not in known:
        raise origin.error(f"unknown {kind} '{name}'", suggest(name, known))
