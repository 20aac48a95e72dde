"""The long-lived services."""

from __future__ import annotations

import logging
from pathlib import Path
from typing import Annotated

import typer

from dmabo.cli.options import Admit, Method, Port, Rounds, Seed, State, StudyFile

app = typer.Typer()


@app.command()
def coordinator(
    study: StudyFile,
    state: State = None,
    rounds: Rounds = None,
    seed: Seed = None,
    method: Method = None,
    host: Annotated[str, typer.Option(help="The address that HTTP listens on.")] = "127.0.0.1",
    port: Port = None,
    admit: Admit = None,
) -> None:
    """Run a study, and keep serving its dashboard afterwards."""
    from dmabo.daemons import serve_study
    from dmabo_common.schema.study import load_study

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    loaded = load_study(study, rounds=rounds, seed=seed, method=method)
    serve_study(loaded, state or study.with_suffix(".state"), host, port, admit or [])


@app.command()
def agent(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    state: State = None,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where gRPC listens.")] = "127.0.0.1:50051",
) -> None:
    """Serve one site to its coordinator."""
    from dmabo.checks import check_site
    from dmabo.daemons import serve_site
    from dmabo_common.schema.site import load_site

    logging.basicConfig(level=logging.INFO, format="%(asctime)s %(levelname)s %(message)s")
    serve_site(check_site(load_site(site)), state or site.with_suffix(".state"), listen)
