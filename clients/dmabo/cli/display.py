"""What the terminal shows. Names come from users, so no text here is read as markup or as control codes."""

from __future__ import annotations

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.table import Table

from dmabo_common.reports import (
    AgentInfo,
    AgentStatus,
    Bounds,
    Budget,
    Experiment,
    Recommendation,
    Round,
    SiteStatus,
    Status,
    Value,
)

_stdout = Console(markup=False, highlight=False, emoji=False)
_stderr = Console(markup=False, highlight=False, emoji=False, stderr=True)

Units = Mapping[str, Mapping[str, str]]  # by agent, then parameter

_AGENTS_SHOWN = 40
_REPEATS_SHOWN = 3


def say(text: str, style: str | None = None) -> None:
    _stderr.print(_tame(text), style=style, soft_wrap=True)


def show_warnings() -> None:
    logging.basicConfig(level=logging.WARNING, handlers=[_Warnings()])


class _Warnings(logging.Handler):
    """An oracle that fails in every round would otherwise bury everything else."""

    def __init__(self) -> None:
        super().__init__()
        self._seen: Counter[str] = Counter()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        kind = re.sub(r"round \d+ failed", "", message)
        self._seen[kind] += kind != message
        if self._seen[kind] <= _REPEATS_SHOWN:
            rest = " (further repeats are in the event log)" if self._seen[kind] == _REPEATS_SHOWN else ""
            say(message + rest, "yellow")


