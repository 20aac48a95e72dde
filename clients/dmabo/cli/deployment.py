"""The commands `certs`, `revoke`, `deploy` and `backup`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from dmabo.cli.options import Admit, StudyFile
from dmabo_common.rpc.peer_identity import BUNDLE_DAYS, slug

app = typer.Typer()

Days = Annotated[int, typer.Option(min=1, max=10_000, metavar="N", help="How long a new bundle lasts.")]


@app.command()
def certs(
    study: StudyFile,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: STUDY with the ending .certs.")] = None,
    days: Days = BUNDLE_DAYS,
) -> None:
    """Make or renew the TLS bundles for a study."""
    from dmabo.deploy.certs import AUTHORITY, write_certs
    from dmabo_common.schema.study_file import load_study

    folder = out or study.parent / f"{study.stem}.certs"
    for one in write_certs(folder, load_study(study).agents, days):
        typer.echo(f"{one.path}: for {one.peer}, until {one.expiry:%Y-%m-%d} ({one.action})")
    typer.echo(f"Each holder takes its own file with --tls. Hand {folder / AUTHORITY} to nobody.")


@app.command()
def revoke(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder from `dmabo certs` or `dmabo deploy`.")],
    agent: Annotated[str, typer.Argument(metavar="AGENT", help="The site whose key got out, as the study names it.")],
    days: Days = BUNDLE_DAYS,
) -> None:
    """Revoke a site's certificates, and make it a new bundle."""
    from dmabo.deploy.revoke import revoke

    steps = revoke(folder, agent, days)
    typer.echo(f"Every earlier certificate of '{agent}' is listed as revoked. The other sites keep theirs. Now:")
    for number, step in enumerate(steps, 1):
        typer.echo(f"{number}. {step}")


@app.command()
def deploy(
    study: StudyFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: the study's name, ending in .deploy.")
    ] = None,
    certs: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder from `dmabo certs`. Default: certs in --out.")
    ] = None,
    admit: Admit = None,
) -> None:
    """Write a study as a folder for Docker Compose or Swarm."""
    from dmabo.deploy import compose, writer
    from dmabo.runtime.assembly import checked
    from dmabo_common.schema.study_file import load_study

    loaded = checked(load_study(study))
    folder = out or Path(f"{slug(loaded.name)}.deploy")
    deployment = writer.deploy(loaded, study, folder, certs or folder / compose.CERTS, admit or [])
    for note in deployment.notes:
        typer.echo(f"Warning: {note}", err=True)
    for agent, bundle in deployment.elsewhere.items():
        typer.echo(f"'{agent}' is started elsewhere. Its bundle is {bundle}.")
    typer.echo(f"Wrote {folder}. In that folder, run: docker compose up --build")


@app.command()
def backup(
    state: Annotated[Path, typer.Argument(metavar="STATE", help="A coordinator's or a site's state folder.")],
    copy: Annotated[Path, typer.Argument(metavar="COPY", help="A new folder.")],
) -> None:
    """Copy a state folder safely, also while it is in use."""
    from dmabo.state.backup import back_up

    back_up(state, copy)
    typer.echo(f"Copied {state} to {copy}. To restore it, start with the copy as --state.")
