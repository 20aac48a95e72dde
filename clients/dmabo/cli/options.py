"""Flags that several commands share."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

StudyFile = Annotated[Path, Argument(metavar="STUDY", help="The study file.")]
State = Annotated[Path | None, Option(metavar="DIR", help="Where the run is kept. The same folder resumes it.")]
Rounds = Annotated[int | None, Option(min=1, metavar="N", help="The total number of rounds.")]
Seed = Annotated[int | None, Option(min=0, metavar="N", help="In place of the study's seed.")]
Method = Annotated[str | None, Option(metavar="NAME", help="clearing or primal-dual.")]
Port = Annotated[int | None, Option(min=0, max=65535, metavar="N", help="For HTTP. Default: the first free from 8000.")]
Json = Annotated[bool, Option("--json", help="Print the outcome as one JSON object.")]
Admit = Annotated[
    list[str] | None,
    Option(metavar="NAME", help="Take in an agent that is new, or that has lost its journal."),
]
