"""The commands that start a long-lived service: `coordinator` and `agent`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from dmabo.cli.options import (
    Admit,
    AllowHost,
    Amend,
    Host,
    Insecure,
    Listen,
    LogFormat,
    Method,
    Port,
    Private,
    Rounds,
    Seed,
    State,
    StudyFile,
    Tls,
)
from dmabo_common.errors import BadInput
from dmabo_common.rpc.channels import AGENT_PORT

app = typer.Typer()


@app.command()
def coordinator(
    study: StudyFile,
    state: State = None,
    rounds: Rounds = None,
    seed: Seed = None,
    method: Method = None,
    host: Host = "127.0.0.1",
    port: Port = None,
    allow_host: AllowHost = None,
    private: Private = False,
    admit: Admit = None,
    amend: Amend = False,
    tls: Tls = None,
    insecure: Insecure = False,
    listen: Listen = None,
    log_format: LogFormat = "text",
) -> None:
    """Run a study, and keep serving its dashboard afterwards."""
    from dmabo.runtime.amending import amend_study
    from dmabo.runtime.assembly import Network
    from dmabo.runtime.daemons import serve_study
    from dmabo.runtime.live_study import StudySource
    from dmabo.runtime.logs import logged
    from dmabo.runtime.releasing import releasing_if_refused

    folder = state or study.parent / f"{study.stem}.state"
    with logged(log_format), releasing_if_refused(folder):
        file = StudySource(study, {"rounds": rounds, "seed": seed, "method": method})
        loaded, network = file.load(), Network.load(tls, insecure, listen)
        if amend:
            amend_study(folder, loaded)
        serve_study(
            file, loaded, folder, host, port, admit or [], network, allow_hosts=allow_host or [], private=private
        )


@app.command()
def agent(
    site: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    state: State = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help=f"Where gRPC listens. Default: 127.0.0.1:{AGENT_PORT}.")
    ] = None,
    coordinator: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Dial in to this coordinator, and open no port.")
    ] = None,
    amend: Amend = False,
    tls: Tls = None,
    insecure: Insecure = False,
    log_format: LogFormat = "text",
) -> None:
    """Serve one site to its coordinator."""
    from dmabo.runtime.amending import amend_site
    from dmabo.runtime.checks import check_site
    from dmabo.runtime.daemons import serve_site
    from dmabo.runtime.logs import logged
    from dmabo.runtime.releasing import releasing_if_refused
    from dmabo_common.rpc.peer_identity import PeerIdentity
    from dmabo_common.rpc.transport import Security
    from dmabo_common.schema.site import load_site

    folder = state or site.parent / f"{site.stem}.state"
    with logged(log_format), releasing_if_refused(folder):
        if listen and coordinator:
            raise BadInput("an agent either listens or dials in", "give --listen or --coordinator")
        loaded = load_site(site)
        security = Security.load(PeerIdentity(loaded.name), tls, insecure)
        address = coordinator or listen or f"127.0.0.1:{AGENT_PORT}"
        check_site(loaded)
        if amend:
            amend_site(folder, loaded)
        serve_site(loaded, folder, address, security, dial=bool(coordinator))
