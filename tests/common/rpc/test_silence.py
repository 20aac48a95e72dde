"""An experiment may take days, in which a link carries nothing and a firewall may drop it."""

import asyncio
from contextlib import asynccontextmanager, closing

import pytest

from dmabo_common.rpc import channels
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.coordinator import Coordinator
from tests.common.rpc.rig import NAME, Reactor, agent_behind
from tests.support import until

pytestmark = pytest.mark.parametrize("kind", ["grpc-tls", "dial-tls"])


@pytest.fixture(autouse=True)
def quick_keepalive(monkeypatch):
    monkeypatch.setattr(channels, "KEEPALIVE_MS", 100)


@asynccontextmanager
async def in_an_experiment(kind):
    """Yields the relay and the oracle's gate. Afterwards the result must have come, exactly once."""
    reactor = Reactor()
    reactor.gate.clear()
    study = reactor.study(rounds=2)
    async with agent_behind(kind, study) as connection:
        with closing(Store(None)) as store:
            playing = asyncio.create_task(Coordinator(study, store, {NAME: connection.link}).run())
            await until(lambda: reactor.runs)
            yield connection.relay, reactor.gate
            reactor.gate.set()
            await playing
            assert [(one.round, one.status) for one in store.experiments(NAME)] == [(1, "ok"), (2, "ok")]
            assert reactor.runs == [1, 2]


def test_silence_for_many_keepalive_periods_keeps_the_one_connection(kind):
    async def scenario():
        async with in_an_experiment(kind) as (relay, _):
            before = relay.packets
            await asyncio.sleep(15 * channels.KEEPALIVE_MS / 1000)
            await until(lambda: relay.packets >= before + 20)
        assert relay.connections == 1

    asyncio.run(scenario())


def test_a_link_that_is_reset_while_idle_comes_back(kind):
    async def scenario():
        async with in_an_experiment(kind) as (relay, _):
            relay.reset()
            await until(lambda: relay.connections == 2)

    asyncio.run(scenario())


def test_a_result_sent_into_a_dead_link_is_asked_for_again(kind, monkeypatch):
    monkeypatch.setattr(channels, "PING_TIMEOUT_MS", 1_000)

    async def scenario():
        async with in_an_experiment(kind) as (relay, gate):
            relay.forget()
            gate.set()
            await until(lambda: relay.connections > 1)

    asyncio.run(scenario())
