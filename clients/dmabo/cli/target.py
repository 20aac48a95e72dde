"""Finds the study that a command acts on: from --state, from --url, or from the state folders that are here."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from dmabo.state.layout import is_site
from dmabo_common.errors import BadInput, DmaboError, listing

if TYPE_CHECKING:
    from dmabo.client import Client
    from dmabo_coordinator.storage.records import Records


def chosen_folder(state: Path | None, url: str | None) -> Path | None:
    """The state folder to read: --state, or that of the study running here. None means asking over HTTP."""
    if state and url is not None:
        raise BadInput("--state and --url each name a study", "give one of them")
    if state or url is not None:
        return state
    running = [folder for folder in _folders_here() if _is_running(folder)]
    if len(running) > 1:
        raise BadInput("several studies are running here", _state_hint(running))
    return next(iter(running), None)


def local_folder(state: Path | None) -> Path:
    """The state folder for a command that cannot use HTTP: --state, the one running here, or the only one here."""
    if folder := chosen_folder(state, None):
        return folder
    if len(here := _folders_here()) != 1:
        raise BadInput("no study is running in this folder", _state_hint(here))
    return here[0]


@contextmanager
def connect(state: Path | None, url: str | None) -> Iterator[Client]:
    from dmabo.client import USUAL_LINK, Client, NoCoordinator

    link = _live_link(folder) if (folder := chosen_folder(state, url)) else url
    try:
        yield Client(USUAL_LINK if link is None else link)
    except NoCoordinator:
        if link is None and (here := _folders_here()):
            raise DmaboError(f"no study is running in this folder or at {USUAL_LINK}", _state_hint(here)) from None
        raise


@contextmanager
def study_records(folder: Path) -> Iterator[Records]:
    from dmabo_coordinator.storage.records import FILE, Records

    if not (folder / FILE).is_file():
        if is_site(folder):
            raise BadInput("this is the state of a site, not of a study", "give the coordinator's", str(folder))
        if others := [*sorted(folder.glob("*.state")), *_folders_here()]:
            raise BadInput("this folder holds no study", _state_hint(others), str(folder))
    with closing(Records(folder)) as records:
        yield records


def is_served(folder: Path) -> bool:
    """Whether a coordinator of this folder answers here. One in a container may not."""
    from dmabo.client import Client

    try:
        with Client(_live_link(folder)) as client:
            return client.status().name == _stored_name(folder)
    except DmaboError:
        return False


def _stored_name(folder: Path) -> str:
    with study_records(folder) as records:
        return records.status().name


def _live_link(folder: Path) -> str:
    """The link of the coordinator that serves this folder now. An old link's port may belong to another study."""
    from dmabo_coordinator.web.token_link import stored_link

    with study_records(folder) as records:
        if records.is_live() and (link := stored_link(folder)):
            return link
    fix = "start it with `dmabo run` or `dmabo coordinator` and the same --state"
    raise DmaboError("no coordinator is serving this study", fix, str(folder))


def _is_running(folder: Path) -> bool:
    try:
        with study_records(folder) as records:
            return records.is_live()
    except BadInput:
        return False


def _folders_here() -> list[Path]:
    return sorted(Path().glob("*.state"))


def _state_hint(folders: list[Path]) -> str:
    return f"give --state with one of: {listing(dict.fromkeys(folders))}" if folders else "give --state"
