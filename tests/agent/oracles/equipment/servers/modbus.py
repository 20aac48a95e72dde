"""A pymodbus server."""

import math
from typing import ClassVar

from pymodbus.client import ModbusTcpClient
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer, ModbusTlsServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.agent.oracles.equipment.servers.plant import SENSORS
from tests.agent.oracles.equipment.servers.rig import HOST, Rig


class ModbusRig(Rig):
    protocol = "modbus"
    points: ClassVar = {
        "setpoint": {"register": 0, "type": "int16", "scale": 0.1},
        "power": {"register": 10, "table": "input", "type": "float32", "word_order": "little"},
        "temperature": {"register": 12, "table": "input", "type": "float32", "word_order": "little"},
        "missing": {"register": 500},
    }
    refused_functions = ()

    async def start(self, tls=None):
        self.functions = []  # of the requests that reached it
        self.exceptions = []  # with which the next requests are answered
        bits = [SimData(0, values=[False] * 16, datatype=DataType.BITS)]
        words = [SimData(0, count=20, values=0, datatype=DataType.REGISTERS)]
        device = SimDevice(1, (bits, bits, words, words), action=self._access)
        kind, options = (ModbusTlsServer, {"sslctx": tls}) if tls else (ModbusTcpServer, {})
        self.server = kind(device, address=(HOST, 0), trace_pdu=self._note, **options)
        await self.server.serve_forever(background=True)
        await self.cable(self.server.transport.sockets[0].getsockname()[1])
        return self

    def _note(self, sending, pdu):
        if not sending:
            self.functions.append(pdu.function_code)
        return pdu

    async def _access(self, function, _start, address, _count, registers, values):
        if self.exceptions:
            return ExcCodes(self.exceptions.pop(0))
        if function in self.refused_functions:
            return ExcCodes.ILLEGAL_FUNCTION
        if function in (6, 16) and address == 0 and values:
            return None if self.plant.write(values[0] / 10) else ExcCodes.ILLEGAL_VALUE
        if function == 3:
            registers[0] = round(10 * self.plant.read("setpoint"))
        if function == 4:
            numbers = [math.nan if name in self.plant.faulted else self.plant.read(name) for name in SENSORS]
            registers[10:14] = ModbusTcpClient.convert_to_registers(numbers, ModbusTcpClient.DATATYPE.FLOAT32, "little")
        return None
