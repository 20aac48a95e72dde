"""Serves a host's agents over gRPC, with the standard health service."""

from __future__ import annotations

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from dmabo_common.channels import SERVER_OPTIONS
from dmabo_common.errors import BadInput
from dmabo_common.protocol import CALLS, SERVICE, CallError, Link


@asynccontextmanager
async def serving(host: Link, address: str) -> AsyncIterator[int]:
    """Yields the port, which the system picks if the address ends in :0."""
    server = grpc.aio.server(handlers=[_handler(host)], options=SERVER_OPTIONS)
    checker = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checker, server)
    await checker.set(SERVICE.full_name, health_pb2.HealthCheckResponse.SERVING)
    try:
        port = server.add_insecure_port(address)
    except RuntimeError:
        raise BadInput(f"cannot listen on {address}", "free that port, or choose another address") from None
    await server.start()
    try:
        yield port
    finally:
        await server.stop(grace=0.2)


def _handler(host: Link) -> grpc.GenericRpcHandler:
    async def answer(request: Any, context: grpc.aio.ServicerContext[Any, Any]) -> Any:
        try:
            return await host.call(request, 0)
        except CallError as error:
            await context.abort(grpc.StatusCode[error.code], str(error))

    methods = {
        name: grpc.unary_unary_rpc_method_handler(answer, request.FromString, response.SerializeToString)
        for request, (name, response) in CALLS.items()
    }
    return grpc.method_handlers_generic_handler(SERVICE.full_name, methods)
