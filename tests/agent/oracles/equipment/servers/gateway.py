"""Several pymodbus devices behind one gateway, or on one serial line."""

import asyncio
import contextlib
import os
import tty

from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.agent.oracles.equipment.servers.rig import HOST, LOOP, serving


class Gateway:
    """Register r of device d holds 100 d + r. It takes one connection, and keeps a serial line's order."""

    protocol = "modbus"

    def __init__(self, medium, ids=(1, 2)):
        self.options = {"tcp": {}, "rtu over tcp": {"framing": "rtu"}, "serial": {"parity": "none"}}[medium]
        self.connections = 0
        self.requests = []
        self.collided = False  # whether a request came before the last was answered
        self.answering = asyncio.Event()  # while clear, replies are kept back
        self.catches_up = False  # whether a new request sets `answering`
        self._waiting, self._send, self._exits = asyncio.Queue(), None, contextlib.AsyncExitStack()
        self._serving_one = False
        serving(self._start(medium, ids))

    def hold_replies(self, *, until_next_request=False):
        async def hold():
            self.answering.clear()
            self.catches_up = until_next_request

        serving(hold())

    def release_replies(self):
        LOOP.call_soon_threadsafe(self.answering.set)

    def close(self):
        serving(self._exits.aclose())

    async def _start(self, medium, ids):
        devices = [
            SimDevice(d, SimData(0, values=[100 * d + r for r in range(9)], datatype=DataType.UINT16)) for d in ids
        ]
        framer = FramerType.SOCKET if medium == "tcp" else FramerType.RTU
        server = ModbusTcpServer(devices, address=(HOST, 0), framer=framer)
        await server.serve_forever(background=True)
        self._exits.push_async_callback(server.shutdown)
        reader, writer = await asyncio.open_connection(*server.transport.sockets[0].getsockname())
        self._exits.callback(writer.close)
        self._exits.callback(asyncio.create_task(self._pass_on(reader, writer)).cancel)
        self.answering.set()
        await (self._open_terminal() if medium == "serial" else self._listen())

    async def _open_terminal(self):
        ours, theirs = os.openpty()
        tty.setraw(theirs)
        self.address, self._send = os.ttyname(theirs), lambda reply: os.write(ours, reply)
        LOOP.add_reader(ours, lambda: self._take(os.read(ours, 256)))
        self._exits.callback(os.close, ours)
        self._exits.callback(os.close, theirs)
        self._exits.callback(LOOP.remove_reader, ours)

    async def _listen(self):
        async def session(reader, writer):
            with contextlib.closing(writer), contextlib.suppress(OSError):
                self.connections += 1
                if self._send:
                    return
                self._send = writer.write
                with contextlib.suppress(OSError):
                    while request := await reader.read(256):
                        self._take(request)
                self._send = None

        listener = await asyncio.start_server(session, HOST, 0)
        self._exits.callback(listener.close)
        self.address = f"{HOST}:{listener.sockets[0].getsockname()[1]}"

    def _take(self, request):
        self.requests.append(request)
        if self._serving_one:
            self.collided = True
            if self.catches_up:
                self.answering.set()
        self._waiting.put_nowait(request)

    async def _pass_on(self, reader, writer):
        while True:
            writer.write(await self._waiting.get())
            self._serving_one = True
            reply = await reader.read(256)
            await self.answering.wait()
            self._serving_one = False
            if self._send:
                self._send(reply)
            if not self._waiting.empty():
                await asyncio.sleep(0.02)  # a line is slow, so two replies never come as one
