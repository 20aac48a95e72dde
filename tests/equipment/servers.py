"""One small plant behind a real server of each protocol, on loopback.

The servers run on an event loop in a thread of their own, so that they outlive each test's loop.
"""

import asyncio
import contextlib
import json
import math
import socket
import subprocess
import threading
from datetime import UTC, datetime
from typing import ClassVar

from asyncua import Server, ua
from bacpypes3.app import Application
from bacpypes3.comm import bind
from bacpypes3.errors import PropertyError
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.local.analog import AnalogInputObject, AnalogValueObject, AnalogValueObjectCmd
from bacpypes3.local.binary import BinaryValueObjectCmd
from bacpypes3.local.device import DeviceObject
from bacpypes3.local.multistate import MultiStateValueObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import IPv4Address, LocalBroadcast, LocalStation
from bacpypes3.primitivedata import Null, Real
from bacpypes3.vlan import Network, Node
from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5
from pymodbus.client import ModbusTcpClient
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer, ModbusTlsServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support import eventually, free_port, require_tool

HOST = "127.0.0.1"
SENSORS = ("power", "temperature")
PRESENT_VALUE = 85

_loop = asyncio.new_event_loop()
threading.Thread(target=_loop.run_forever, daemon=True).start()


def serving(coroutine):
    return asyncio.run_coroutine_threadsafe(coroutine, _loop).result(120)


class Plant:
    """power = 2 * setpoint"""

    def __init__(self):
        self.setpoint, self.temperature = 20.0, 30.0
        self.forced = None  # by an operator, whatever is written
        self.resolution = None
        self.most = 1000
        self.faulted = set()
        self.writes = []

    def write(self, value):
        if value > self.most:
            return False
        self.setpoint = round(value / self.resolution) * self.resolution if self.resolution else value
        self.writes.append(value)
        return True

    def read(self, name):
        setpoint = self.setpoint if self.forced is None else self.forced
        return float({"setpoint": setpoint, "power": 2 * setpoint, "temperature": self.temperature}[name])


class Rig:
    """A server, and a cable to it that can be pulled."""

    def __init__(self):
        self.plant, self.unplugged, self._streams = Plant(), False, set()
        self._relay, self.port = None, 0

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
        self.unplugged = False
        if self._relay:
            serving(self._listen())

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
                    writer.write(data)
            self._streams.discard(writer)

        self._relay = await asyncio.start_server(relay, sock=self._socket)

    def close(self):
        self.unplug()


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
        bits = [SimData(0, values=[False] * 16, datatype=DataType.BITS)]
        words = [SimData(0, count=20, values=0, datatype=DataType.REGISTERS)]
        device = SimDevice(1, (bits, bits, words, words), action=self._access)
        kind, options = (ModbusTlsServer, {"sslctx": tls}) if tls else (ModbusTcpServer, {})
        self.server = kind(device, address=(HOST, 0), **options)
        await self.server.serve_forever(background=True)
        await self.cable(self.server.transport.sockets[0].getsockname()[1])
        return self

    async def _access(self, function, _start, address, _count, registers, values):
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


class BacnetRig(Rig):
    protocol = "bacnet"
    points: ClassVar = {
        "setpoint": {"object": "analog-value:1"},
        "power": {"object": "analog-input:1"},
        "temperature": {"object": "analog-input:2"},
        "missing": {"object": "analog-input:99"},
    }

    async def start(self, routed=False):
        rig = self

        class Setpoint(AnalogValueObjectCmd):
            async def write_property(self, attr, value, index=None, priority=None):
                if attr == PRESENT_VALUE:
                    if not isinstance(value, Null) and not rig.plant.write(float(value)):
                        raise PropertyError("valueOutOfRange")
                    await super().write_property(attr, value, index, priority)
                    if isinstance(value, Null):
                        rig.plant.setpoint = float(self.presentValue)
                else:
                    await super().write_property(attr, value, index, priority)

            async def read_property(self, attr, index=None):
                return (
                    Real(rig.plant.read("setpoint"))
                    if attr == PRESENT_VALUE
                    else await super().read_property(attr, index)
                )

        class Sensor(AnalogInputObject):
            async def read_property(self, attr, index=None):
                self.presentValue = rig.plant.read(self.objectName)
                self.reliability = "open-loop" if self.objectName in rig.plant.faulted else "no-fault-detected"
                return await super().read_property(attr, index)

        class Cable(NormalLinkLayer):
            async def confirmation(self, pdu):
                rig.heard.append(type(pdu).__name__)
                if not rig.unplugged:
                    await super().confirmation(pdu)

        def make(kind, identifier, name, value):
            return kind(objectIdentifier=identifier, objectName=name, presentValue=value)

        self.heard = []
        self.objects = {
            each.objectName: each
            for each in (
                DeviceObject(objectIdentifier="device:1", objectName="device"),
                make(Setpoint, "analog-value:1", "setpoint", 20.0),
                make(Sensor, "analog-input:1", "power", 0.0),
                make(Sensor, "analog-input:2", "temperature", 0.0),
                make(AnalogValueObjectCmd, "analog-value:2", "commandable", 20.0),
                make(AnalogValueObject, "analog-value:3", "plain", 17.5),
                make(BinaryValueObjectCmd, "binary-value:1", "fan", "inactive"),
                make(MultiStateValueObject, "multi-state-value:1", "mode", 3),
            )
        }
        udp = socket.socket(type=socket.SOCK_DGRAM)
        udp.bind((HOST, 0))
        self.port = udp.getsockname()[1]
        self.address = f"{HOST}:{self.port}"
        address = IPv4Address(f"{HOST}/32:{self.port}")
        self.app = Application.from_object_list(list(self.objects.values()))
        if routed:
            self._route(Cable(address, bind_socket=udp), address)
        else:
            self.app.nsap.bind(Cable(address, bind_socket=udp), address=address)
        return self

    def _route(self, cable, address):
        """Put the device at MAC 12 of network 2001, behind a router."""
        trunk, router = Network(broadcast_address=LocalBroadcast()), NetworkServiceAccessPoint()
        bind(NetworkServiceElement(), router)
        router.bind(cable, net=1, address=address)
        router.bind(Node(LocalStation(1), trunk), net=2001)
        self.app.nsap.bind(Node(LocalStation(12), trunk), address=LocalStation(12))

    def slots(self, name):
        array = self.objects[name].priorityArray
        return {at + 1: getattr(slot, slot._choice) for at, slot in enumerate(array) if slot._choice != "null"}


