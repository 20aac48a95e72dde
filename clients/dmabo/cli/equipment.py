"""The commands for a site's equipment: `release` and `writes`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from dmabo.cli.options import Folder, OnlyAgent
from dmabo.cli.target import local_folder
from dmabo_common.errors import BadInput, DmaboError, listing, suggest

app = typer.Typer()


@app.command()
def release(
    state: Folder = None,
    agent: OnlyAgent = None,
    wait: Annotated[float, Option(min=0, metavar="SECONDS", help="How long to keep trying.")] = 30,
) -> None:
    """Give equipment back now, with no coordinator or site file."""
    from dmabo.cli.display import show_equipment
    from dmabo.cli.terminal import line
    from dmabo.runtime.releasing import held_sites, release_sites, running_sites

    folder = local_folder(state)
    chosen = _agents(folder, agent)
    sites = {name: path for name, path in (held_sites(folder) | running_sites(folder)).items() if name in chosen}
    if not sites:
        return line(f"Nothing of dmabo's is in force at {listing(chosen)}.")
    reports = release_sites(folder, sites, wait)
    show_equipment(reports, every_state=True)
    if left := [name for name, report in reports.items() if report.state in ("holding", "releasing")]:
        raise DmaboError(
            f"the release of {listing(left)} is NOT confirmed", "mend the link or the device, and try again"
        )
    return None


@app.command()
def writes(
    state: Folder = None,
    agent: OnlyAgent = None,
    heartbeats: Annotated[bool, Option("--heartbeats", help="Include each beat of a heartbeat.")] = False,
    json: Annotated[bool, Option("--json", help="Print a JSON list, with heartbeats.")] = False,
) -> None:
    """Print the audit trail: every write to equipment."""
    from contextlib import closing
    from json import dumps

    from dmabo.cli.writes_table import show_writes
    from dmabo_agent.audit_trail import HEARTBEAT, stored_writes
    from dmabo_agent.journal import Journal, open_journals

    trail = []
    for name, path in _agents(local_folder(state), agent).items():
        with closing(open_journals(path, write=False)) as database:
            trail += stored_writes(Journal(database, name))
    if len({one.agent for one in trail}) > 1:
        trail.sort(key=lambda one: one.time)
    if json:
        return typer.echo(dumps([vars(one) for one in trail], indent=2))
    shown = [one for one in trail if heartbeats or one.reason != HEARTBEAT]
    return show_writes(shown, left_out=len(trail) - len(shown))


def _agents(folder: Path, only: str | None) -> dict[str, Path]:
    """The agents that keep their journals in this folder, each with its file."""
    from dmabo.state.stored_agents import stored_agents

    if not (found := stored_agents(folder)):
        raise BadInput("this folder holds no agent's journal", "give the --state of the site's agent", str(folder))
    if only is not None and only not in found:
        raise BadInput(f"there is no agent {only!r:.60} here", suggest(only, found))
    return found if only is None else {only: found[only]}
