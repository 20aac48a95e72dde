"""A revoked certificate is shut out of a running coordinator, whichever end dials, and its replacement is let in."""

import asyncio
import shutil
from contextlib import AsyncExitStack, asynccontextmanager

import pytest

from dmabo.deploy import certs
from dmabo.runtime import revoking
from dmabo.runtime.assembly import Network, assembled
from dmabo_agent.rpc import service
from dmabo_agent.rpc.dial_out import Dialler
from dmabo_common.rpc.peer_identity import PeerIdentity
from dmabo_common.rpc.protocol import Unavailable
from dmabo_common.rpc.transport import Security
from dmabo_common.rpc.v1.agent_pb2 import PingRequest, PingResponse, ReleaseRequest
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import cancel
from tests.common.rpc.rig import NAME, SECONDS, call_with_retries
from tests.support import free_port, until

OTHER = "other"


class Site:
    """Answers a ping at once, and never a release."""

    calls = 0

    async def call(self, request, timeout):
        self.calls += 1
        return PingResponse() if isinstance(request, PingRequest) else await asyncio.Future()


class Fleet:
    def __init__(self, folder, dials_in, caplog):
        self.folder, self.keys, self.dials_in, self.caplog = folder, folder / "certs", dials_in, caplog
        self.addresses = {name: f"127.0.0.1:{free_port()}" for name in (None, NAME, OTHER)}
        certs.write_certs(self.keys, [NAME, OTHER])

    def security(self, name):
        """With the bundle that is in the folder now."""
        return Security.load(peer := PeerIdentity(name), self.keys / f"{peer.label}.pem", False)

    @asynccontextmanager
    async def coordinator(self):
        agents = {n: {"dials_in": True} if self.dials_in else {"address": self.addresses[n]} for n in (NAME, OTHER)}
        study = load_study({"rounds": 1, "objective": {"minimize": "cost"}, "agents": agents})
        network = Network(self.security(None), self.addresses[None])
        async with assembled(study, self.folder / "state", in_process=True, network=network) as coordinator:
            yield {member.name: member.link for member in coordinator.fleet.members}

    @asynccontextmanager
    async def site(self, security):
        site, name = Site(), security.bundle.holder.agent
        async with AsyncExitStack() as stack:
            if self.dials_in:
                dialler = Dialler(site, name, self.addresses[None], security)
                stack.push_async_callback(cancel, asyncio.create_task(dialler.run()))
            else:
                await stack.enter_async_context(service.serving(site, self.addresses[name], security))
            yield site

    async def assert_shut_out(self, link, security):
        self.caplog.clear()
        async with self.site(security) as site, asyncio.timeout(SECONDS):
            told = ""
            while "has been revoked" not in told:
                with pytest.raises(Unavailable) as raised:
                    await link.call(PingRequest(), SECONDS)
                await asyncio.sleep(0.01)
                of_the_site = [one.getMessage() for one in self.caplog.records if "dial_out" in one.name]
                told = str(of_the_site if self.dials_in else raised.value)
        assert site.calls == 0

    async def assert_let_in(self, link, security):
        async with self.site(security):
            await call_with_retries(link)


@pytest.fixture(params=[False, True], ids=["called", "dials in"])
def fleet(request, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(revoking, "POLL_SECONDS", 0.02)
    return Fleet(tmp_path, request.param, caplog)


def test_an_open_connection_ends_in_mid_call_and_only_the_latest_bundle_comes_back(fleet):
    async def scenario():
        leaked = fleet.security(NAME)
        async with fleet.coordinator() as links, fleet.site(fleet.security(OTHER)) as other:
            async with fleet.site(leaked) as site:
                for link in links.values():
                    await call_with_retries(link)
                calls = {
                    name: asyncio.create_task(link.call(ReleaseRequest(), SECONDS)) for name, link in links.items()
                }
                await until(lambda: site.calls == other.calls == 2)
                certs.revoke(fleet.keys, NAME)
                with pytest.raises(Unavailable, match="has been revoked"):
                    await calls[NAME]
            await fleet.assert_shut_out(links[NAME], leaked)
            await fleet.assert_let_in(links[NAME], leaked_too := fleet.security(NAME))

            fleet.caplog.clear()
            certs.revoke(fleet.keys, NAME)
            await until(lambda: "are revoked" in fleet.caplog.text)
            await fleet.assert_shut_out(links[NAME], leaked_too)
            await fleet.assert_let_in(links[NAME], fleet.security(NAME))

            assert not calls[OTHER].done()
            await cancel(calls[OTHER])
            assert calls[OTHER].cancelled()

    asyncio.run(scenario())


def test_an_old_copy_of_the_coordinators_bundle_undoes_nothing_but_a_new_authority_starts_afresh(fleet):
    async def scenario():
        leaked, old = fleet.security(NAME), (file := fleet.keys / "coordinator.pem").read_bytes()
        certs.revoke(fleet.keys, NAME)
        for _ in ("from its bundle", "from its state"):
            async with fleet.coordinator() as links:
                file.write_bytes(old)
                await fleet.assert_shut_out(links[NAME], leaked)
                await fleet.assert_let_in(links[NAME], fleet.security(NAME))
        shutil.rmtree(fleet.keys)
        certs.write_certs(fleet.keys, [NAME])
        async with fleet.coordinator() as links:
            await fleet.assert_let_in(links[NAME], fleet.security(NAME))

    asyncio.run(scenario())


def test_a_bundle_that_is_half_copied_is_warned_of_and_read_again(fleet):
    async def scenario():
        leaked, whole = fleet.security(NAME), (file := fleet.keys / "coordinator.pem").read_bytes()
        async with fleet.coordinator() as links:
            file.write_bytes(whole[:300])
            await until(lambda: "no new revocation can be read" in fleet.caplog.text)
            await fleet.assert_let_in(links[NAME], leaked)
            file.write_bytes(whole)
            certs.revoke(fleet.keys, NAME)
            await until(lambda: "are revoked" in fleet.caplog.text)
            await fleet.assert_shut_out(links[NAME], leaked)

    asyncio.run(scenario())