class OpcUaRig(Rig):
    protocol = "opcua"
    points: ClassVar = {name: {"node": f"nsu=urn:plant;s={name}"} for name in ("setpoint", *SENSORS, "missing")}
    measured_at = None

    async def start(self, secure=None, users=None):
        self.server = server = Server(user_manager=users)
        await server.init()
        server.set_endpoint(f"opc.tcp://{HOST}:0")
        if secure:
            await secure(server)
        await server.register_namespace("urn:another")
        space = await server.register_namespace("urn:plant")
        self.nodes = {}
        kinds = {
            "setpoint": ua.VariantType.Float,
            "count": ua.VariantType.Int16,
            "fan": ua.VariantType.Boolean,
        }
        for name in (*kinds, *SENSORS):
            value = ua.Variant(0, kinds.get(name, ua.VariantType.Double))
            self.nodes[name] = await server.nodes.objects.add_variable(f"ns={space};s={name}", name, value)
            await self.nodes[name].set_writable(name in kinds)
        for name in ("setpoint", *SENSORS):
            server.set_attribute_value_callback(self.nodes[name].nodeid, lambda *_, name=name: self._read(name))
        self._intercept_writes(server.iserver.aspace)
        await server.start()
        await self.cable(server.bserver.port)
        self.address = f"opc.tcp://{self.address}"
        return self

    def _read(self, name):
        status = ua.StatusCodes.UncertainSensorNotAccurate if name in self.plant.faulted else ua.StatusCodes.Good
        value = ua.Variant(self.plant.read(name), ua.VariantType.Float)
        return ua.DataValue(value, ua.StatusCode(status), SourceTimestamp=self.measured_at or datetime.now(UTC))

    def _intercept_writes(self, space):
        """As strict as a PLC: the type must be the node's own, and there may be no timestamp."""
        usual, space.force_server_timestamp = space.write_attribute_value, False

        async def write(node, attribute, data):
            if node != self.nodes["setpoint"].nodeid:
                return await usual(node, attribute, data)
            if data.SourceTimestamp or data.ServerTimestamp:
                return ua.StatusCode(ua.StatusCodes.BadWriteNotSupported)
            if data.Value.VariantType != ua.VariantType.Float:
                return ua.StatusCode(ua.StatusCodes.BadTypeMismatch)
            return ua.StatusCode(
                ua.StatusCodes.Good if self.plant.write(data.Value.Value) else ua.StatusCodes.BadOutOfRange
            )

        space.write_attribute_value = write

    def close(self):
        super().close()
        serving(self.server.stop())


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


class MqttRig(Rig):
    """A mosquitto broker, and a device that is one of its clients."""

    protocol = "mqtt"
    points: ClassVar = {
        "setpoint": {"topic": "plant/set", "read_back": {"topic": "plant/state"}},
        "power": {"topic": "plant/sensors", "field": "meter.power", "stale": 10},
        "temperature": {"topic": "plant/sensors", "field": "temperature", "stale": 10},
        "missing": {"topic": "plant/nothing", "stale": 0.2},
    }
    silent = False

    def start(self, folder, listener="allow_anonymous true"):
        """The device has an open listener of its own. `listener` configures the agent's."""
        self.open_port, port = free_port(), free_port()
        lines = ["per_listener_settings true", "user root", "set_tcp_nodelay true"]
        lines += [
            f"listener {self.open_port} {HOST}",
            "allow_anonymous true",
            f"listener {port} {HOST}",
            listener,
        ]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        command = [require_tool("mosquitto"), "-c", folder / "mosquitto.conf"]
        self._broker = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        eventually(lambda: _listening(port))
        self.device = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        subscribed = threading.Event()
        self.device.on_subscribe = lambda *_: subscribed.set()
        self.device.on_message = lambda _client, _data, message: self.plant.write(float(message.payload))
        self.device.connect(HOST, self.open_port)
        self.device.subscribe("plant/set")
        self.device.loop_start()
        assert subscribed.wait(60)
        serving(self.cable(port))
        self._publishing = asyncio.run_coroutine_threadsafe(self._publish(), _loop)
        return self

    async def _publish(self):
        while True:
            if not self.silent:
                # The state goes last, so that whoever has seen it has also seen its effect.
                state = self.plant.read("setpoint")
                values = {n: "unavailable" if n in self.plant.faulted else self.plant.read(n) for n in SENSORS}
                sensors = {"meter": {"power": values["power"]}, "temperature": values["temperature"]}
                self.device.publish("plant/sensors", json.dumps(sensors))
                self.device.publish("plant/state", state)
            await asyncio.sleep(0.02)

    def close(self):
        super().close()
        self._publishing.cancel()
        self.device.disconnect()
        self.device.loop_stop()
        self._broker.terminate()
        self._broker.wait()


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
