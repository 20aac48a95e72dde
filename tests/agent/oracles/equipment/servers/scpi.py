"""An instrument on a raw socket."""

import asyncio
import contextlib
from typing import ClassVar

from tests.agent.oracles.equipment.servers.rig import HOST, Rig


class ScpiRig(Rig):
    protocol = "scpi"
    points: ClassVar = {
        "setpoint": {"command": "VOLT {value}", "query": "VOLT?"},
        "power": {"query": "MEAS:POW?"},
        "temperature": {"query": "MEAS:TEMP?"},
        "missing": {"query": "MEAS:NOTHING?"},
    }

    async def start(self):
        self.errors, self.replies, self.late, self.output = [], {}, set(), "0"
        self._server = await asyncio.start_server(self._session, HOST, 0)
        await self.cable(self._server.sockets[0].getsockname()[1])
        self.address = f"TCPIP::{HOST}::{self.port}::SOCKET"
        return self

    async def _session(self, reader, writer):
        overdue = ""
        with contextlib.closing(writer), contextlib.suppress(OSError):
            async for line in reader:
                header, _, argument = line.decode().strip().partition(" ")
                reply = self._answer(header, argument)
                if header in self.late:  # once, it answers only when the next query has come
                    self.late.remove(header)
                    overdue = f"{reply}\n"
                elif reply is not None:
                    writer.write(f"{overdue}{reply}\n".encode())
                    overdue = ""

    def _answer(self, header, argument):
        if name := {"VOLT?": "setpoint", "MEAS:POW?": "power", "MEAS:TEMP?": "temperature"}.get(header):
            return "+9.91E+37" if name in self.plant.faulted else f"{self.plant.read(name):+.8E}"
        if header == "SYST:ERR?":
            return self.errors.pop(0) if self.errors else '+0,"No error"'
        if header in (replies := {"*IDN?": "dmabo,bench,0,1", "OUTP?": self.output, **self.replies}):
            return replies[header]
        if header == "*CLS":
            self.errors.clear()
        elif header == "OUTP":
            self.output = {"ON": "1", "OFF": "0"}.get(argument, argument)
        elif header != "VOLT":
            self.errors.append('-113,"Undefined header"')
        elif not self.plant.write(float(argument)):
            self.errors.append('-222,"Data out of range"')
        return None
