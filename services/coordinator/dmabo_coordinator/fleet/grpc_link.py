"""The link to agents that listen for gRPC calls."""

from __future__ import annotations

from typing import Any

import grpc
from google.protobuf.message import DecodeError

from dmabo_common.rpc.peer_identity import PeerIdentity
from dmabo_common.rpc.protocol import CALLS, SERVICE, Malformed
from dmabo_common.rpc.transport import LOOPBACK_ONLY, Security


class GrpcLink:
    """One gRPC channel. Without TLS it may serve every agent at its address, and with TLS only the one named."""

    def __init__(self, address: str, security: Security = LOOPBACK_ONLY, agent: str = "") -> None:
        self.address, self._security, self._peer = address, security, PeerIdentity(agent)
        self._channel = security.channel(address, self._peer)
        self._calls: dict[type, Any] = {
            request: self._channel.unary_unary(f"/{SERVICE.full_name}/{name}", request.SerializeToString)
            for request, (name, _) in CALLS.items()
        }

    async def call(self, request: Any, timeout: float) -> Any:
        try:
            return CALLS[type(request)][1].FromString(await self._calls[type(request)](request, timeout=timeout))
        except grpc.aio.AioRpcError as error:
            raise self._security.explain(error, self.address, self._peer) from None
        except DecodeError:
            raise Malformed("its answer cannot be decoded") from None

    async def close(self) -> None:
        await self._channel.close()
