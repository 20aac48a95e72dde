"""Registers the BACnet driver as a foreign device with a BBMD, a site's gateway for devices on other subnets."""

from __future__ import annotations

import asyncio
import logging
import socket
from time import monotonic

from bacpypes3.ipv4.bvll import LPDU, ForwardedNPDU, RegisterForeignDevice, Result
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.pdu import IPv4Address

log = logging.getLogger(__name__)

LIFETIME = 300  # seconds for which a BBMD keeps a registration
RETRY = 30  # seconds until a registration that failed is tried again


class ForeignLink(NormalLinkLayer):  # type: ignore[misc]
    """The library's own foreign link cannot take our socket, and would answer the broadcasts that a BBMD passes on."""

    def __init__(self, address: IPv4Address, udp: socket.socket, bbmd: IPv4Address) -> None:
        super().__init__(address, bind_socket=udp)
        self._bbmd = bbmd
        self._due = 0.0
        self._result: asyncio.Future[int] | None = None

    async def stay_registered(self, patience: float) -> None:
        """Register if that is due. A failure is only logged, so that a BBMD cannot stand in a fallback's way."""
        if monotonic() < self._due:
            return
        self._result = result = asyncio.get_running_loop().create_future()
        await self.request(RegisterForeignDevice(LIFETIME, destination=self._bbmd))
        await asyncio.wait([result], timeout=patience)
        registered = result.done() and result.result() == 0
        self._due = monotonic() + (LIFETIME / 2 if registered else RETRY)
        if not registered:
            outcome = "refused" if result.done() else "did not answer"
            log.warning("the BBMD at %s %s the registration: check that it takes foreign devices", self._bbmd, outcome)

    async def unregister(self) -> None:
        """Let the entry run out, since a BBMD's table is small."""
        await self.request(RegisterForeignDevice(0, destination=self._bbmd))

    async def confirmation(self, lpdu: LPDU) -> None:
        if isinstance(lpdu, Result):
            if lpdu.pduSource == self._bbmd and self._result and not self._result.done():
                self._result.set_result(lpdu.bvlciResultCode)
        elif not isinstance(lpdu, ForwardedNPDU):
            await super().confirmation(lpdu)
