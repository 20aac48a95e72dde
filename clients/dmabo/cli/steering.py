"""The commands that steer a running study: `pause`, `resume`, `stop`, `verify`, `keep`, `budget`, `amend`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from dmabo.cli.options import Folder, StudyFile, Url, Yes
from dmabo.cli.target import connect
from dmabo_common.errors import BadInput

if TYPE_CHECKING:
    from dmabo_common.reports import Status

app = typer.Typer()


@app.command()
def pause(state: Folder = None, url: Url = None) -> None:
    """Release each site as soon as its experiment has ended."""
    with connect(state, url) as client:
        _confirm(client.pause())


@app.command()
def resume(state: Folder = None, url: Url = None) -> None:
    """Take up a paused or stopped study."""
    with connect(state, url) as client:
        status = client.resume()
    # These halts have just been ended, though their sites have yet to say so.
    status.equipment = {name: one for name, one in status.equipment.items() if one.state != "halted"}
    _confirm(status)


@app.command()
def stop(state: Folder = None, url: Url = None) -> None:
    """Cut off the experiments, and recommend from what is known."""
    with connect(state, url) as client:
        _confirm(client.stop())


@app.command()
def verify(state: Folder = None, url: Url = None) -> None:
    """Measure the gain over the baseline, by switching at random."""
    with connect(state, url) as client:
        _confirm(client.verify())


@app.command()
def keep(state: Folder = None, url: Url = None) -> None:
    """Hold the recommendation in force, and explore no more."""
    with connect(state, url) as client:
        _confirm(client.keep())


@app.command()
def budget(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A limit or balance.")],
    high: Annotated[str | None, typer.Option("--max", metavar="X", help="The new upper bound.")] = None,
    low: Annotated[str | None, typer.Option("--min", metavar="X", help="The new lower bound.")] = None,
    equals: Annotated[str | None, typer.Option(metavar="X", help="A balance's new total.")] = None,
    state: Folder = None,
    url: Url = None,
    yes: Yes = False,
) -> None:
    """Move a limit or a balance, keeping everything learned."""
    from dmabo.cli import display
    from dmabo_common.files.numerals import lone_number

    given = {"min": low, "max": high, "equals": equals}
    if not (bounds := {key: lone_number(text) for key, text in given.items() if text is not None}):
        raise BadInput("no new bound is given", "add --max, --min or --equals")
    with connect(state, url) as client:
        status = client.confirmed(lambda: client.set_budget(name, **bounds), yes=yes)
    slots = [one for one in status.budgets if one.name.rpartition("[")[0] == name]  # a list moves with all of them
    for one in [one for one in status.budgets if one.name == name] or slots:
        display.show_budget(one)


@app.command()
def amend(study: StudyFile, state: Folder = None, url: Url = None) -> None:
    """Take up a changed study file, keeping what was learned."""
    from dmabo.cli import progress

    with connect(state, url) as client:
        changes = client.amend(study)
    for change in changes:
        progress.say(change)
    progress.say("Accepted. It is in force once the round under way has ended.")


def _confirm(status: Status) -> None:
    from dmabo.cli import display

    display.show_headline(status)
