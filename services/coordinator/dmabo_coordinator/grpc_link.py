"""The link to agents that listen for gRPC calls."""

from __future__ import annotations

from typing import Any

import grpc
from google.protobuf.message import DecodeError

from dmabo_common.channels import client_options
from dmabo_common.protocol import CALLS, SERVICE, Malformed, error_of


class GrpcLink:
    """One channel, which may serve every agent at that address."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._channel = grpc.aio.insecure_channel(address, client_options(address))
        self._calls: dict[type, Any] = {
            request: self._channel.unary_unary(f"/{SERVICE.full_name}/{name}", request.SerializeToString)
            for request, (name, _) in CALLS.items()
        }

    async def call(self, request: Any, timeout: float) -> Any:
        try:
            return CALLS[type(request)][1].FromString(await self._calls[type(request)](request, timeout=timeout))
        except grpc.aio.AioRpcError as error:
            if error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED:
                raise Malformed(f"its answer is too large: {error.details()}") from None
            raise error_of(error.code().name, error.details() or error.code().name) from None
        except DecodeError:
            raise Malformed("its answer cannot be decoded") from None

    async def close(self) -> None:
        await self._channel.close()
