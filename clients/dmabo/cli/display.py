"""Prints the status of a study or a site, as sentences and tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime

from dmabo.cli.amounts import amount, setting, settings_text, wanted
from dmabo.cli.terminal import caution, line, table
from dmabo_common.errors import listing
from dmabo_common.reports import (
    AgentInfo,
    AgentStatus,
    Budget,
    Equipment,
    Experiment,
    Recommendation,
    SiteLimit,
    SiteStatus,
    Status,
)

Units = Mapping[str, Mapping[str, str]]  # by agent, then parameter

_AGENTS_SHOWN = 40
_SUSPECTS_SHOWN = 5
_EQUIPMENT_STATES = {
    "released": "the equipment is released.",
    "holding": "settings are in force, and watched.",
    "releasing": "the release is not confirmed.",
    "halted": "the equipment is released, and waits for `dmabo resume`.",
}


def show_headline(status: Status) -> None:
    planned = f" of {status.planned_rounds}" if status.planned_rounds not in (None, status.rounds) else ""
    phase = "" if status.phase == "tuning" or status.status == "finished" else f" ({status.phase})"
    line(f"{status.name}: {status.status}{phase}, {status.rounds}{planned} rounds by {status.method}", bold=True)
    if status.detail and not (status.status == "finished" and not planned):
        line(status.detail)
    if status.next_round:
        line(f"The next round is due at {datetime.fromtimestamp(status.next_round).astimezone():%a %F %R %Z}.")
    show_equipment(status.equipment)
    holding = [name for name, one in status.equipment.items() if one.state == "holding"]
    if holding and status.status != "running":
        caution(f"Not released yet: settings are in force at {listing(holding)}.")


def show_equipment(sites: Mapping[str, Equipment], *, every_state: bool = False) -> None:
    for name, one in sites.items():
        if every_state:
            line(f"{name}: {_EQUIPMENT_STATES[one.state]}")
        if one.alarm:
            caution(f"ALARM at {name}: {one.alarm}.")
        if one.waiting:
            line(f"{name} is waiting for {one.waiting}.")


def show_budget(budget: Budget) -> None:
    line(f"{budget.name} is to be {wanted(budget, budget.unit)} from the next round on.")


def show_correction(now: Experiment, original: Experiment | None = None) -> None:
    line(f"{now.agent}, round {now.round}: {_result(now)}", bold=True)
    if original and original != now:
        line(f"First recorded as: {_result(original)}. --restore brings that back.")


def _result(one: Experiment) -> str:
    readings = ", ".join(f"{name} = {value}" for name, value in (one.readings or {}).items())
    return readings if one.status == "ok" else f"no usable readings ({one.error})"


def show_site(site: SiteStatus) -> None:
    running = f", and round {site.running} has begun" if site.running else ""
    line(f"{site.name}: {site.rounds} experiments have ended{running}", bold=True)
    show_equipment({site.name: site.equipment} if site.equipment else {}, every_state=True)
    _show_failure(site.latest)
    for one in site.suspects[-_SUSPECTS_SHOWN:]:
        for name, expected in one.suspect.items():
            read = amount((one.readings or {}).get(name))
            caution(f"Round {one.round}: {name} {read} is suspect; {amount(expected)} was expected.")
    if len(site.suspects) > _SUSPECTS_SHOWN:
        caution(f"{len(site.suspects)} rounds have suspect readings; `dmabo export` marks them all.")
    if advice := site.recommendation:
        table(("Parameter", "Setting to keep"), [(k, setting(v, site.units[k])) for k, v in advice.settings.items()])
        _show_site_limits({site.name: advice.limits})
        context = ", ".join(f"{name} {amount(value)}" for name, value in advice.context.items())
        line(f"From {advice.rounds} rounds{context and f', for {context}'}.", dim=True)
    else:
        caution("No recommendation: the coordinator has made none.")


def show_status(status: Status, agents: Sequence[AgentInfo], site_units: Units | None = None) -> None:
    show_headline(status)
    for agent in agents:
        if agent.health not in ("ok", "waiting"):
            caution(f"{agent.name} is {agent.health}: {agent.error}")
        elif isinstance(agent, AgentStatus):
            _show_failure(agent.latest)
    if doubted := [f"{a.name} ({a.suspects})" for a in agents if isinstance(a, AgentStatus) and a.suspects]:
        caution(f"Suspect readings, counted at their expected values: {listing(doubted, most=_SUSPECTS_SHOWN)}.")
    if advice := status.recommendation:
        _show_settings(advice, agents, site_units or {})
        _show_expectations(status, advice)
    else:
        caution(f"No recommendation: {status.reason}.")
    _show_gain(status)
    if measures := ", ".join(_measures(status)):
        line(f"Summed over the rounds: {measures}", dim=True)


def _show_gain(status: Status) -> None:
    if not (gain := status.gain):
        if status.gain_note and (status.recommendation or status.phase != "tuning"):
            line(f"The gain is not known: {status.gain_note}.", dim=status.phase == "tuning")
        return
    kind, span = "Verified" if gain.verified else "Estimated", f"{amount(gain.low)} to {amount(gain.high)}"
    text = f"{kind} gain over the baseline: {amount(gain.mean, status.objective.unit)} a round (95%: {span})."
    line(text, bold=gain.verified)
    if gain.verified and gain.low <= 0:
        caution("The baseline did better." if gain.high < 0 else "No gain has been shown.")
    if status.gain_note:
        line(f"Note: {status.gain_note}.")


def _measures(status: Status) -> Iterator[str]:
    if status.latest is None:
        return
    metrics, kinds = status.latest.metrics, {budget.kind for budget in status.budgets}
    if metrics.regret is not None:
        yield f"regret {amount(metrics.regret)}"
    if "limit" in kinds and not metrics.violation_known:
        yield "overshoot unknown, since a site shares no readings"
    elif "limit" in kinds:
        yield f"overshoot {amount(metrics.strong_violation)} (net {amount(metrics.violation)})"
    if kinds - {"limit"}:
        yield f"balances' net miss {amount(metrics.shift)}"


def _show_failure(latest: Experiment | None) -> None:
    if latest and latest.status != "ok":
        caution(f"{latest.agent}, round {latest.round}: {latest.status}. {latest.error}".rstrip())


def _show_settings(advice: Recommendation, agents: Sequence[AgentInfo], site_units: Units) -> None:
    knobs = {agent.name: agent.parameters for agent in agents}
    units = {name: {knob.name: knob.unit for knob in own} for name, own in knobs.items()} | dict(site_units)
    rows = [
        (name, settings_text(settings, units.get(name, {}), knobs.get(name, ())))
        for name, settings in advice.settings.items()
    ]
    rows += [(name, "read them at the site, with `dmabo status --state DIR`") for name in advice.at_site]
    _agents_table(("Agent", "Settings to keep"), rows)


def _show_expectations(status: Status, advice: Recommendation) -> None:
    table(("Total", "Expected (± 1 sd)", "Wanted", "One more unit is worth"), list(_totals(status, advice)))
    for doubt in advice.doubts:
        caution(f"In doubt: {doubt}.")
    _show_site_limits(advice.site_limits)
    if rounds := advice.confirmed_rounds:
        line(f"These settings were run in the last {'round' if rounds == 1 else f'{rounds} rounds'}.")
    for note in advice.notes:
        line(f"Note: {note}.")


def _show_site_limits(limits: Mapping[str, Mapping[str, SiteLimit]]) -> None:
    rows = [
        (agent, name, amount(limit.total, limit.unit, limit.sd), wanted(limit, limit.unit))
        for agent, own in limits.items()
        for name, limit in own.items()
    ]
    _agents_table(("Agent", "Its own limit", "Expected (± 1 sd)", "Wanted"), rows)


def _agents_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    if (more := len(rows) - _AGENTS_SHOWN) > 0:
        rows = [*rows[:_AGENTS_SHOWN], (f"{more} more", "use --json to see them all", *[""] * (len(headers) - 2))]
    table(headers, rows)


def _totals(status: Status, advice: Recommendation) -> Iterator[tuple[str, str, str, str]]:
    goal = status.objective
    if advice.objective is not None:
        name = {"worst": f"{goal.name}, at the worst site", "peak": f"{goal.name}, at its peak"}.get(goal.of, goal.name)
        yield name, amount(advice.objective, goal.unit, advice.objective_sd), goal.sense, ""
    last = status.latest
    prices = {name: t.price for part in (last.limits, last.balances) for name, t in part.items()} if last else {}
    for budget in status.budgets:
        price = prices.get(budget.name)
        worth = "unknown" if price is None else f"{price:.3g} {goal.unit}"
        if limit := advice.limits.get(budget.name):
            yield budget.name, amount(limit.total, budget.unit, limit.sd), wanted(limit, budget.unit), worth
        elif (balance := advice.balances[budget.name]).total is None:
            gap = f"apart by {amount(balance.miss, budget.unit)}" if balance.miss else "agreed"
            yield budget.name, gap, "agree", ""
        else:
            yield budget.name, amount(balance.total, budget.unit), wanted(balance, budget.unit), worth
