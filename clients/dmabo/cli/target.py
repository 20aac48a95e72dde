"""Finds the coordinator that a command means, with as little typing as possible."""

from __future__ import annotations

from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from dmabo_common.errors import BadInput, DmaboError, listing

if TYPE_CHECKING:
    from dmabo.client import Client

Folder = Annotated[
    Path | None,
    Option("--state", metavar="DIR", help="The state folder. Default: that of the study running in this folder."),
]
Url = Annotated[str | None, Option("--url", metavar="LINK", help="The link that the coordinator printed.")]


def chosen_folder(state: Path | None, url: str | None) -> Path | None:
    """None means that the study is to be asked over HTTP."""
    if state and url is not None:
        raise BadInput("--state and --url each name a study", "give one of them")
    if state or url is not None:
        return state
    running = [folder for folder in sorted(Path().glob("*.state")) if _is_running(folder)]
    if len(running) > 1:
        raise BadInput("several studies are running here", f"give --state with one of: {listing(running)}")
    return next(iter(running), None)


def connect(state: Path | None, url: str | None) -> Client:
    from dmabo.client import Client
    from dmabo_coordinator.records import Records
    from dmabo_coordinator.web.link import stored_link

    if (folder := chosen_folder(state, url)) is None:
        return Client() if url is None else Client(url)
    with closing(Records(folder)) as records:
        # A stale link's port may belong to another study by now.
        if not records.is_live() or not (link := stored_link(folder)):
            fix = "start it with `dmabo run` or `dmabo coordinator` and the same --state"
            raise DmaboError("no coordinator is serving this study", fix, str(folder))
    return Client(link)


def _is_running(folder: Path) -> bool:
    from dmabo_coordinator.records import Records

    try:
        with closing(Records(folder)) as records:
            return records.is_live()
    except BadInput:
        return False
