"""An agent obeys only its coordinator, and no agent can answer for, or command, another."""

import asyncio

import pytest

from dmabo.deploy import certs
from dmabo_agent import health
from dmabo_agent.rpc import service
from dmabo_common.errors import BadInput
from dmabo_common.rpc.channels import client_options
from dmabo_common.rpc.peer_identity import COORDINATOR, PeerIdentity
from dmabo_common.rpc.protocol import CallError, Refused, Unavailable
from dmabo_common.rpc.transport import LOOPBACK_ONLY, Security
from dmabo_common.rpc.v1.agent_pb2 import PingRequest, PingResponse
from tests.common.rpc.rig import NAME, SECONDS, connected, security
from tests.support import until

STRANGER = certs.new_authority()
US, OTHER = PeerIdentity(NAME), PeerIdentity("other")


class CountingHost:
    calls = 0

    async def call(self, request, timeout):
        self.calls += 1
        return PingResponse()


def refusal_of_a_call(**sides):
    async def scenario():
        async with connected("grpc-tls", host, **sides) as connection:
            await connection.link.call(PingRequest(agent=NAME), SECONDS)

    host = CountingHost()
    with pytest.raises(CallError) as raised:
        asyncio.run(scenario())
    assert host.calls == 0
    return raised.value


def refusal_of_a_dial(caplog, **sides):
    async def scenario():
        async with connected("dial-tls", host, **sides) as connection:
            await until(lambda: "keeps dialling" in caplog.text)
            with pytest.raises(Unavailable, match="has not dialled in"):
                await connection.link.call(PingRequest(agent=NAME), SECONDS)

    host = CountingHost()
    asyncio.run(scenario())
    assert host.calls == 0
    return caplog.text


def trusting_us(foreign):
    """Make a peer with a foreign certificate trust our authority, so that it is our end that has to refuse."""
    bundle = foreign.bundle
    return Security(type(bundle)(bundle.key, bundle.certificate, security(US).bundle.authority))


@pytest.mark.parametrize(
    ("agent_side", "words"),
    [
        pytest.param(LOOPBACK_ONLY, "has no certificate", id="missing"),
        pytest.param(security(US, STRANGER), "from another authority", id="foreign"),
        pytest.param(security(US, days=-1), "has expired; run `dmabo certs` again", id="expired"),
        pytest.param(security(OTHER), f"is not that of the agent '{NAME}'", id="another agent's"),
    ],
)
def test_a_coordinator_calls_only_the_agent_it_means(agent_side, words):
    error = refusal_of_a_call(agent_side=agent_side)
    assert isinstance(error, Refused)
    assert words in str(error)


@pytest.mark.parametrize(
    ("caller", "words"),
    [
        pytest.param(LOOPBACK_ONLY, "it may want a certificate", id="missing"),
        pytest.param(trusting_us(security(COORDINATOR, STRANGER)), "hung up at once", id="foreign"),
        pytest.param(security(COORDINATOR, days=-1), "certificate of the coordinator expired on", id="expired"),
        pytest.param(security(OTHER), "obeys only its coordinator", id="another agent's"),
        pytest.param(security(US), "obeys only its coordinator", id="its own"),
    ],
)
def test_an_agent_obeys_only_its_coordinator(caller, words):
    assert words in str(refusal_of_a_call(coordinator_side=caller))


@pytest.mark.parametrize(
    ("agent_side", "words"),
    [
        pytest.param(LOOPBACK_ONLY, "it may want a certificate", id="missing"),
        pytest.param(trusting_us(security(US, STRANGER)), "hung up at once", id="foreign"),
        pytest.param(security(US, days=-1), f"certificate of the agent '{NAME}' expired on", id="expired"),
        pytest.param(security(OTHER), f"is not that of the agent '{NAME}'", id="another agent's"),
    ],
)
def test_nobody_dials_in_for_another(agent_side, words, caplog):
    assert words in refusal_of_a_dial(caplog, agent_side=agent_side)


@pytest.mark.parametrize(
    ("coordinator_side", "words"),
    [
        pytest.param(LOOPBACK_ONLY, "has no certificate", id="missing"),
        pytest.param(security(COORDINATOR, STRANGER), "from another authority", id="foreign"),
        pytest.param(security(COORDINATOR, days=-1), "has expired", id="expired"),
        pytest.param(security(OTHER), "is not that of the coordinator", id="an agent's"),
    ],
)
def test_an_agent_dials_in_only_to_its_coordinator(coordinator_side, words, caplog):
    assert words in refusal_of_a_dial(caplog, coordinator_side=coordinator_side)


@pytest.mark.parametrize("address", ["0.0.0.0:1", "[::]:1", "site-b:1", "localhost.example:1", "127.0.0.1.example:1"])
def test_plain_grpc_beyond_loopback_needs_saying_so(address):
    with pytest.raises(BadInput, match=r"(?s)needs TLS.*--insecure"):
        LOOPBACK_ONLY.check(address)
    Security(insecure=True).check(address)
    security(US).check(address)


@pytest.mark.parametrize(
    ("host", "proxied"), [("localhost", 0), ("[::1]", 0), ("agent-small", 0), ("hub.example", 1), ("[2001:db8::1]", 1)]
)
def test_a_proxy_is_for_hosts_that_it_could_reach(host, proxied):
    assert dict(client_options(f"{host}:1"))["grpc.enable_http_proxy"] == proxied


def test_the_health_check_passes_only_while_its_own_agent_serves():
    async def scenario():
        ours = security(US)
        async with service.serving(CountingHost(), "127.0.0.1:0", ours) as port:
            assert await health.check_health(f"127.0.0.1:{port}", ours.bundle) is None
            assert "is not that of" in await health.check_health(f"127.0.0.1:{port}", security(OTHER).bundle)
        assert await health.check_health(f"127.0.0.1:{port}", ours.bundle)

    asyncio.run(scenario())
