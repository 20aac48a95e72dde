"""The commands that create, check and run a study: `demo`, `init`, `check` and `run`."""

from __future__ import annotations

import shlex
import sys
import tempfile
import time
from pathlib import Path
from typing import Annotated

import typer

from dmabo.cli.options import Admit, Amend, Insecure, Json, Listen, Method, Port, Rounds, Seed, State, StudyFile, Tls
from dmabo_common.errors import BadInput, listing

app = typer.Typer()


@app.command()
def demo(
    name: Annotated[
        str, typer.Argument(help="power, chillers, feeder, crackers, buildings, weather or plant.")
    ] = "power",
    state: State = None,
    rounds: Rounds = None,
    seed: Seed = None,
    method: Method = None,
    port: Port = None,
    json: Json = False,
) -> None:
    """Run a bundled example."""
    from dmabo.cli.bundled_examples import example
    from dmabo.cli.running import Run
    from dmabo.runtime.live_study import StudySource

    with tempfile.TemporaryDirectory(prefix="dmabo-") as scratch, example(name, Path(scratch)) as path:
        file = StudySource(path, {"rounds": rounds, "seed": seed, "method": method})
        folder, linger = state or Path(scratch) / "state", sys.stdout.isatty() and not json
        Run(file, file.load(), folder, port, json, kept=state is not None, linger=linger).main()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    example: Annotated[str, typer.Option(metavar="NAME", help="Copy this example, such as plant.")] = "starter",
) -> None:
    """Write a working study to edit."""
    from dmabo.cli.bundled_examples import copy_example

    copy_example(example, folder)
    study = folder / "study.yaml"
    if (devices := folder / "devices.py").exists():
        typer.echo(f"Its simulated devices must be running. In another terminal: python {shlex.quote(str(devices))}")
    typer.echo(f"Wrote {study} and its oracle. Try: dmabo run {shlex.quote(str(study))}")


@app.command()
def check(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A study file or a site file.")],
    connect: Annotated[bool, typer.Option("--connect", help="Also read every point of the equipment.")] = False,
) -> None:
    """Validate a study or site file, moving no equipment."""
    from dmabo.cli.history_check import print_history
    from dmabo.cli.point_check import print_points
    from dmabo.runtime.checks import check_file, with_unknown_readings
    from dmabo_agent.experiments.history import HistoryReport
    from dmabo_common.schema.site import Site

    histories: dict[str, HistoryReport] = {}
    found = check_file(file, histories.__setitem__)
    if isinstance(found, Site):
        sites = [found]
        typer.echo(f"{file} is a valid site file for the agent '{found.name}'.")
        if with_unknown_readings(sites):
            typer.echo("Not checked until its first round: the names of its readings, which only its oracle can tell.")
        if found.history:
            typer.echo("Not checked until it joins a study: that its history has the readings which the study needs.")
    else:
        sites = list(found.sites.values())
        counts = f"agents: {len(found.agents)}, limits: {len(found.limits)}, balances: {len(found.balances)}"
        typer.echo(f"{file} is a valid study ({counts}).")
        if remote := [name for name in found.agents if name not in found.sites]:
            typer.echo(f"Not checked, since each has a site file of its own: {listing(remote)}.")
        if unknown := with_unknown_readings(sites):
            typer.echo(f"Not checked: the names of the readings at {listing(unknown)}, which only a run can tell.")
            typer.echo(f"To check them with one real experiment each: dmabo run {shlex.quote(str(file))} --rounds 1")
    for name, report in histories.items():
        print_history(name, report)
    if connect and not sites:
        raise BadInput("this study has no inline agent to connect to", "run this on each site's own file")
    if connect and not all([print_points(site) for site in sites]):  # noqa: C419 - every site is to be read
        raise typer.Exit(1)


@app.command()
def run(
    study: StudyFile,
    state: State = None,
    rounds: Rounds = None,
    seed: Seed = None,
    method: Method = None,
    port: Port = None,
    json: Json = False,
    admit: Admit = None,
    amend: Amend = False,
    tls: Tls = None,
    insecure: Insecure = False,
    listen: Listen = None,
) -> None:
    """Run a study with its inline agents, and exit when it is done."""
    from dmabo.cli.running import Run
    from dmabo.runtime.assembly import Network
    from dmabo.runtime.live_study import StudySource
    from dmabo.runtime.releasing import releasing_if_refused

    if amend and not state:
        raise BadInput("--amend needs the state that is to be amended", "add --state")
    folder = state or Path(f"{study.stem}-{time.strftime('%Y%m%d-%H%M%S')}.state")
    with releasing_if_refused(state):
        file = StudySource(study, {"rounds": rounds, "seed": seed, "method": method})
        loaded, network = file.load(), Network.load(tls, insecure, listen)
        if amend:
            from dmabo.runtime.amending import amend_study

            amend_study(folder, loaded)
        Run(file, loaded, folder, port, json, admit=admit or [], network=network).main()
