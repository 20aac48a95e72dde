"""A container's health check: `python -m dmabo_agent.health ADDRESS BUNDLE` calls an agent with its own certificate."""

from __future__ import annotations

import asyncio
import sys
from pathlib import Path

import grpc
from grpc_health.v1 import health_pb2, health_pb2_grpc

from dmabo_common.rpc.bundles import Bundle
from dmabo_common.rpc.peer_identity import COORDINATOR
from dmabo_common.rpc.protocol import SERVICE
from dmabo_common.rpc.transport import Security

_SECONDS = 20.0


async def check_health(address: str, bundle: Bundle) -> str | None:
    """What is wrong with the agent at that address, or None if it is serving."""
    security, identity = Security(bundle), bundle.holder or COORDINATOR
    async with security.channel(address, identity) as channel:
        request = health_pb2.HealthCheckRequest(service=SERVICE.full_name)
        try:
            response = await health_pb2_grpc.HealthStub(channel).Check(request, timeout=_SECONDS)
        except grpc.aio.AioRpcError as error:
            return str(security.explain(error, address, identity))
    return None if response.status == health_pb2.HealthCheckResponse.SERVING else "it is not serving"


if __name__ == "__main__":
    sys.exit(asyncio.run(check_health(sys.argv[1], Bundle.read(Path(sys.argv[2])))))
