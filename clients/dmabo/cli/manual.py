"""The `dmabo manual` commands: show, enter, correct, approve, decline and form."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Argument, Option

from dmabo.cli.confirming import confirmed
from dmabo.cli.options import AllowHost, Folder, Host, OnlyAgent, Yes
from dmabo.cli.target import local_folder
from dmabo_common.errors import BadInput

app = typer.Typer()
_group = typer.Typer(no_args_is_help=True, help="Enter readings by hand, or approve settings.")
app.add_typer(_group, name="manual")

AgentOption = Annotated[str | None, Option(metavar="NAME", help="Needed where there are several.")]
RoundArgument = Annotated[str, Argument(metavar="ROUND", help="Its number, as `dmabo manual show` gives it.")]
ValuesArgument = Annotated[list[str] | None, Argument(metavar="NAME=VALUE...", help="Readings, or context readings.")]
UsedOption = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A setting that was other than asked.")]
FailedOption = Annotated[str | None, Option(metavar="REASON", help="These settings gave no readings, so avoid them.")]
SkippedOption = Annotated[str | None, Option(metavar="REASON", help="No readings, through no fault of the settings.")]


@_group.command()
def show(state: Folder = None, agent: OnlyAgent = None) -> None:
    """List what was entered, and the settings that are pending."""
    from dmabo.manual.terminal import overview
    from dmabo.state.manual_agents import open_manual_agent, open_manual_agents

    if agent is None:
        with open_manual_agents(local_folder(state)) as found:
            lines = [line for one in found.values() for line in overview(one)]
    else:
        with open_manual_agent(local_folder(state), agent) as one:
            lines = list(overview(one))
    typer.echo("\n".join(lines) or "Nothing is pending.")


@_group.command("enter", help="Enter the pending round's readings, or its context.")
@_group.command("correct", help="Change what was entered. Whatever is not named stays.")
def _answer(
    command: typer.Context,
    round: RoundArgument,
    values: ValuesArgument = None,
    state: Folder = None,
    used: UsedOption = None,
    failed: FailedOption = None,
    skipped: SkippedOption = None,
    agent: AgentOption = None,
    yes: Yes = False,
) -> None:
    from dmabo.manual.terminal import answer, summary
    from dmabo.state.manual_agents import open_manual_agent

    number = _number(round)
    with open_manual_agent(local_folder(state), agent) as one:
        save = one.correct if command.info_name == "correct" else one.enter
        typed = answer(one, values or [], used or [], failed, skipped)
        entry = confirmed(lambda ask: save(number, typed.model_copy(update={"ask": ask})), yes=yes)
        typer.echo(f"Saved {summary(one.name, entry)}")


@_group.command()
def approve(round: RoundArgument, state: Folder = None, agent: AgentOption = None) -> None:
    """Let a site write the settings that it asks for."""
    _decide(_number(round), state, agent, "ok")


@_group.command()
def decline(
    round: RoundArgument,
    reason: Annotated[str, Argument(metavar="REASON")] = "",
    avoid: Annotated[bool, Option("--avoid", help="Have the agent keep away from these settings.")] = False,
    state: Folder = None,
    agent: AgentOption = None,
) -> None:
    """Refuse those settings, which uses up the round."""
    _decide(_number(round), state, agent, "failed" if avoid else "skipped", reason)


@_group.command()
def form(
    state: Folder = None,
    host: Host = "127.0.0.1",
    port: Annotated[int, Option(min=0, max=65535, metavar="N", help="For HTTP.")] = 8300,
    allow_host: AllowHost = None,
) -> None:
    """Serve the same as a web form."""
    from dmabo.manual.form import serve_form

    serve_form(local_folder(state), host, port, allow_host or [])


def _decide(
    round: int, state: Path | None, agent: str | None, outcome: Literal["ok", "failed", "skipped"], reason: str = ""
) -> None:
    from dmabo.manual.terminal import summary
    from dmabo.state.manual_agents import open_manual_agent
    from dmabo_agent.oracles.manual.answer import Answer
    from dmabo_agent.oracles.manual.approval import ApprovingAgent

    with open_manual_agent(local_folder(state), agent) as one:
        if not isinstance(one, ApprovingAgent):
            raise BadInput(f"'{one.name}' asks for readings, not for approval", "use `dmabo manual enter`")
        typer.echo(f"Saved {summary(one.name, one.enter(round, Answer(outcome=outcome, reason=reason)))}")


def _number(round: str) -> int:
    if not round.isdecimal():
        raise BadInput(f"{round!r:.60} is not a round's number", "give that first; `dmabo manual show` tells it")
    return int(round)
