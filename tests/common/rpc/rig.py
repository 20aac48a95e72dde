"""An agent behind each kind of link, with a relay in between that a test can cut."""

import asyncio
import threading
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from benchmarks.relay import Relay
from dmabo.deploy import certs
from dmabo_agent.rpc import service
from dmabo_agent.rpc.dial_out import Dialler
from dmabo_agent.rpc.host import hosting
from dmabo_common.rpc.peer_identity import COORDINATOR, PeerIdentity
from dmabo_common.rpc.protocol import Link, Unavailable
from dmabo_common.rpc.transport import LOOPBACK_ONLY, Security
from dmabo_common.rpc.v1.agent_pb2 import PingRequest
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import cancel
from dmabo_coordinator.fleet.dial_in_server import DialInServer
from dmabo_coordinator.fleet.grpc_link import GrpcLink

NAME = "Usine n° 2 / été"
KINDS = ["direct", "grpc", "grpc-tls", "dial", "dial-tls"]
AUTHORITY = certs.new_authority()
SECONDS = 60


def security(peer, authority=AUTHORITY, days=1):
    return Security(certs.issue(authority, peer, datetime.now(UTC) + timedelta(days=days)))


class Reactor:
    """An oracle that counts its runs, and ends none while its gate is shut."""

    def __init__(self):
        self.runs, self.gate = [], threading.Event()
        self.gate.set()

    def run(self, x, round):
        self.runs.append(round)
        assert self.gate.wait(SECONDS)
        return {"cost": (x - 0.3) ** 2}

    def study(self, rounds=3):
        site = {"parameters": {"x": {"min": 0, "max": 1}}, "oracle": {"python": self.run, "hardware": True}}
        return load_study({"rounds": rounds, "objective": {"minimize": "cost"}, "agents": {NAME: site}})


@dataclass
class Connection:
    link: Link
    relay: Relay | None = None


@asynccontextmanager
async def connected(kind, host, agent_side=None, coordinator_side=None):
    """The coordinator's link to the host. Each side has its proper certificate, unless another is given."""
    tls = kind.endswith("tls")
    agent_side = agent_side or (security(PeerIdentity(NAME)) if tls else LOOPBACK_ONLY)
    coordinator_side = coordinator_side or (security(COORDINATOR) if tls else LOOPBACK_ONLY)
    async with AsyncExitStack() as stack:
        if kind == "direct":
            yield Connection(host)
            return
        dial_in = DialInServer([NAME], coordinator_side)
        dials = kind.startswith("dial")
        server = dial_in.serving("127.0.0.1:0") if dials else service.serving(host, "127.0.0.1:0", agent_side)
        relay = await stack.enter_async_context(Relay(await stack.enter_async_context(server)).serving())
        if dials:
            link = dial_in.links[NAME]
            dialler = Dialler(host, NAME, relay.address, agent_side)
            stack.push_async_callback(cancel, asyncio.create_task(dialler.run()))
        else:
            link = GrpcLink(relay.address, coordinator_side, NAME)
            stack.push_async_callback(link.close)
        yield Connection(link, relay)


@asynccontextmanager
async def agent_behind(kind, study, **sides):
    async with hosting({None: [study.sites[NAME]]}) as host, connected(kind, host, **sides) as connection:
        yield connection


async def call_with_retries(link, request=None):
    """Make the call, and retry for as long as the agent is unavailable."""
    async with asyncio.timeout(SECONDS):
        while True:
            with suppress(Unavailable):
                return await link.call(request or PingRequest(agent=NAME), SECONDS)
            await asyncio.sleep(0.01)
