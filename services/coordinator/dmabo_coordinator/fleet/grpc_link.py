"""The link to agents that listen for gRPC calls."""

from __future__ import annotations

import asyncio
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from dmabo_common.rpc.peer_identity import PeerIdentity
from dmabo_common.rpc.protocol import CALLS, SERVICE, Malformed, Unavailable
from dmabo_common.rpc.revocations import REVOKED
from dmabo_common.rpc.transport import LOOPBACK_ONLY, Security


class GrpcLink:
    """One gRPC channel. Without TLS it may serve every agent at its address, and with TLS only the one named."""

    def __init__(self, address: str, security: Security = LOOPBACK_ONLY, agent: str = "") -> None:
        self.address, self._security, self._peer = address, security, PeerIdentity(agent)
        self._open()

    async def call(self, request: Any, timeout: float) -> Any:
        channel = self._channel
        try:
            return CALLS[type(request)][1].FromString(await self._calls[type(request)](request, timeout=timeout))
        except grpc.aio.AioRpcError as error:
            raise self._security.explain(error, self.address, self._peer) from None
        except DecodeError:
            raise Malformed("its answer cannot be decoded") from None
        except asyncio.CancelledError:  # also how gRPC ends the calls of a channel that is closed
            if channel is self._channel or ((task := asyncio.current_task()) and task.cancelling()):
                raise
            raise Unavailable(REVOKED) from None

    async def drop_if_revoked(self) -> None:
        """End the connection and its calls, if it was made before the agent's latest revocation."""
        if self._hostname != self._security.hostname(self._peer):
            revoked = self._channel
            self._open()
            await revoked.close()

    async def close(self) -> None:
        await self._channel.close()

    def _open(self) -> None:
        self._hostname = self._security.hostname(self._peer)
        self._channel = self._security.channel(self.address, self._peer)
        self._calls: dict[type, Any] = {
            request: self._channel.unary_unary(f"/{SERVICE.full_name}/{name}", request.SerializeToString)
            for request, (name, _) in CALLS.items()
        }
