"""What the servers of all protocols share.

They listen on loopback, and run on an event loop in a thread of their own, so that they outlive each test's loop.
"""

import asyncio
import contextlib
import socket
import threading

from tests.agent.oracles.equipment.servers.plant import Plant

HOST = "127.0.0.1"

LOOP = asyncio.new_event_loop()
threading.Thread(target=LOOP.run_forever, daemon=True).start()


def serving(coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, LOOP).result(120)


class Rig:
    """A server, and a cable to it that can be pulled."""

    def __init__(self):
        self.plant, self.unplugged, self._streams = Plant(), False, set()
        self._relay, self.port, self.muted = None, 0, False

    def reset(self):
        self.unplug()
        self.plant = Plant()
        self.plug_in()

    def unplug(self):
        async def cut():
            if self._relay and not self.unplugged:
                self._relay.close()
                self._reserve()
            self.unplugged = True
            for stream in self._streams:
                stream.transport.abort()

        serving(cut())

    def plug_in(self):
        self.unplugged = self.muted = False
        if self._relay:
            serving(self._listen())

    def mute_at_the_next_write(self):
        """The plant takes it, but nothing more comes back until the cable has been pulled and plugged in."""

        def write(value):
            del self.plant.write
            self.muted = True
            return self.plant.write(value)

        self.plant.write = write

    def _reserve(self):
        """A port that is bound but not listening refuses connections, and nobody else gets it."""
        self._socket = socket.socket(proto=socket.IPPROTO_TCP)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._socket.bind((HOST, self.port))
        self.port = self._socket.getsockname()[1]

    async def cable(self, port):
        self._far_port = port
        self._reserve()
        await self._listen()
        self.address = f"{HOST}:{self.port}"

    async def _listen(self):
        async def relay(reader, writer):
            with contextlib.closing(writer), contextlib.suppress(OSError):
                far_reader, far_writer = await asyncio.open_connection(HOST, self._far_port)
                await asyncio.gather(pump(reader, far_writer), pump(far_reader, writer))

        async def pump(reader, writer):
            self._streams.add(writer)
            with contextlib.closing(writer), contextlib.suppress(OSError):
                while not self.unplugged and (data := await reader.read(2**16)):
                    if not self.muted:
                        writer.write(data)
            self._streams.discard(writer)

        self._relay = await asyncio.start_server(relay, sock=self._socket)

    def close(self):
        self.unplug()
