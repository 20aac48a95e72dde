"""Serves a host's agents over gRPC."""

from __future__ import annotations

import logging
from contextlib import AbstractAsyncContextManager
from typing import Any

import grpc

from dmabo_common.rpc.peer_identity import COORDINATOR
from dmabo_common.rpc.protocol import CALLS, SERVICE, CallError, Denied, Link
from dmabo_common.rpc.transport import LOOPBACK_ONLY, Security

log = logging.getLogger(__name__)


def serving(host: Link, address: str, security: Security = LOOPBACK_ONLY) -> AbstractAsyncContextManager[int]:
    async def answer(request: Any, context: grpc.aio.ServicerContext[Any, Any]) -> Any:
        try:
            if not security.admits(context, COORDINATOR):
                log.warning("refused a call from %s, whose certificate is not the coordinator's", context.peer())
                raise Denied("an agent obeys only its coordinator, and this certificate is not the coordinator's")
            return await host.call(request, 0)
        except CallError as error:
            await context.abort(grpc.StatusCode[error.code], str(error))

    methods = {
        name: grpc.unary_unary_rpc_method_handler(answer, request.FromString, response.SerializeToString)
        for request, (name, response) in CALLS.items()
    }
    return security.serving(SERVICE.full_name, methods, address)
