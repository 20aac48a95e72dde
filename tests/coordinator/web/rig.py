"""A real study behind a real server, whose rounds the test lets through a few at a time."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import contextmanager

import httpx

from dmabo import Client
from dmabo.runtime.assembly import assembled
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.web.server import serving
from dmabo_coordinator.web.source import Source
from dmabo_coordinator.web.token_link import split_link
from tests.support import eventually

# Each would do harm somewhere if it were not kept as text.
MARKUP = "<img src=x onerror=alert(1)>"
FORMULA = '=1+1/../"é" & #2'
LIMIT = 'po"wer\\</script>'
CHOICE = "<a href='x'>fast</a>"
ERROR = "=HYPERLINK(1) <script>alert(2)</script>\u2028\x1b[31m"
SHY = "shy"
FAILING_ROUND = 3


def oracle(size, fail_at=None):
    calls = []

    def evaluate(flow, mode="slow"):
        calls.append(flow)
        if len(calls) == fail_at:
            raise RuntimeError(ERROR)
        return {"output": size * flow - flow**2 / 4 + 0.1 * (mode == CHOICE), "power": flow * size, "spare": -flow}

    return {"python": evaluate}


def study(**changes):
    flow = {"flow": {"min": 0, "max": 2, "unit": "l/s"}}
    return {
        "name": "<b>works</b>",
        "method": "primal-dual",
        "objective": {"maximize": "output", "unit": "kg/h", "optimum": 6},
        "limits": {LIMIT: {"reading": "power", "max": 9, "unit": "kW"}},
        "balances": {"flow": {"sum": "flow", "equals": 3}},
        "agents": {
            MARKUP: {"parameters": flow | {"mode": {"choices": ["slow", CHOICE]}}, "oracle": oracle(1)},
            FORMULA: {"parameters": flow, "oracle": oracle(1.2, FAILING_ROUND)},
            SHY: {"parameters": flow, "oracle": oracle(1.5), "share": "totals"},
        },
    } | changes


def source_of(state):
    async def make():
        return Source(state)

    return asyncio.run(make())


class Served:
    def __init__(self, state, link):
        self.state, self.link, self.pause_at = state, link, 0
        self.url, self.token = split_link(link)
        self.client = Client(link)
        self.http = httpx.Client(base_url=self.url, trust_env=False, timeout=60)
        self.authorised = {"Authorization": f"Bearer {self.token}"}

    def play(self, rounds):
        """That many more rounds, after which the study is paused again or over."""
        self.pause_at = self.client.status().rounds + rounds
        self.client.resume()
        eventually(lambda: self.client.status().status in ("paused", "finished"))


@contextmanager
def served(state, mapping=None, host="127.0.0.1", port=0, **options):
    """With no study, only the state is shown. A study begins paused."""
    ready = Future()

    async def serve(coordinator):
        async with serving(coordinator, state, host, port, **options) as link:
            server = Served(state, link)
            if coordinator:
                coordinator.on_round = lambda one: one.round == server.pause_at and coordinator.steering.pause()
            ready.set_result((server, asyncio.get_running_loop(), asyncio.current_task()))
            while coordinator:
                await coordinator.run()
                await coordinator.steering.until("stopped")
                await coordinator.steering.until(None)
            await asyncio.Event().wait()

    async def main():
        if mapping is None:
            return await serve(None)
        async with assembled(load_study(mapping), state, in_process=True) as coordinator:
            coordinator.steering.pause()
            return await serve(coordinator)

    def run():
        try:
            asyncio.run(main())
        except asyncio.CancelledError:
            pass
        except Exception as error:
            ready.set_exception(error)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    server, loop, task = ready.result(120)
    try:
        with server.client, server.http:
            if mapping:
                eventually(lambda: all(agent.share for agent in server.client.agents()))
            yield server
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
