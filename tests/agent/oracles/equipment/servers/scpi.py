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
    bridged = False  # behind a serial bridge, which hands a late reply to whoever is connected

    async def start(self):
        self.channel, self.second_voltage, self.overdue = "1", 24.0, ""
        self.errors, self.replies, self.late, self.output = [], {}, set(), "0"
        self._server = await asyncio.start_server(self._session, HOST, 0)
        await self.cable(self._server.sockets[0].getsockname()[1])
        self.address = f"TCPIP::{HOST}::{self.port}::SOCKET"
        return self

    async def _session(self, reader, writer):
        if not self.bridged:
            self.overdue = ""
        with contextlib.closing(writer), contextlib.suppress(OSError):
            async for line in reader:
                parts = [part.lstrip(":").partition(" ") for part in line.decode().strip().split(";")]
                replies = [self._answer(header, argument) for header, _, argument in parts]
                reply = ";".join(reply for reply in replies if reply is not None)
                if parts[0][0] in self.late:  # once, it answers only when the next query has come
                    self.late.remove(parts[0][0])
                    self.overdue += f"{reply}\n"
                elif reply:
                    writer.write(f"{self.overdue}{reply}\n".encode())
                    self.overdue = ""

    def _answer(self, header, argument):
        if header == "VOLT?" and self.channel == "2":
            return str(self.second_voltage)
        if name := {"VOLT?": "setpoint", "MEAS:POW?": "power", "MEAS:TEMP?": "temperature"}.get(header):
            return "+9.91E+37" if name in self.plant.faulted else f"{self.plant.read(name):+.8E}"
        if header == "SYST:ERR?":
            return self.errors.pop(0) if self.errors else '+0,"No error"'
        if header in (replies := {"*IDN?": "dmabo,bench,0,1", "OUTP?": self.output, **self.replies}):
            return replies[header]
        if header == "*CLS":
            self.errors.clear()
        elif header == "INST:NSEL":
            self.channel = argument
        elif header == "VOLT" and self.channel == "2":
            self.second_voltage = float(argument)
        elif header == "OUTP":
            self.output = {"ON": "1", "OFF": "0"}.get(argument, argument)
        elif header != "VOLT":
            self.errors.append('-113,"Undefined header"')
        elif not self.plant.write(float(argument)):
            self.errors.append('-222,"Data out of range"')
        return None
