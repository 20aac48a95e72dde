"""The command `correct`, which changes the readings of a round that has ended."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from dmabo.cli.confirming import confirmed
from dmabo.cli.options import Folder, Url, Yes
from dmabo.cli.target import chosen_folder, connect, local_folder, study_records
from dmabo_common.errors import BadInput

if TYPE_CHECKING:
    from dmabo.state.site_records import SiteRecords
    from dmabo_agent.journal import Entry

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
    yes: Yes = False,
) -> None:
    """Change, strike out or restore the readings of a past round."""
    from dmabo.cli import display
    from dmabo.manual.terminal import typed_readings
    from dmabo.state.site_records import site_records

    if bool(values) + strike + restore != 1:
        raise BadInput("say what to do with that round", "give one of NAME=VALUE, --strike and --restore")
    if folder := chosen_folder(state, url) if url is not None else local_folder(state):
        with site_records(folder, agent) as site:
            if site:
                return _correct_at_site(site, round, values or [], strike=strike, yes=yes)
    if agent is None:
        raise BadInput("no agent is named", "add --agent")
    if folder:
        with study_records(folder) as records:
            records.agent(agent)  # a misspelt name is no reason to start the coordinator
    with connect(folder, url) as client:
        typed = typed_readings(values or [], {word.rpartition("=")[0]: "" for word in values or ()})
        result = client.confirmed(lambda: client.correct(agent, round, typed, strike=strike, restore=restore), yes=yes)
    return display.show_correction(result)


def _correct_at_site(site: SiteRecords, round: int, values: list[str], *, strike: bool, yes: bool) -> None:
    """Change these readings. With none, strike the round out or else restore it."""
    from dmabo.cli import display
    from dmabo.cli.terminal import caution, line
    from dmabo.manual.terminal import typed_readings
    from dmabo.state.site_records import as_experiment
    from dmabo_agent.experiments.corrections import Corrector
    from dmabo_common.typos import question_readings

    name, corrector = site.journal.agent, Corrector(site.journal, round)
    typed = typed_readings(values, corrector.units)

    def change(ask: bool) -> Entry:
        if ask:
            others = (one for one in site.experiments() if one.round != round and not one.suspect)
            question_readings(typed, (one.readings or {} for one in others))
        return corrector.change(typed)

    entry = confirmed(change, yes=yes) if typed else corrector.strike() if strike else corrector.restore()
    display.show_correction(as_experiment(name, entry), as_experiment(name, corrector.original))
    line("A running study takes this up by itself, and any other at its next start.", dim=True)
    if corrector.outdated_agent:
        caution("This agent last ran an older dmabo. Upgrade it, or it may not read corrections.")
    elif not corrector.rules.collected:
        caution("The coordinator's totals and ledger keep the old value until you upgrade its dmabo.")
