"""Run a study from a script or a notebook."""

from __future__ import annotations

import asyncio
import os
from collections.abc import Callable, Coroutine, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path
from threading import Event
from typing import Any

from pydantic import Field
from threadpoolctl import threadpool_limits

from dmabo.runtime.assembly import Network, assembled, checked
from dmabo.runtime.releasing import releasing_if_refused
from dmabo_common.reports import Experiment, Round, Status
from dmabo_common.schema.study import Study
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import cancel


class Result(Status):
    history: list[Round] = Field(repr=False)
    experiments: dict[str, list[Experiment]] = Field(repr=False, description="By agent.")


def run(
    study: str | os.PathLike[str] | Mapping[str, Any],
    *,
    rounds: int | None = None,
    seed: int | None = None,
    method: str | Mapping[str, Any] | None = None,
    state: str | os.PathLike[str] | None = None,
    resume: bool = False,
    amend: bool = False,
    on_round: Callable[[Round], None] | None = None,
    tls: str | os.PathLike[str] | None = None,
    insecure: bool = False,
    listen: str | None = None,
) -> Result:
    """Run a study file, or a mapping of the same shape, whose `python:` oracles may then be functions.

    With `state`, the run is kept in that folder, and the same folder takes it up again. The call returns early on
    an interrupt, and when a trip or an override pauses the study; only `resume=True` lifts that pause. With
    `amend=True` the folder is taken up although the study has changed.

    `tls`, `insecure` and `listen` are for remote agents, and mean what the flags of `dmabo coordinator` mean.
    """
    source = study if isinstance(study, Mapping) else Path(study)
    folder = None if state is None else Path(state)
    with releasing_if_refused(folder):
        loaded = checked(load_study(source, rounds=rounds, seed=seed, method=method))
        for site in loaded.sites.values():
            if state is None and "manual" in site.oracle:
                raise site.origin.error("people enter readings through a state folder", "give `state=`", "oracle")
            if state is None and site.control == "approve":
                raise site.origin.error("people approve settings through a state folder", "give `state=`", "control")
        interrupted, network = Event(), Network.load(tls, insecure, listen)
        if amend and folder:
            from dmabo.runtime.amending import amend_study

            with ThreadPoolExecutor(1) as thread:  # as below
                thread.submit(amend_study, folder, loaded).result()
        return _in_thread(_run(loaded, folder, network, resume, on_round, interrupted), interrupted)


def _in_thread(work: Coroutine[Any, Any, Result], interrupted: Event) -> Result:
    # The study gets a thread of its own, since a notebook already runs an event loop in this one.
    with threadpool_limits(1), ThreadPoolExecutor(1) as thread:
        running = thread.submit(asyncio.run, work)
        try:
            wait([running])
        except KeyboardInterrupt:
            pass
        finally:
            interrupted.set()
        return running.result()


async def _run(
    study: Study,
    state: Path | None,
    network: Network,
    resume: bool,
    on_round: Callable[[Round], None] | None,
    interrupted: Event,
) -> Result:
    async with assembled(study, state, in_process=True, network=network) as coordinator:
        if on_round:
            coordinator.on_round = on_round
        if resume or coordinator.steering.hold == "stopped":
            coordinator.steering.resume()
        running = asyncio.create_task(coordinator.run(leave_when_paused=True))
        while not running.done() and not interrupted.is_set():
            await asyncio.wait([running], timeout=0.1)
        if running.done():
            running.result()
        else:
            await cancel(running)
            await coordinator.wind_down()
        store = coordinator.store
        experiments = {name: store.experiments(name) for name in study.agents}
        return Result(**vars(store.status()), history=store.rounds(), experiments=experiments)
