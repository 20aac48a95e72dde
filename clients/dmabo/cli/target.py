"""Finds the study that a command acts on: from --state, from --url, or from what is in the current folder."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from dmabo.state.layout import is_site
from dmabo_common.errors import BadInput, DmaboError, listing

if TYPE_CHECKING:
    from dmabo.cli.command_client import CommandClient
    from dmabo_coordinator.storage.records import Records


def chosen_folder(state: Path | None, url: str | None) -> Path | None:
    """The state folder to act on. None means asking over HTTP, by --url or because no state is here.

    With no flag it is the study that is running here, or else the only study here, or else the only site.
    """
    if state and url is not None:
        raise BadInput("--state and --url each name a study", "give one of them")
    if state or url is not None:
        return state
    here = _folders_here()
    return _running_among(here) or _only_one([folder for folder in here if not is_site(folder)] or here)


def local_folder(state: Path | None) -> Path:
    """The state folder for a command that cannot use HTTP: --state, the one running here, or the only one here."""
    if state:
        return state
    if folder := _running_among(here := _folders_here()):
        return folder
    if len(here) != 1:
        raise BadInput("no study is running in this folder", _state_hint(here))
    return here[0]


@contextmanager
def connect(state: Path | None, url: str | None) -> Iterator[CommandClient]:
    from dmabo.cli.command_client import CommandClient

    if folder := chosen_folder(state, url):
        yield CommandClient(_live_link(folder), folder)
    else:
        yield _at_usual_port() if url is None else CommandClient(url)


@contextmanager
def study_records(folder: Path) -> Iterator[Records]:
    from dmabo_coordinator.storage.records import FILE, Records

    if not (folder / FILE).is_file():
        if is_site(folder):
            raise BadInput("this is the state of a site, not of a study", "give the coordinator's", str(folder))
        if others := [*_states_in(folder), *_folders_here()]:
            raise BadInput("this folder holds no study", _state_hint(others), str(folder))
    with closing(Records(folder)) as records:
        yield records


def is_served(folder: Path) -> bool:
    """Whether a coordinator of this folder answers here. One in a container may not."""
    try:
        with connect(folder, None) as client, study_records(folder) as records:
            return client.status().name == records.status().name  # an older coordinator checks nothing itself
    except DmaboError:
        return False


def _live_link(folder: Path) -> str:
    from dmabo_coordinator.web.token_link import stored_link

    with study_records(folder) as records:
        if records.is_live() and (link := stored_link(folder)):
            return link
    fix = "start it with `dmabo run` or `dmabo coordinator` and the same --state"
    raise DmaboError("no coordinator is serving this study", fix, str(folder))


def _at_usual_port() -> CommandClient:
    """The coordinator at the default port, or at a deployment's, unless the study files here are of other studies."""
    from dmabo.cli.command_client import CommandClient
    from dmabo.client import USUAL_LINK

    link = f"http://127.0.0.1:{port}/" if (port := os.environ.get("DMABO_PORT", "")).isdecimal() else USUAL_LINK
    name, names_here = (client := CommandClient(link)).status().name, _study_names_here()
    if names_here and name not in names_here:
        cause = f"this folder has no state, and the study at {link} is '{name}', not {listing(names_here)}"
        raise BadInput(cause, "give --state, or --url if you mean that study")
    _tell(f"This folder has no state, so this is the study '{name}' at {link}")
    return client


def _study_names_here() -> list[str]:
    from dmabo_common.schema.study_file import load_study

    names = []
    for file in sorted([*Path().glob("*.yaml"), *Path().glob("*.yml")]):
        with suppress(BadInput):  # a site file, or one of another program
            names.append(load_study(file).name)
    return names


def _running_among(folders: list[Path]) -> Path | None:
    running = [folder for folder in folders if _is_running(folder)]
    if len(running) > 1:
        raise BadInput("several studies are running here", _state_hint(running))
    return next(iter(running), None)


def _only_one(folders: list[Path]) -> Path | None:
    if len(folders) > 1:
        raise BadInput("this folder has several states, and none of a running study", _state_hint(folders))
    if folders:
        _tell(f"No study is running here, so this is {folders[0]}")
    return next(iter(folders), None)


def _is_running(folder: Path) -> bool:
    try:
        with study_records(folder) as records:
            return records.is_live()
    except BadInput:
        return False


def _folders_here() -> list[Path]:
    return [Path()] if _holds_state(Path()) else _states_in(Path())


def _states_in(parent: Path) -> list[Path]:
    return sorted(filter(_holds_state, parent.glob("*")))


def _holds_state(folder: Path) -> bool:
    """A state folder may have any name. One that cannot be looked into counts if it is named like one."""
    from dmabo_coordinator.storage.records import FILE

    try:
        return (folder / FILE).is_file() or is_site(folder)
    except OSError:
        return folder.suffix == ".state"


def _state_hint(folders: list[Path]) -> str:
    return f"give --state with one of: {listing(dict.fromkeys(folders))}" if folders else "give --state"


def _tell(text: str) -> None:
    from dmabo.cli.terminal import printable

    typer.echo(printable(text), err=True)
