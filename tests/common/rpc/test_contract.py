"""What the round loop may expect of any link."""

import asyncio
from contextlib import asynccontextmanager, closing

import pytest

from dmabo_common import size_limits
from dmabo_common.rpc.protocol import CALLS, Malformed, NotJoined, Refused, Unavailable, Unfit
from dmabo_common.rpc.v1.agent_pb2 import PingRequest, PingResponse, ReleaseRequest
from dmabo_common.rpc.v1.experiment_pb2 import (
    STATUS_ABSENT,
    STATUS_INTERRUPTED,
    STATUS_OK,
    STATUS_RUNNING,
    ObserveRequest,
    Ticket,
)
from dmabo_common.rpc.v1.join_pb2 import JoinRequest
from dmabo_common.rpc.v1.offers_pb2 import STANCE_EXPLORE, ProposeRequest, ProposeResponse
from dmabo_coordinator.fleet.terms import terms_of
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.coordinator import Coordinator
from tests.common.rpc.rig import KINDS, NAME, SECONDS, Reactor, agent_behind, call_with_retries, connected
from tests.support import until

every_link = pytest.mark.parametrize("kind", KINDS)
every_wire = pytest.mark.parametrize("kind", KINDS[1:])

US = {"study": "ours", "agent": NAME}
PROPOSE = ProposeRequest(**US, round=1, stance=STANCE_EXPLORE)


@asynccontextmanager
async def joined(kind, reactor):
    study = reactor.study()
    async with agent_behind(kind, study) as connection:
        await call_with_retries(connection.link, JoinRequest(**US, terms=terms_of(study)[NAME]))
        yield connection.link


async def first_offer(link, wait_seconds):
    menu = await link.call(PROPOSE, SECONDS)
    return ObserveRequest(**US, round=1, offer=Ticket(seal=menu.seal, index=menu.answers[0]), wait_seconds=wait_seconds)


class Scripted:
    def __init__(self, answer):
        self.answer = answer

    async def call(self, request, timeout):
        return await self.answer(request) if request.study else PingResponse()


@every_link
def test_a_study_runs_as_it_does_in_process(kind):
    async def experiments(kind):
        study = Reactor().study(rounds=5)
        async with agent_behind(kind, study) as connection:
            with closing(Store(None)) as store:
                await Coordinator(study, store, {NAME: connection.link}).run()
                return [(one.status, one.settings, one.readings) for one in store.experiments(NAME)]

    direct = asyncio.run(experiments("direct"))
    assert [status for status, _, _ in direct] == ["ok"] * 5
    assert asyncio.run(experiments(kind)) == direct


@every_link
def test_every_call_of_the_protocol_arrives_and_is_answered(kind):
    heard = []

    async def answer(request):
        heard.append(request)
        return CALLS[type(request)][1]()

    async def scenario():
        async with connected(kind, Scripted(answer)) as connection:
            return [await call_with_retries(connection.link, request(**US)) for request in CALLS]

    assert asyncio.run(scenario()) == [response() for _, response in CALLS.values()]
    assert heard == [request(**US) for request in CALLS]


@every_link
def test_asking_twice_is_safe(kind):
    async def scenario():
        async with joined(kind, reactor := Reactor()) as link:
            assert await link.call(PROPOSE, SECONDS) == await link.call(PROPOSE, SECONDS)
            assert (await link.call(ObserveRequest(**US, round=1), SECONDS)).status == STATUS_ABSENT
            observe = await first_offer(link, wait_seconds=SECONDS)
            results = await asyncio.gather(*(link.call(observe, SECONDS) for _ in range(20)))
            assert results[0].status == STATUS_OK
            assert results == [await link.call(observe, SECONDS)] * 20
            assert reactor.runs == [1]

    asyncio.run(scenario())


@every_link
def test_a_held_call_holds_up_no_other_and_release_ends_it(kind):
    async def scenario():
        async with joined(kind, reactor := Reactor()) as link:
            reactor.gate.clear()
            assert (await link.call(await first_offer(link, wait_seconds=0), SECONDS)).status == STATUS_RUNNING
            held = asyncio.create_task(link.call(ObserveRequest(**US, round=1, wait_seconds=SECONDS), SECONDS))
            await link.call(PingRequest(**US), SECONDS)
            assert not held.done()
            await link.call(ReleaseRequest(**US), SECONDS)
            await held
            assert (await link.call(ObserveRequest(**US, round=1), SECONDS)).status == STATUS_INTERRUPTED
            reactor.gate.set()

    asyncio.run(scenario())


@every_link
def test_a_cancelled_call_leaves_the_experiment_and_the_link_alive(kind):
    async def scenario():
        async with joined(kind, reactor := Reactor()) as link:
            reactor.gate.clear()
            observe = await first_offer(link, wait_seconds=SECONDS)
            held = asyncio.create_task(link.call(observe, SECONDS))
            await until(lambda: reactor.runs)
            held.cancel()
            reactor.gate.set()
            assert (await link.call(observe, SECONDS)).status == STATUS_OK
            assert reactor.runs == [1]

    asyncio.run(scenario())


@every_link
@pytest.mark.parametrize("error", [NotJoined, Unfit, Refused, Unavailable])
def test_an_error_keeps_its_kind_and_its_words(kind, error):
    async def answer(request):
        raise error("trop chaud: 100 %, 40 °C")

    async def scenario():
        async with connected(kind, Scripted(answer)) as connection:
            await call_with_retries(connection.link)
            await connection.link.call(PROPOSE, SECONDS)

    with pytest.raises(error) as raised:
        asyncio.run(scenario())
    assert (raised.type, str(raised.value)) == (error, "trop chaud: 100 %, 40 °C")


@every_wire
def test_a_call_ends_at_its_time_out(kind):
    async def scenario():
        async with connected(kind, Scripted(lambda request: asyncio.Event().wait())) as connection:
            await call_with_retries(connection.link)
            with pytest.raises(Unavailable):
                await connection.link.call(PROPOSE, 0.05)
            assert await connection.link.call(PingRequest(), SECONDS) == PingResponse()

    asyncio.run(scenario())


@every_wire
def test_a_large_answer_passes_and_one_over_the_size_limit_is_malformed(kind):
    async def answer(request):
        return ProposeResponse(seal=bytes(size_limits.MESSAGE_BYTES if request.spread else 5 * 2**20))

    async def scenario():
        async with connected(kind, Scripted(answer)) as connection:
            assert len((await call_with_retries(connection.link, PROPOSE)).seal) == 5 * 2**20
            with pytest.raises(Malformed, match="too large"):
                await connection.link.call(ProposeRequest(**US, spread=True), SECONDS)
            assert await connection.link.call(PingRequest(), SECONDS) == PingResponse()

    asyncio.run(scenario())
