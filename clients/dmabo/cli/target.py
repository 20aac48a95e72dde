"""Finds the study that a command means, with as little typing as possible."""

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
    """None means that the study is to be asked over HTTP."""
    if state and url is not None:
        raise BadInput("--state and --url each name a study", "give one of them")
    if state or url is not None:
        return state
    running = [folder for folder in _folders_here() if _is_running(folder)]
    if len(running) > 1:
        raise BadInput("several studies are running here", _pick(running))
    return next(iter(running), None)


def local_folder(state: Path | None) -> Path:
    """For a command that has no use for HTTP. With nothing running here, it takes the only state folder."""
    if folder := chosen_folder(state, None):
        return folder
    if len(here := _folders_here()) != 1:
        raise BadInput("no study is running in this folder", _pick(here))
    return here[0]


@contextmanager
def connect(state: Path | None, url: str | None) -> Iterator[Client]:
    from dmabo.client import USUAL_LINK, Client, NoCoordinator

    link = _live_link(folder) if (folder := chosen_folder(state, url)) else url
    try:
        yield Client(USUAL_LINK if link is None else link)
    except NoCoordinator:
        if link is None and (here := _folders_here()):
            raise DmaboError(f"no study is running in this folder or at {USUAL_LINK}", _pick(here)) from None
        raise


@contextmanager
def study_records(folder: Path) -> Iterator[Records]:
    from dmabo_coordinator.storage.records import FILE, Records

    if not (folder / FILE).is_file():
        if is_site(folder):
            raise BadInput("this is the state of a site, not of a study", "give the coordinator's", str(folder))
        if others := [*sorted(folder.glob("*.state")), *_folders_here()]:
            raise BadInput("this folder holds no study", _pick(others), str(folder))
    with closing(Records(folder)) as records:
        yield records


def _live_link(folder: Path) -> str:
    """A link that was left behind will not do, since its port may belong to another study by now."""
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


def _pick(folders: list[Path]) -> str:
    return f"give --state with one of: {listing(dict.fromkeys(folders))}" if folders else "give --state"
