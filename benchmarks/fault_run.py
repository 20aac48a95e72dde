"""Runs the fault benchmark's study as real processes, with TLS through a relay for each agent, and disturbs it."""

from __future__ import annotations

import asyncio
import multiprocessing
import signal
import time
from collections.abc import Collection, Mapping, Sequence
from contextlib import AsyncExitStack, suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from benchmarks.cuts import Cut, arm
from benchmarks.fault_study import AGENTS, is_finished, write_study
from benchmarks.kills import Kill
from benchmarks.launcher import Command, lasting_port
from benchmarks.relay import Relay
from dmabo_common.rpc.peer_identity import COORDINATOR, PeerIdentity

Kills = Mapping[str, Sequence[Kill]]  # by process, in the order of its lives
Cuts = Mapping[str, Sequence[Cut]]  # by the process whose steps set them off

_RUN_SECONDS = 900


def play(
    folder: Path,
    method: str,
    seed: int,
    rounds: int,
    kills: Kills,
    cuts: Cuts,
    *,
    dials_in: bool,
    lost: Collection[int] = (),
) -> tuple[list[tuple[str, str]], list[Cut]]:
    """Run the study to its end, starting again each process that dies. Returns the kills and cuts that took place."""

    async def run() -> list[_Process]:
        async with AsyncExitStack() as stack:
            links = await stack.enter_async_context(_Links(dials_in))
            write_study(folder, method, seed, rounds, lost, links.agents())
            processes = [
                _Process(folder, name, links, kills.get(name, ()), cuts.get(name, ()))
                for name in (*AGENTS, "coordinator")
            ]
            for process in processes:
                process.start()
                stack.callback(process.end)
            await _keep_running(processes, folder)
        return processes

    processes = asyncio.run(run())
    killed = [(process.name, kill.step.name) for process in processes for kill in process.kills_done]
    return killed, [cut for process in processes for cut in process.cuts_done]


async def _keep_running(processes: Sequence[_Process], folder: Path) -> None:
    deadline = time.monotonic() + _RUN_SECONDS
    while not is_finished(folder):
        if time.monotonic() > deadline:
            raise RuntimeError("the study hangs:\n" + "\n".join(process.last_words for process in processes))
        for process in processes:
            process.restart_if_killed()
        await asyncio.sleep(0.05)


class _Links(AsyncExitStack):
    """A relay for each agent, and the addresses that lead through them."""

    def __init__(self, dials_in: bool) -> None:
        super().__init__()
        self.dials_in, self._dial_port = dials_in, lasting_port()
        self.relays = {agent: Relay(self._dial_port if dials_in else lasting_port()) for agent in AGENTS}

    async def __aenter__(self) -> _Links:
        for relay in self.relays.values():
            await self.enter_async_context(relay.serving())
        return self

    def agents(self) -> dict[str, object]:
        """As the study file lists them."""
        return {a: {"dials_in": True} if self.dials_in else {"address": r.address} for a, r in self.relays.items()}

    def flags(self, process: str) -> list[object]:
        if process == "coordinator":
            return ["--port", 0, "--listen", f"127.0.0.1:{self._dial_port}"]
        relay = self.relays[process]
        return ["--coordinator", relay.address] if self.dials_in else ["--listen", f"127.0.0.1:{relay.target}"]

    def cut(self, cut: Cut) -> bool:
        """Make the cut, unless the link is down already."""
        if working := self.relays[cut.agent].working:
            cut.strike(self.relays[cut.agent], self.dials_in)
        return working


class _Process:
    """The coordinator or an agent, through all its lives."""

    def __init__(self, folder: Path, name: str, links: _Links, kills: Sequence[Kill], cuts: Sequence[Cut]) -> None:
        self.name, self._folder, self._links, self._kills, self._cuts = name, folder, links, list(kills), list(cuts)
        self.kills_done: list[Kill] = []
        self.cuts_done: list[Cut] = []

    @property
    def last_words(self) -> str:
        return f"{self.name}: {self._command.err[-3000:]}"

    def start(self) -> None:
        role, peer = ("agent", PeerIdentity(self.name)) if self.name in AGENTS else ("coordinator", COORDINATOR)
        words = role, self._folder / f"{self.name}.yaml", "--tls", self._folder / f"certs/{peer.label}.pem"
        self._requests, theirs = multiprocessing.Pipe()
        with theirs:
            prepare = partial(_arm, self._kills[:1], self._cuts, theirs)
            self._command = Command(self._folder / self.name, *words, *self._links.flags(self.name), prepare=prepare)
        asyncio.get_running_loop().add_reader(self._requests, self._answer_request)

    def end(self) -> None:
        asyncio.get_running_loop().remove_reader(self._requests)
        self._command.kill()
        self._requests.close()

    def restart_if_killed(self) -> None:
        if (code := self._command.process.exitcode) is None:
            return
        if code != -signal.SIGKILL or not self._kills:
            raise RuntimeError(f"a process ended by itself, with {code}. {self.last_words}")
        self.kills_done.append(self._kills.pop(0))
        self.end()
        self.start()

    def _answer_request(self) -> None:
        try:
            cut = self._requests.recv()
        except (EOFError, OSError):  # it has been killed
            asyncio.get_running_loop().remove_reader(self._requests)
            return
        if done := self._links.cut(cut):
            self._cuts.remove(cut)
            self.cuts_done.append(cut)
        with suppress(OSError):
            self._requests.send(done)


def _arm(kills: Sequence[Kill], cuts: Sequence[Cut], to_relays: Connection) -> None:
    arm(cuts, to_relays)
    for kill in kills:
        kill()
