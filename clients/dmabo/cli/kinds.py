"""`dmabo prior`, which exports what the kinds of a study have learned."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from dmabo.cli.options import Folder, Url
from dmabo.cli.target import chosen_folder, connect, study_records

app = typer.Typer()


@app.command()
def prior(
    state: Folder = None,
    url: Url = None,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE")] = Path("prior.json"),
) -> None:
    """Write what each kind has learned, for a later study's `prior`."""
    from dmabo.cli.exporting import write
    from dmabo_coordinator.storage import priors

    if folder := chosen_folder(state, url):
        with study_records(folder) as records:
            text = priors.export(records)
    else:
        with connect(None, url) as client:
            text = client.prior()
    write([text], output, "json")
    typer.echo(f"Wrote {output}", err=True)
