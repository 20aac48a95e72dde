"""The `dmabo manual` commands: show, enter, correct and form."""

from __future__ import annotations

from typing import Annotated

import typer
from typer import Argument, Option

from dmabo.cli.options import AllowHost, Folder, Host
from dmabo.cli.target import local_folder
from dmabo_common.errors import BadInput

app = typer.Typer()
_group = typer.Typer(no_args_is_help=True, help="Answer an agent whose oracle is a person.")
app.add_typer(_group, name="manual")

AgentOption = Annotated[str | None, Option(metavar="NAME", help="Needed where there are several.")]
RoundArgument = Annotated[str, Argument(metavar="ROUND", help="Its number, as `dmabo manual show` gives it.")]
ValuesArgument = Annotated[list[str] | None, Argument(metavar="NAME=VALUE...", help="Readings, or context readings.")]
UsedOption = Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="A setting that was other than asked.")]
FailedOption = Annotated[str | None, Option(metavar="REASON", help="These settings gave no readings, so avoid them.")]
SkippedOption = Annotated[str | None, Option(metavar="REASON", help="No readings, through no fault of the settings.")]


@_group.command()
def show(state: Folder = None) -> None:
    """List what was entered, and the settings that are pending."""
    from dmabo.manual.terminal import overview
    from dmabo.state.manual_agents import open_manual_agents

    with open_manual_agents(local_folder(state)) as found:
        typer.echo("\n".join(line for one in found.values() for line in overview(one)) or "Nothing is pending.")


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
) -> None:
    from dmabo.manual.terminal import answer, summary
    from dmabo.state.manual_agents import open_manual_agent

    if not round.isdecimal():
        raise BadInput(f"{round!r:.60} is not a round's number", "give that first; `dmabo manual show` tells it")
    with open_manual_agent(local_folder(state), agent) as one:
        save = one.correct if command.info_name == "correct" else one.enter
        entry = save(int(round), answer(one, values or [], used or [], failed, skipped))
        typer.echo(f"Saved {summary(one.name, entry)}")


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
