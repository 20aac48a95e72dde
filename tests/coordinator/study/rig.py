"""A coordinator and two sites in one event loop, on real state folders, over links that a test can cut."""

import asyncio
import threading
import time
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager, closing

from dmabo_agent.rpc.host import hosting
from dmabo_common.rpc.protocol import Unavailable
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import cancel
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.coordinator import Coordinator
from tests.support import until

STUDY = {
    "rounds": 6,
    "objective": {"minimize": "cost"},
    "limits": {"power": {"max": 9, "unit": "kW"}},
    "balances": {"load": {"sum": "load", "equals": 2}},
    "agents": {"north": {"dials_in": True}, "south": {"dials_in": True}},
}


def readings(load, **_):
    return {"cost": (load - 0.7) ** 2, "power": 1 + 2 * load}


class Place:
    """One site, and the link to it. Its hardware counts its runs, and stays in a round while that round is held."""

    def __init__(self, name, folder):
        self.name, self.folder, self.host = name, folder, None
        self.runs, self.requests, self._gates = Counter(), [], {}
        self.cut = lambda request: False
        self._stack = AsyncExitStack()

    def hold(self, round):
        return self._gates.setdefault(round, threading.Event())

    async def start(self, **keys):
        def hardware(load, round):
            if round:  # 0 is the call with the fallback
                self.runs[round] += 1
            if round in self._gates:
                self._gates[round].wait(120)
            return readings(load)

        parameters = {"load": {"min": 0, "max": 2, "fallback": 0.25}}
        site = {"name": self.name} | ({} if keys.get("meter") else {"parameters": parameters})
        site = Site.parse(site | {"oracle": {"python": hardware, "hardware": True}} | keys, Origin())
        await self.stop()
        self.host = await self._stack.enter_async_context(hosting({self.folder / "site.db": [site]}))

    async def stop(self):
        self.host = None
        await self._stack.aclose()

    @property
    def agent(self):
        return self.host.agents[self.name]

    async def call(self, request, timeout):
        self.requests.append(request)
        if self.host is None or self.cut(request):
            raise Unavailable("the link is cut")
        return await self.host.call(request, timeout)


class Running:
    """A coordinator whose study runs as a task, and short ways to wait for it and read its store."""

    def __init__(self, coordinator):
        self.coordinator, self.store, self.steering = coordinator, coordinator.store, coordinator.steering
        self.task = asyncio.create_task(coordinator.run())

    async def until(self, condition):
        def holds():
            if self.task.done():
                self.task.result()
            return condition()

        return await until(holds)

    async def finish(self):
        await self.until(lambda: self.store.status().status == "finished")
        return self.store.rounds()

    def said(self, text, agent=None):
        return [event for event in self.store.events() if text in event.message and event.agent == agent]

    def statuses(self, agent):
        return [one.status for one in self.store.experiments(agent)]


class Rig:
    def __init__(self, folder):
        self.folder = folder
        self.links = {}
        self.north, self.south = self.place("north"), self.place("south")

    def place(self, name):
        return self.links.setdefault(name, Place(name, self.folder / name))

    @asynccontextmanager
    async def coordinator(self, *, state="study", patient=True, admit=(), links=(), clock=time.time, **keys):
        with closing(Store(self.folder / state)) as store:
            study = load_study(STUDY | keys)
            links = self.links | dict(links)
            running = Running(Coordinator(study, store, links, patient=patient, admit=admit, clock=clock))
            try:
                yield running
            finally:
                await cancel(running.task)


class ForgivingLoop(asyncio.SelectorEventLoop):
    """Its clock stands still while the machine is too busy to run it, so that no healthy agent misses a deadline."""

    _now = _seen = 0.0

    def time(self):
        before, self._seen = self._seen, time.monotonic()
        self._now += min(self._seen - before, 0.02)
        return self._now


def play(folder, scene):
    """Runs `await scene(rig)` with both sites up."""

    async def main():
        rig = Rig(folder)
        try:
            await rig.north.start()
            await rig.south.start()
            await scene(rig)
        finally:
            for place in rig.links.values():
                await place.stop()

    with asyncio.Runner(loop_factory=ForgivingLoop) as runner:
        runner.run(main())
