"""The command `correct`, which changes the readings of a round that has ended."""

from __future__ import annotations

from typing import Annotated

import typer
from typer import Argument, Option

from dmabo.cli.options import Folder, Url
from dmabo.cli.target import chosen_folder, connect, local_folder, study_records
from dmabo_common.errors import BadInput

app = typer.Typer()


@app.command()
def correct(
    round: Annotated[int, Option(min=1, max=2**31, metavar="N", help="The round that has a wrong reading.")],
    values: Annotated[list[str] | None, Argument(metavar="NAME=VALUE...", help="The right readings.")] = None,
    agent: Annotated[str | None, Option(metavar="NAME", help="Not needed in a site's own state folder.")] = None,
    strike: Annotated[bool, Option("--strike", help="Withdraw the round's readings.")] = False,
    restore: Annotated[bool, Option("--restore", help="Bring back what was first recorded.")] = False,
    state: Folder = None,
    url: Url = None,
) -> None:
    """Change, strike out or restore the readings of a past round."""
    from dmabo.cli import display
    from dmabo.cli.terminal import caution, line
    from dmabo.manual.terminal import typed_readings
    from dmabo.state.site_records import as_experiment, site_records
    from dmabo_agent.experiments.corrections import Corrector

    if bool(values) + strike + restore != 1:
        raise BadInput("say what to do with that round", "give one of NAME=VALUE, --strike and --restore")
    folder = chosen_folder(state, url) if url is not None else local_folder(state)
    if folder:
        with site_records(folder, agent) as site:
            if site:
                name, one = site.journal.agent, Corrector(site.journal, round)
                typed = typed_readings(values or [], one.units)
                entry = one.strike() if strike else one.restore() if restore else one.change(typed)
                display.show_correction(as_experiment(name, entry), as_experiment(name, one.original))
                line("A running study takes this up by itself, and any other at its next start.", dim=True)
                if one.outdated_agent:
                    caution("This agent last ran an older dmabo. Upgrade it, or it may not read corrections.")
                elif not one.rules.collected:
                    caution("The coordinator's totals and ledger keep the old value until you upgrade its dmabo.")
                return
    if agent is None:
        raise BadInput("no agent is named", "add --agent")
    if folder:
        with study_records(folder) as records:
            records.agent(agent)  # a misspelt name is no reason to start the coordinator
    with connect(folder, url) as client:
        typed = typed_readings(values or [], {word.rpartition("=")[0]: "" for word in values or ()})
        display.show_correction(client.correct(agent, round, typed, strike=strike, restore=restore))
