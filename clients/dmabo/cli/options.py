"""Flags that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from dmabo_common.rpc.channels import DIAL_PORT

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="The study file.")]
State = Annotated[Path | None, Option(metavar="DIR", help="Where the run is kept. The same folder resumes it.")]
Folder = Annotated[
    Path | None,
    Option("--state", metavar="DIR", help="The state folder. Default: the running or the only one in this folder."),
]
Url = Annotated[str | None, Option("--url", metavar="LINK", help="The link that the coordinator printed.")]
OnlyAgent = Annotated[str | None, Option(metavar="NAME", help="Only this one, where there are several.")]
Rounds = Annotated[int | None, Option(min=1, metavar="N", help="The total number of rounds.")]
Seed = Annotated[int | None, Option(min=0, metavar="N", help="In place of the study's seed.")]
Method = Annotated[str | None, Option(metavar="NAME", help="clearing or primal-dual.")]
Port = Annotated[int | None, Option(min=0, max=65535, metavar="N", help="For HTTP. Default: the first free from 8000.")]
Host = Annotated[str, Option(help="The address that HTTP listens on.")]
AllowHost = Annotated[
    list[str] | None,
    Option(metavar="NAME", envvar="DMABO_ALLOW_HOST", help="A host name for HTTP to answer to, such as a proxy's."),
]
Private = Annotated[bool, Option("--private", envvar="DMABO_PRIVATE", help="Reading needs the token too.")]
Json = Annotated[bool, Option("--json", help="Print the outcome as one JSON object.")]
Yes = Annotated[bool, Option("--yes", "-y", help="Take a value that is far from all that is known, without asking.")]
Admit = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Take in an agent that is new, or that has lost its journal."),
]
Amend = Annotated[bool, Option("--amend", help="Go on from the state although the file has changed.")]
Tls = Annotated[Path | None, Option(metavar="BUNDLE", help="Speak gRPC by mutual TLS, with a file from `dmabo certs`.")]
Insecure = Annotated[bool, Option("--insecure", help="Allow gRPC without TLS beyond loopback.")]
Listen = Annotated[
    str | None, Option(metavar="HOST:PORT", help=f"Where agents dial in. Default: 127.0.0.1:{DIAL_PORT}.")
]
LogFormat = Annotated[Literal["text", "json"], Option(help="Either way, one line for each thing that happens.")]
