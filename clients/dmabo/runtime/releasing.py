"""Gives back the equipment of a state folder, with no coordinator and no site file."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import secrets
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

from dmabo.state.layout import stored_journals
from dmabo.state.stored_agents import stored_agents
from dmabo_agent.experiments.leftovers import release_stored
from dmabo_agent.inbox import RELEASE, RELEASED_BY_HAND, Inbox
from dmabo_agent.journal import EQUIPMENT_STATUS, HELD, Journal, open_journals
from dmabo_common.database import has_writer
from dmabo_common.errors import BadInput, DmaboError, listing
from dmabo_common.reports import Equipment
from dmabo_common.tasks import together
from dmabo_coordinator.storage import records
from dmabo_coordinator.storage.store import Store

log = logging.getLogger("dmabo")

_POLL_SECONDS = 0.1
_ASK_AGAIN_SECONDS = 1.0
_ON_REFUSAL_SECONDS = 5.0


def held_sites(state: Path) -> dict[str, Path]:
    """The sites that have something in force, each with the file of its journal."""
    return stored_agents(state, HELD)


def running_sites(state: Path) -> dict[str, Path]:
    """The sites with equipment whose agents are running, and so may write at any time."""
    running = set(filter(has_writer, stored_journals(state)))
    return {name: path for name, path in stored_agents(state, EQUIPMENT_STATUS).items() if path in running}


def release_sites(state: Path, sites: dict[str, Path], seconds: float) -> dict[str, Equipment]:
    """Release these sites, trying for so long, and say how each then stands. A running agent is asked to do it."""

    async def release_all() -> list[dict[str, Equipment]]:
        files = {path: [name for name in sites if sites[name] == path] for path in sites.values()}
        return await together(_release_file(path, names, seconds) for path, names in files.items())

    with ThreadPoolExecutor(1) as thread:  # a notebook already runs an event loop in this one
        reports = {
            name: one for part in thread.submit(asyncio.run, release_all()).result() for name, one in part.items()
        }
    _tell_stopped_coordinator(state, reports)
    return reports


def require_released(state: Path) -> None:
    if sites := held_sites(state):
        cause = f"the release of {listing(sites)} is NOT confirmed, and nothing is trying any more"
        raise DmaboError(cause, f"make the equipment safe, then run `dmabo release --state {state}` or start again")


@contextlib.contextmanager
def releasing_if_refused(state: Path | None) -> Iterator[None]:
    """If a start is refused, first release what a crash left in force, so that no mistake in a file can prevent it."""
    try:
        yield
    except BadInput:
        if state:
            _release_what_was_left(state)
        raise


def _release_what_was_left(state: Path) -> None:
    try:
        left = {name: path for name, path in held_sites(state).items() if not has_writer(path)}
    except DmaboError:
        return  # the state itself cannot be read, which the refusal says
    try:
        for name, report in release_sites(state, left, _ON_REFUSAL_SECONDS).items() if left else ():
            done = "is NOT released; run `dmabo release`" if report.state == "releasing" else "has been released"
            log.warning("%s: the equipment that an earlier run left in force %s", name, done)
    except DmaboError as error:
        log.error("the equipment of %s is NOT released: %s", listing(left), error)


async def _release_file(path: Path, names: list[str], seconds: float) -> dict[str, Equipment]:
    live = has_writer(path)
    with closing(open_journals(path, write=not live)) as database:
        journals = [Journal(database, name) for name in names]
        tries = (
            _ask_agent(one, seconds) if live else release_stored(one, RELEASED_BY_HAND, seconds) for one in journals
        )
        return dict(zip(names, await together(tries), strict=True))


async def _ask_agent(journal: Journal, seconds: float) -> Equipment:
    """Ask a running agent to release and halt, and wait until it has.

    The request is repeated until the agent reports a halt, since one that is still starting takes what it finds in its
    inbox for a request to an earlier run.
    """
    _request_release(journal)
    deadline, asked = time.monotonic() + seconds, time.monotonic()
    while (report := _stored_report(journal)).state != "halted" and time.monotonic() < deadline:
        if report.halt is None and time.monotonic() - asked >= _ASK_AGAIN_SECONDS:
            _request_release(journal)
            asked = time.monotonic()
        await asyncio.sleep(_POLL_SECONDS)
    return report


def _request_release(journal: Journal) -> None:
    with Inbox(journal).writing() as inbox:
        inbox.remember(RELEASE, secrets.token_hex(8))


def _stored_report(journal: Journal) -> Equipment:
    return Equipment(**journal.recall(EQUIPMENT_STATUS) or {"state": "holding"})


def _tell_stopped_coordinator(state: Path, reports: dict[str, Equipment]) -> None:
    """Store the sites' new states in the study's, so that its status does not show an alarm that is over."""
    if (state / records.FILE).is_file() and not has_writer(state / records.FILE):
        with closing(Store(state)) as store:
            for name, report in reports.items():
                shared = report.model_copy(update={"alarm": report.alarm and "see `dmabo writes`"})
                store.put_equipment(name, shared)
