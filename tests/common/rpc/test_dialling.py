"""Faults that are particular to the dial-in stream. The fake agent here follows the proto file's comments."""

import asyncio
from contextlib import asynccontextmanager

import grpc
import pytest

from dmabo_agent.rpc.dial_out import METHOD
from dmabo_common.rpc.peer_identity import COORDINATOR
from dmabo_common.rpc.protocol import CALLS, Malformed, Unavailable
from dmabo_common.rpc.transport import LOOPBACK_ONLY
from dmabo_common.rpc.v1.agent_pb2 import PingRequest, PingResponse, ReleaseResponse
from dmabo_common.rpc.v1.dial_pb2 import DialRequest, DialResponse, Hello
from dmabo_coordinator.fleet.dial_in_server import DialInServer
from tests.common.rpc.rig import SECONDS


@asynccontextmanager
async def dial_in_server():
    """Yields the lines of agents a and b, and a function that dials in."""
    server = DialInServer(["a", "b"], LOOPBACK_ONLY)
    async with (
        server.serving("127.0.0.1:0") as port,
        LOOPBACK_ONLY.channel(f"127.0.0.1:{port}", COORDINATOR) as channel,
    ):

        async def dial(agent):
            stream = channel.stream_stream(METHOD, None, DialResponse.FromString)()
            await stream.write(DialRequest(hello=Hello(agent=agent)).SerializeToString())
            assert (await stream.read()).HasField("welcome")
            return stream

        yield server.links, dial


async def ping(line, stream):
    """Start a ping, and return its task and its id."""
    call = asyncio.create_task(line.call(PingRequest(), SECONDS))
    return call, (await stream.read()).id


def pong(number):
    return DialRequest(id=number, ping=PingResponse()).SerializeToString()


def test_the_stream_has_a_field_for_every_call():
    for request, (name, response) in CALLS.items():
        assert DialResponse.DESCRIPTOR.fields_by_name[name.lower()].message_type is request.DESCRIPTOR
        assert DialRequest.DESCRIPTOR.fields_by_name[name.lower()].message_type is response.DESCRIPTOR


def test_an_unknown_agent_is_told_so_and_learns_no_names():
    async def scenario():
        async with dial_in_server() as (_, dial):
            await dial("c")

    with pytest.raises(grpc.aio.AioRpcError) as raised:
        asyncio.run(scenario())
    assert raised.value.code() == grpc.StatusCode.FAILED_PRECONDITION
    assert raised.value.details() == "the study has no agent 'c' with `dials_in: true`; check the site's name"


def test_a_newer_stream_takes_the_place_of_the_old():
    async def scenario():
        async with dial_in_server() as (lines, dial):
            unanswered, _ = await ping(lines["a"], old := await dial("a"))
            new = await dial("a")
            with pytest.raises(Unavailable):
                await unanswered
            assert "another process" in await old.details()
            call, number = await ping(lines["a"], new)
            await new.write(pong(number))
            assert await call == PingResponse()

    asyncio.run(scenario())


def test_an_answer_counts_only_on_its_own_stream_and_only_once():
    async def scenario():
        async with dial_in_server() as (lines, dial):
            a, b = await dial("a"), await dial("b")
            (to_a, number), (to_b, same) = await ping(lines["a"], a), await ping(lines["b"], b)
            assert number == same
            for stray in (number + 7, number, number):
                await b.write(pong(stray))
            await to_b
            again, number = await ping(lines["b"], b)
            await b.write(pong(number))
            await again
            assert not to_a.done()
            a.cancel()
            with pytest.raises(Unavailable, match="hung up"):
                await to_a

    asyncio.run(scenario())


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (DialRequest(id=1, release=ReleaseResponse()).SerializeToString(), "answered ping with release"),
        (DialRequest(id=1).SerializeToString(), "answered ping with nothing"),
        (b"\xff\xff\xff", "cannot be decoded"),
    ],
)
def test_an_answer_that_breaks_the_protocol_is_malformed(answer, words):
    async def scenario():
        async with dial_in_server() as (lines, dial):
            call, _ = await ping(lines["a"], stream := await dial("a"))
            await stream.write(answer)
            await call

    with pytest.raises(Malformed, match=words):
        asyncio.run(scenario())