@contextmanager
def progress(status: Status) -> Iterator[Callable[[Round], None]]:
    """Yields what to call after each round. Outside a terminal, a line now and then stands in for the bar."""
    from rich import progress as bars

    goal, total = status.objective, status.planned_rounds
    text = bars.TextColumn("{task.description}", markup=False)
    columns = (
        bars.SpinnerColumn(),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeElapsedColumn(),
        text,
    )
    with bars.Progress(*columns, console=_stderr, transient=True, disable=not _stderr.is_terminal) as bar:
        task = bar.add_task("starting", total=total, completed=status.rounds)

        def advance(report: Round) -> None:
            line = _tame(f"{goal.name} {_amount(report.objective, goal.unit)}")
            bar.update(task, completed=report.round, description=line)
            if bar.disable and report.round % max((total or 100) // 10, 1) == 0:
                say(f"round {report.round}{f'/{total}' if total else ''}: {line}")

        yield advance


def show_headline(status: Status) -> None:
    planned = f" of {status.planned_rounds}" if status.planned_rounds not in (None, status.rounds) else ""
    _line(f"{status.name}: {status.status}, {status.rounds}{planned} rounds by {status.method}", "bold")
    if status.detail and not (status.status == "finished" and not planned):
        _line(status.detail)


def show_budget(budget: Budget) -> None:
    _line(f"{budget.name} is to be {_wanted(budget, budget.unit)} from the next round on.")


def show_site(site: SiteStatus) -> None:
    running = f", and round {site.running} has begun" if site.running else ""
    _line(f"{site.name}: {site.rounds} experiments have ended{running}", "bold")
    _show_failure(site.latest)
    if advice := site.recommendation:
        _table(("Parameter", "Setting to keep"), [(k, _amount(v, site.units[k])) for k, v in advice.settings.items()])
        context = f", for {_settings(advice.context, {})}" if advice.context else ""
        _line(f"From {advice.rounds} rounds{context}.", "dim")
    else:
        _line("No recommendation: the coordinator has made none.", "yellow")


def show_status(status: Status, agents: Sequence[AgentInfo], site_units: Units | None = None) -> None:
    show_headline(status)
    for agent in agents:
        if agent.health not in ("ok", "waiting"):
            _line(f"{agent.name} is {agent.health}: {agent.error}", "yellow")
        elif isinstance(agent, AgentStatus):
            _show_failure(agent.latest)
    if advice := status.recommendation:
        units = {agent.name: {knob.name: knob.unit for knob in agent.parameters} for agent in agents}
        _show_recommendation(status, advice, {**units, **(site_units or {})})
    else:
        _line(f"No recommendation: {status.reason}.", "yellow")
    if status.latest:
        metrics = status.latest.metrics
        kinds = {budget.kind == "limit" for budget in status.budgets}
        parts = [f"regret {_amount(metrics.regret)}"] * (metrics.regret is not None)
        parts += [f"overshoot {_amount(metrics.strong_violation)} (net {_amount(metrics.violation)})"] * (True in kinds)
        parts += [f"balances' net miss {_amount(metrics.shift)}"] * (False in kinds)
        if parts:
            _line(f"Summed over the rounds: {', '.join(parts)}", "dim")


def _show_failure(latest: Experiment | None) -> None:
    if latest and latest.status != "ok":
        _line(f"{latest.agent}, round {latest.round}: {latest.status}. {latest.error}".rstrip(), "yellow")


def _show_recommendation(status: Status, advice: Recommendation, units: Units) -> None:
    rows = [(name, _settings(settings, units.get(name, {}))) for name, settings in advice.settings.items()]
    rows += [(name, "read them at the site, with `dmabo status --state DIR`") for name in advice.at_site]
    if len(rows) > _AGENTS_SHOWN:
        rows[_AGENTS_SHOWN:] = [(f"{len(rows) - _AGENTS_SHOWN} more", "use --json to see them all")]
    _table(("Agent", "Settings to keep"), rows)
    _table(("Total", "Expected (± 1 sd)", "Wanted", "One more unit is worth"), list(_totals(status, advice)))
    for note in advice.notes:
        _line(f"Note: {note}.")


def _totals(status: Status, advice: Recommendation) -> Iterator[tuple[str, str, str, str]]:
    goal = status.objective
    if advice.objective is not None:
        yield goal.name, _amount(advice.objective, goal.unit, advice.objective_sd), goal.sense, ""
    last = status.latest
    prices = {name: t.price for part in (last.limits, last.balances) for name, t in part.items()} if last else {}
    for budget in status.budgets:
        price = prices.get(budget.name)
        worth = "" if price is None else f"{price:.3g} {goal.unit}"
        if limit := advice.limits.get(budget.name):
            yield budget.name, _amount(limit.total, budget.unit, limit.sd), _wanted(limit, budget.unit), worth
        elif (balance := advice.balances[budget.name]).total is None:
            yield (
                budget.name,
                f"apart by {_amount(balance.miss, budget.unit)}" if balance.miss else "agreed",
                "agree",
                "",
            )
        else:
            yield budget.name, _amount(balance.total, budget.unit), _wanted(balance, budget.unit), worth


def _settings(values: Mapping[str, Value], units: Mapping[str, str]) -> str:
    return ", ".join(f"{name} {_amount(value, units.get(name, ''))}" for name, value in values.items())


def _wanted(bounds: Bounds, unit: str) -> str:
    if bounds.min == bounds.max:
        return _amount(bounds.min, unit)
    sides = (("at least", bounds.min), ("at most", bounds.max))
    return ", ".join(f"{word} {_amount(value, unit)}" for word, value in sides if value is not None)


def _amount(value: object, unit: str = "", sd: float | None = None) -> str:
    if value is None:
        return "not known"
    number = (f"{value:.0f}" if 1e5 <= abs(value) < 1e9 else f"{value:.5g}") if isinstance(value, float) else value
    return f"{number}{f' ± {sd:.2g}' if sd else ''} {unit}".rstrip()


def _table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for header in headers:
        table.add_column(header, overflow="fold")
    for row in rows:
        table.add_row(*map(_tame, row))
    if rows:
        _stdout.print("", table)


def _line(text: str, style: str | None = None) -> None:
    _stdout.print(_tame(text), style=style, soft_wrap=True)


def _tame(text: str) -> str:
    return "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
