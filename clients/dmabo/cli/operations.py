"""certs, deploy and backup."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from dmabo.cli.options import StudyFile

app = typer.Typer()


@app.command()
def certs(
    study: StudyFile,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: STUDY with the ending .certs.")] = None,
    days: Annotated[int, typer.Option(min=1, max=10_000, metavar="N", help="How long a new bundle lasts.")] = 730,
) -> None:
    """Make the study's TLS authority and a bundle for each of its ends. Run it again to add sites or to renew."""
    from dmabo.certs import AUTHORITY, write_certs
    from dmabo_common.schema.study import load_study

    folder = out or study.with_suffix(".certs")
    for one in write_certs(folder, load_study(study).agents, days):
        typer.echo(f"{one.path}: for {one.holder}, until {one.expiry:%Y-%m-%d} ({one.action})")
    typer.echo(f"Each holder takes its own file with --tls. Hand {folder / AUTHORITY} to nobody.")


@app.command()
def backup(
    state: Annotated[Path, typer.Argument(metavar="STATE", help="A coordinator's or a site's state folder.")],
    copy: Annotated[Path, typer.Argument(metavar="COPY", help="A new folder.")],
) -> None:
    """Copy a state folder safely, also while it is in use."""
    from dmabo.backup import back_up

    back_up(state, copy)
    typer.echo(f"Copied {state} to {copy}. To restore it, start with the copy as --state.")
