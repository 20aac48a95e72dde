"""One agent, behind a real gRPC server, breaks the protocol."""

import math
from contextlib import asynccontextmanager

import grpc
import pytest

from dmabo_common import size_limits
from dmabo_common.rpc.protocol import CALLS, SERVICE
from dmabo_common.rpc.v1.experiment_pb2 import NamedValue, ObserveRequest
from dmabo_common.rpc.v1.join_pb2 import JoinRequest
from dmabo_common.rpc.v1.offers_pb2 import ProposeRequest, RecommendRequest
from dmabo_coordinator.fleet.grpc_link import GrpcLink
from tests.coordinator.study.rig import play
from tests.studies import both_methods


def put(field, value):
    def spoil(response):
        if isinstance(value, list):
            response.ClearField(field)
            getattr(response, field).extend(value)
        else:
            setattr(response, field, value)

    return spoil


def fill(field, value):
    return lambda response: put(field, [value] * len(getattr(response, field)))(response)


OFFERS = {
    "not finite": fill("costs", math.nan),
    "limits that are not finite": fill("limit_use", -math.inf),
    "absurdly large": fill("limit_use", 1e300),
    "beyond its own bounds": fill("balance_use", 50),
    "0 costs": put("costs", []),
    "0 offers": put("count", 0),
    "4000000000 offers": put("count", 4_000_000_000),
    "match no offer": fill("answers", 10**6),
    "answers that": put("answers", []),
    "information gain": put("information_gain", math.nan),
    "impossible information": put("information_gain", 1e9),
    "seal that is too long": put("seal", bytes(5 * 2**20)),
    "too large": lambda response: bytes(size_limits.MESSAGE_BYTES + 1),
    "cannot be decoded": lambda response: b"\xff\xff\xff",
}
RESULTS = {
    "readings that are not finite": put("cost", math.inf),
    "2 readings": put("limit_use", [1, 2]),
    "uses of balances": fill("balance_use", math.nan),
    "far beyond its own bounds": fill("balance_use", -1e9),
    "uses at the fallback": put("fallback_use", [1]),
    "unknown status": put("status", 99),
    "values that are not finite": put("readings", [NamedValue(name="x", number=math.nan)]),
    "settings or readings": put("readings", [NamedValue(name=str(n), number=1) for n in range(5000)]),
}


@asynccontextmanager
async def spoilt(place, spoil):
    """A link to the site, whose responses pass through `spoil(request, response)`. That may return raw bytes."""

    async def answer(request, context):
        response = await place.call(request, 0)
        return spoil(request, response) or response.SerializeToString()

    methods = {name: grpc.unary_unary_rpc_method_handler(answer, kind.FromString) for kind, (name, _) in CALLS.items()}
    server = grpc.aio.server(handlers=[grpc.method_handlers_generic_handler(SERVICE.full_name, methods)])
    link = GrpcLink(f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}")
    await server.start()
    try:
        yield {place.name: link}
    finally:
        await link.close()
        await server.stop(None)


@both_methods
@pytest.mark.parametrize(
    ("kind", "faults"), [(ProposeRequest, OFFERS), (ObserveRequest, RESULTS)], ids=["offers", "results"]
)
def test_each_fault_is_named_and_the_study_goes_on_without_it(tmp_path, method, kind, faults):
    now = []

    def spoil(request, response):
        return now[0](response) if now and isinstance(request, kind) else None

    async def scene(rig):
        async with (
            spoilt(rig.south, spoil) as links,
            rig.coordinator(method=method, rounds=None, patient=False, links=links) as run,
        ):
            await run.until(lambda: run.store.completed() >= 4)
            for message, fault in faults.items():
                now[:] = [fault]
                await run.until(lambda text=message: text in run.store.agent("south").error)
                await run.until(lambda: run.statuses("south")[-1] == "absent")
                now.clear()
                await run.until(lambda: run.statuses("south")[-1] == "ok")
            assert set(run.statuses("north")) == {"ok"}
            for report in run.store.rounds():
                assert abs(report.limits["power"].total) < 100
                assert all(abs(row.price or 0) < 1e3 for row in (report.limits["power"], report.balances["load"]))

    play(tmp_path, scene)


def test_a_forecast_that_is_not_finite_is_left_out_of_the_recommendation(tmp_path):
    def spoil(request, response):
        if isinstance(request, RecommendRequest):
            response.cost.mean = math.nan

    async def scene(rig):
        async with spoilt(rig.south, spoil) as links, rig.coordinator(links=links) as run:
            await run.finish()
            assert "it leaves out south" in " ".join(run.store.status().recommendation.notes)

    play(tmp_path, scene)


@pytest.mark.parametrize("fault", [put("journal", ""), put("parameters", []), put("silence_seconds", -1)])
def test_an_agent_that_joins_with_nonsense_is_waited_for(tmp_path, fault):
    faults = [fault]

    async def scene(rig):
        spoiling = spoilt(rig.south, lambda ask, reply: faults and isinstance(ask, JoinRequest) and faults[0](reply))
        async with spoiling as links, rig.coordinator(rounds=1, links=links) as run:
            await run.until(lambda: run.said("breaks the protocol", "south"))
            faults.clear()
            await run.finish()
            assert run.statuses("south") == ["ok"]

    play(tmp_path, scene)
