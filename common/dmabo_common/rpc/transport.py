"""Opens every gRPC channel and port, so that none is left without TLS by accident."""

from __future__ import annotations

import os
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from dmabo_common.errors import BadInput
from dmabo_common.rpc.channels import client_options, is_loopback, server_options
from dmabo_common.rpc.peer_identity import RENEW, PeerIdentity
from dmabo_common.rpc.protocol import CallError, Refused, Unavailable, error_of
from dmabo_common.rpc.revocations import REVOKED, required_hostname

if TYPE_CHECKING:
    from dmabo_common.rpc.bundles import Bundle

_GIVE_TLS = "give both ends their bundle from `dmabo certs` with --tls"

# gRPC reports a failed handshake as UNAVAILABLE, and only its wording tells why.
_WRONG_NAME = "Hostname Verification"
_HANDSHAKES = {
    _WRONG_NAME: "the certificate there is not that of {peer}; check the address",
    "certificate has expired": f"the certificate there has expired; {RENEW}",
    "certificate is not yet valid": "the certificate there is not valid yet; check the clocks of both machines",
    "CERTIFICATE_VERIFY_FAILED": "the certificate there is from another authority; use bundles from one folder",
    "WRONG_VERSION_NUMBER": f"the other end has no certificate; {_GIVE_TLS}",
}
_HUNG_UP = re.compile("failed to connect.*(Socket closed|reset by peer|Broken pipe)")


@dataclass(frozen=True)
class Security:
    """A process's gRPC security: mutual TLS if it has a bundle, and otherwise plain text on loopback only."""

    bundle: Bundle | None = None
    insecure: bool = False  # allow plain text beyond loopback
    file: Path | None = None  # of the bundle
    revoked: dict[str, datetime] = field(default_factory=dict)  # it grows while a coordinator runs

    @classmethod
    def load(cls, identity: PeerIdentity, tls: str | os.PathLike[str] | None, insecure: bool) -> Security:
        if tls is None:
            return cls(insecure=insecure)
        if insecure:
            raise BadInput("--tls and --insecure cannot go together", "keep one of them")
        from dmabo_common.rpc.bundles import load_bundle  # X.509 is slow to import, and a local run needs none

        bundle = load_bundle(Path(tls), identity)
        return cls(bundle, file=Path(tls).absolute(), revoked=dict(bundle.revoked))

    def hostname(self, peer: PeerIdentity) -> str:
        """The name that this peer's certificate must carry now."""
        return required_hostname(peer, self.revoked)

    def check(self, address: str) -> None:
        parts = re.fullmatch(r"(\[[\da-fA-F:.]+\]|[\w.-]+):(\d{1,5})", address)
        if not parts or int(parts[2]) >= 2**16:
            raise BadInput(f"'{address}' is not an address", "write it like 127.0.0.1:50051")
        if not (self.bundle or self.insecure or is_loopback(parts[1])):
            fix = f"{_GIVE_TLS}, or on a network that you trust --insecure"
            raise BadInput(f"{address} is not loopback, so gRPC there needs TLS", fix)

    def channel(self, address: str, peer: PeerIdentity) -> grpc.aio.Channel:
        self.check(address)
        if self.bundle is None:
            return grpc.aio.insecure_channel(address, client_options(address))
        key, certificate, authority = self.bundle.pem()
        options = [*client_options(address), ("grpc.default_authority", self.hostname(peer))]
        return grpc.aio.secure_channel(address, grpc.ssl_channel_credentials(authority, key, certificate), options)

    @asynccontextmanager
    async def serving(self, service: str, methods: dict[str, Any], address: str) -> AsyncIterator[int]:
        """Serve these methods and the standard health service. Yields the port, which the system picks for :0."""
        self.check(address)
        server = grpc.aio.server(
            handlers=[grpc.method_handlers_generic_handler(service, methods)], options=server_options()
        )
        checker = health.aio.HealthServicer()
        health_pb2_grpc.add_HealthServicer_to_server(checker, server)
        await checker.set(service, health_pb2.HealthCheckResponse.SERVING)
        port = self._bind(server, address)
        await server.start()
        try:
            yield port
        finally:
            await server.stop(grace=0.2)

    def admits(self, context: grpc.aio.ServicerContext[Any, Any], caller: PeerIdentity) -> bool:
        """Whether the call comes from `caller`. The TLS handshake alone accepts any certificate of the study."""
        return self.bundle is None or self.hostname(caller).encode() in (context.peer_identities() or ())

    def is_revoked(self, context: grpc.aio.ServicerContext[Any, Any], caller: PeerIdentity) -> bool:
        """Whether the call comes with a certificate that used to be that of `caller`."""
        return not self.admits(context, caller) and caller.hostname.encode() in (context.peer_identities() or ())

    def explain(self, error: grpc.aio.AioRpcError, address: str, peer: PeerIdentity) -> CallError:
        details = error.details() or error.code().name
        if error.code() != grpc.StatusCode.UNAVAILABLE:
            return error_of(error.code().name, details)
        if self.bundle and (lapse := self.bundle.lapse()):
            return Refused(f"the certificate of {self.bundle.holder} {lapse}; {RENEW}")
        if _WRONG_NAME in details and peer.agent in self.revoked:  # not `Refused`, which would end `dmabo run`
            return Unavailable(f"{address}: either that is another site, or {REVOKED}")
        for sign, meaning in _HANDSHAKES.items():
            if sign in details:
                return Refused(f"{address}: {meaning.format(peer=peer)}")
        if _HUNG_UP.search(details):  # as a port forward does too, while nothing listens behind it
            hint = "check its clock" if self.bundle else f"it may want a certificate: {_GIVE_TLS}"
            return Unavailable(f"{address} hung up at once; if dmabo is running there, {hint}")
        if details.startswith("failed to connect"):
            return Unavailable(f"cannot connect to {address}: {details.rpartition(': ')[2]}")
        return Unavailable(details)

    def _bind(self, server: grpc.aio.Server, address: str) -> int:
        try:
            if self.bundle is None:
                return server.add_insecure_port(address)
            key, certificate, authority = self.bundle.pem()
            credentials = grpc.ssl_server_credentials([(key, certificate)], authority, require_client_auth=True)
            return server.add_secure_port(address, credentials)
        except RuntimeError:
            raise BadInput(f"cannot listen on {address}", "free that port, or choose another address") from None


LOOPBACK_ONLY = Security()
