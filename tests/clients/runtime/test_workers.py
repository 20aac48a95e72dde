import asyncio
from collections import Counter

import grpc

from dmabo.runtime.workers import Worker
from dmabo_common.rpc.protocol import CALLS, SERVICE
from dmabo_common.rpc.v1.agent_pb2 import ReleaseRequest
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from dmabo_common.rpc.v1.offers_pb2 import ProposeRequest
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.fleet.grpc_link import GrpcLink
from tests.studies import UNIT, study
from tests.support import until


def test_calls_take_turns_except_those_that_may_move_equipment():
    simulator = {"parameters": {"x": UNIT}, "oracle": {"python": "model:run"}}
    hardware = {"parameters": {"x": UNIT | {"fallback": 0}}, "oracle": {"python": "rig:run", "hardware": True}}
    sites, arrived = load_study(study(simulator, hardware)).sites, Counter()

    async def main():
        answering = asyncio.Event()

        async def answer(request, context):
            arrived[type(request), request.agent] += 1
            await answering.wait()
            return b""

        calls = {
            name: grpc.unary_unary_rpc_method_handler(answer, kind.FromString) for kind, (name, _) in CALLS.items()
        }
        server = grpc.aio.server(handlers=[grpc.method_handlers_generic_handler(SERVICE.full_name, calls)])
        worker = Worker({None: list(sites.values())})
        worker._link = GrpcLink(f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}")
        await server.start()
        kinds = (ObserveRequest, "a"), (ProposeRequest, "b"), (ObserveRequest, "b"), (ReleaseRequest, "b")
        sent = asyncio.gather(*(worker.call(kind(agent=agent), 60) for kind, agent in kinds for _ in range(150)))
        await until(lambda: arrived.total() >= 2 * 128 + 2 * 150)
        assert [arrived[kind] for kind in kinds] == [128, 128, 150, 150]
        answering.set()
        await sent
        assert arrived.total() == 600
        await worker.close()
        await server.stop(None)

    asyncio.run(main())
