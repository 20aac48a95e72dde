"""Passes TCP on to a loopback port, as a firewall between two sites does, and fails in the ways that one can."""

from __future__ import annotations

import asyncio
import socket
import struct
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Literal

Side = Literal["client", "server"]
BOTH: tuple[Side, Side] = ("client", "server")


@dataclass
class _End:
    side: Side
    writer: asyncio.StreamWriter
    deaf: bool = False  # nothing reaches it any more, not even the news that the other end has gone

    def reset(self) -> None:
        with suppress(OSError):  # with no time to linger, closing sends RST
            self.writer.get_extra_info("socket").setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
            )
        self.writer.transport.abort()


class Relay:
    """A fault strikes the connections that are open at that moment. Later ones work."""

    def __init__(self, port: int) -> None:
        self.target, self.connections, self.packets = port, 0, 0
        self._ends: list[_End] = []
        self._refusing_until = 0.0

    @asynccontextmanager
    async def serving(self, port: int = 0) -> AsyncIterator[Relay]:
        server = await asyncio.start_server(self._connect, "127.0.0.1", port)
        self.address = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        try:
            yield self
        finally:
            server.close()
            self.reset()

    @property
    def working(self) -> bool:
        """Whether the latest connection is open, and passes traffic both ways."""
        return bool(self._ends) and not any(end.deaf or end.writer.is_closing() for end in self._ends[-2:])

    def reset(self, sides: tuple[Side, ...] = BOTH, after: float = 0) -> None:
        """Abort the connections at these sides, which notice at once."""
        for end in self._ends:
            if end.side in sides and after:
                asyncio.get_running_loop().call_later(after, end.reset)
            elif end.side in sides:
                end.reset()

    def forget(self, sides: tuple[Side, ...] = BOTH) -> None:
        """Silently drop all that goes to these sides, as a firewall does once it has forgotten a connection."""
        for end in self._ends:
            end.deaf |= end.side in sides

    def refuse(self, seconds: float) -> None:
        """Hang up on new connections for this long."""
        self._refusing_until = time.monotonic() + seconds

    async def _connect(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        client = _End("client", writer)
        if time.monotonic() < self._refusing_until:
            client.reset()
            return
        try:
            far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.target)
        except (OSError, asyncio.CancelledError):
            client.reset()
            return
        self._ends += [client, server := _End("server", far_writer)]
        self.connections += 1
        with suppress(asyncio.CancelledError):
            await asyncio.gather(self._pass(reader, client, server), self._pass(far_reader, server, client))

    async def _pass(self, reader: asyncio.StreamReader, source: _End, target: _End) -> None:
        with suppress(OSError):
            while data := await reader.read(2**20):
                if not (target.deaf or target.writer.is_closing()):
                    self.packets += 1
                    target.writer.write(data)
        source.writer.close()
        if not target.deaf:
            target.writer.close()
