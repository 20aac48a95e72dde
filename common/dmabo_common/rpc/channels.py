"""gRPC options for servers and clients. They must agree, since a server drops clients that ping too often."""

from __future__ import annotations

import ipaddress

from dmabo_common import size_limits

KEEPALIVE_MS = 20_000
PING_TIMEOUT_MS = 20_000

#: Where an agent listens for its coordinator, and where a coordinator listens for agents that dial in.
AGENT_PORT, DIAL_PORT = 50051, 50050


def server_options() -> list[tuple[str, int | str]]:
    return [
        *_shared_options(),
        ("grpc.http2.min_ping_interval_without_data_ms", KEEPALIVE_MS // 2),
        ("grpc.so_reuseport", 0),  # or a second agent would silently share the first one's port
    ]


def client_options(address: str) -> list[tuple[str, int | str]]:
    return [
        *_shared_options(),
        ("grpc.initial_reconnect_backoff_ms", 200),
        ("grpc.max_reconnect_backoff_ms", 5_000),
        ("grpc.dns_min_time_between_resolutions_ms", 1_000),  # a container comes back under a new address
        ("grpc.enable_http_proxy", int(_may_need_proxy(address.rpartition(":")[0]))),
    ]


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"


def _may_need_proxy(host: str) -> bool:
    """False for loopback and for a bare name, such as a container's, since a proxy can reach neither."""
    return not is_loopback(host) and ("." in host or ":" in host)


def _shared_options() -> list[tuple[str, int]]:
    return [
        ("grpc.max_receive_message_length", size_limits.MESSAGE_BYTES),
        ("grpc.max_send_message_length", size_limits.MESSAGE_BYTES),
        ("grpc.keepalive_time_ms", KEEPALIVE_MS),
        ("grpc.keepalive_timeout_ms", PING_TIMEOUT_MS),
        ("grpc.http2.ping_timeout_ms", PING_TIMEOUT_MS),
        ("grpc.keepalive_permit_without_calls", 1),
        ("grpc.http2.max_pings_without_data", 0),
    ]
