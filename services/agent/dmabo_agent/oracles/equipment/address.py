"""Parses a device's network address into a host and a port."""

from __future__ import annotations

import re
import ssl
from typing import ClassVar, Self

from pydantic import model_validator

from dmabo_agent.oracles.equipment.credentials import Tls
from dmabo_agent.oracles.equipment.driver import Connection
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.origin import Origin


def host_and_port(address: str, default_port: int) -> tuple[str, int]:
    match = re.fullmatch(r"(?:\[([\da-fA-F:.]+)\]|([\w.-]+))(?::(\d{1,5}))?", address)
    if not match or not 0 < (port := int(match[3] or default_port)) < 2**16:
        raise Invalid(f"'{address}' is not an address", f"write it like device-7:{default_port}", "address")
    return match[1] or match[2], port


class TcpConnection(Connection):
    """A host and a port, plain or with TLS."""

    plain_port: ClassVar[int]
    tls_port: ClassVar[int]

    tls: Tls | None = None

    @property
    def endpoint(self) -> tuple[str, int]:
        return host_and_port(self.address, self.tls_port if self.tls else self.plain_port)

    def tls_context(self, origin: Origin) -> ssl.SSLContext | None:
        return self.tls.context(origin / "tls") if self.tls else None

    @model_validator(mode="after")
    def _addressed(self) -> Self:
        _ = self.endpoint
        return self
