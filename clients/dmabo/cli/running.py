"""A study run in the foreground, with a progress bar and a closing table."""

from __future__ import annotations

import asyncio
import shlex
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import typer
from threadpoolctl import threadpool_limits

from dmabo.cli import display, progress
from dmabo.cli.terminal import as_json
from dmabo.runtime.assembly import LOCAL, Network, checked
from dmabo.runtime.live_study import LiveStudy, StudySource
from dmabo.runtime.releasing import require_released
from dmabo.runtime.signals import until_signalled
from dmabo_common.schema.study import Study
from dmabo_coordinator.study.coordinator import Coordinator
from dmabo_coordinator.web.server import serving

_INTERRUPTED = 130


@dataclass
class Run:
    file: StudySource
    study: Study
    state: Path
    port: int | None
    json: bool
    kept: bool = True  # whether the state folder outlives the run
    linger: bool = False
    admit: Collection[str] = ()
    network: Network = LOCAL
    _exit_code: int = _INTERRUPTED

    def main(self) -> None:
        checked(self.study)
        progress.show_warnings(self.state)
        with threadpool_limits(1):
            asyncio.run(until_signalled(self._run()))
        require_released(self.state)
        raise typer.Exit(self._exit_code)

    async def _run(self) -> None:
        async with (
            LiveStudy(self.file, self.study, self.state, self.network, self.admit, patient=False) as live,
            serving(live.coordinator, self.state, "127.0.0.1", self.port, source=live.source) as link,
        ):
            progress.say(f"Dashboard: {link}" + (f"\nState: {self.state}" if self.kept else ""))
            await self._run_rounds(live)
            self._report(live.coordinator)
            self._exit_code = int(not all(map(live.coordinator.store.has_succeeded, live.study.agents)))
            if self.linger:
                progress.say(f"The dashboard stays up at {link} until you press Ctrl-C.")
                await asyncio.Event().wait()

    async def _run_rounds(self, live: LiveStudy) -> None:
        if live.coordinator.steering.hold == "stopped":
            live.coordinator.steering.resume()
        elif live.coordinator.steering.hold:
            progress.say(f"The study is paused: {live.coordinator.store.status().detail}. Go on with `dmabo resume`.")
        try:
            await live.run(_with_progress)
        except asyncio.CancelledError:
            if coordinator := live.source.coordinator:
                await coordinator.wind_down()
                self._report(coordinator)
            if self.kept:
                progress.say(f"To go on, run the same command with --state {shlex.quote(str(self.state))}")
            raise

    def _report(self, coordinator: Coordinator) -> None:
        status = coordinator.store.status()
        if self.json:
            as_json(status)
        else:
            display.show_status(status, coordinator.store.agents())


async def _with_progress(coordinator: Coordinator) -> None:
    with progress.bar(coordinator.store.status()) as coordinator.on_round:
        await coordinator.run()
