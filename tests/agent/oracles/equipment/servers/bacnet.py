"""A bacpypes3 device, which cannot broadcast."""

import socket
from typing import ClassVar

from bacpypes3.app import Application
from bacpypes3.basetypes import StatusFlags
from bacpypes3.comm import bind
from bacpypes3.errors import PropertyError
from bacpypes3.ipv4 import IPv4DatagramServer
from bacpypes3.ipv4.bvll import BVLLCodec, RegisterForeignDevice
from bacpypes3.ipv4.link import NormalLinkLayer
from bacpypes3.ipv4.service import BIPBBMD, UDPMultiplexer
from bacpypes3.local.analog import AnalogInputObject, AnalogValueObject, AnalogValueObjectCmd
from bacpypes3.local.binary import BinaryValueObjectCmd
from bacpypes3.local.device import DeviceObject
from bacpypes3.local.multistate import MultiStateValueObject
from bacpypes3.netservice import NetworkServiceAccessPoint, NetworkServiceElement
from bacpypes3.pdu import IPv4Address, LocalBroadcast, LocalStation
from bacpypes3.primitivedata import Null, Real
from bacpypes3.vlan import Network, Node

from tests.agent.oracles.equipment.servers.rig import HOST, Rig

PRESENT_VALUE, STATUS_FLAGS = 85, 111


class Setpoint(AnalogValueObjectCmd):
    async def write_property(self, attr, value, index=None, priority=None):
        plant, releasing = self._app.rig.plant, isinstance(value, Null)
        if attr == PRESENT_VALUE and not releasing and not plant.write(float(value)):
            raise PropertyError("valueOutOfRange")
        await super().write_property(attr, value, index, priority)
        if attr == PRESENT_VALUE and releasing:
            plant.setpoint = float(self.presentValue)

    async def read_property(self, attr, index=None):
        if attr == PRESENT_VALUE:
            return Real(self._app.rig.plant.read("setpoint"))
        if attr == STATUS_FLAGS and self._app.rig.in_hand:
            return StatusFlags([0, 0, 1, 0])
        return await super().read_property(attr, index)


class Sensor(AnalogInputObject):
    async def read_property(self, attr, index=None):
        self.presentValue = self._app.rig.plant.read(self.objectName)
        self.reliability = (
            self._app.rig.fault if self.objectName in self._app.rig.plant.faulted else "no-fault-detected"
        )
        return await super().read_property(attr, index)


class Cable(NormalLinkLayer):
    def __init__(self, rig, address, udp):
        super().__init__(address, bind_socket=udp)
        self.rig = rig

    async def confirmation(self, pdu):
        self.rig.heard.append(type(pdu).__name__)
        if not self.rig.unplugged:
            await super().confirmation(pdu)

    async def indication(self, pdu):
        if not self.rig.muted:
            await super().indication(pdu)


class Bbmd(BIPBBMD):
    """Made on the servers' loop. It notes the lifetime that each registration asks for."""

    def __init__(self, result=0):
        udp = socket.socket(type=socket.SOCK_DGRAM)
        udp.bind((HOST, 0))
        self.address = f"{HOST}:{udp.getsockname()[1]}"
        address = IPv4Address(f"{HOST}/32:{udp.getsockname()[1]}")
        super().__init__(address)
        self.result, self.lifetimes = result, []
        multiplexer = UDPMultiplexer()
        bind(self, BVLLCodec(), multiplexer.annexJ)
        bind(multiplexer, IPv4DatagramServer(address, bind_socket=udp))

    async def confirmation(self, lpdu):
        if isinstance(lpdu, RegisterForeignDevice):
            self.lifetimes.append(lpdu.bvlciTimeToLive)
        await super().confirmation(lpdu)

    def register_foreign_device(self, addr, ttl):
        return self.result or super().register_foreign_device(addr, ttl)


def _make(kind, identifier, name, value):
    return kind(objectIdentifier=identifier, objectName=name, presentValue=value)


class BacnetRig(Rig):
    protocol = "bacnet"
    points: ClassVar = {
        "setpoint": {"object": "analog-value:1"},
        "power": {"object": "analog-input:1"},
        "temperature": {"object": "analog-input:2"},
        "missing": {"object": "analog-input:99"},
    }
    fault = "open-loop"
    in_hand = False  # the switch on the set-point's output

    async def start(self, mac=None):
        self.heard = []
        self.objects = {
            each.objectName: each
            for each in (
                DeviceObject(objectIdentifier="device:1", objectName="device"),
                _make(Setpoint, "analog-value:1", "setpoint", 20.0),
                _make(Sensor, "analog-input:1", "power", 0.0),
                _make(Sensor, "analog-input:2", "temperature", 0.0),
                _make(AnalogValueObjectCmd, "analog-value:2", "commandable", 20.0),
                _make(AnalogValueObject, "analog-value:3", "plain", 17.5),
                _make(BinaryValueObjectCmd, "binary-value:1", "fan", "inactive"),
                _make(MultiStateValueObject, "multi-state-value:1", "mode", 3),
            )
        }
        udp = socket.socket(type=socket.SOCK_DGRAM)
        udp.bind((HOST, 0))
        self.port = udp.getsockname()[1]
        self.address = f"{HOST}:{self.port}"
        address = IPv4Address(f"{HOST}/32:{self.port}")
        self.app = Application.from_object_list(list(self.objects.values()))
        self.app.rig = self  # by which its objects reach the plant
        if mac:
            self._route(Cable(self, address, udp), address, mac)
        else:
            self.app.nsap.bind(Cable(self, address, udp), address=address)
        return self

    def _route(self, cable, address, mac):
        """Put the device at this MAC address of network 2001, behind a router."""
        trunk, router = Network(broadcast_address=LocalBroadcast()), NetworkServiceAccessPoint()
        bind(NetworkServiceElement(), router)
        router.bind(cable, net=1, address=address)
        router.bind(Node(LocalStation(1), trunk), net=2001)
        self.app.nsap.bind(Node(LocalStation(mac), trunk), address=LocalStation(mac))

    def slots(self, name):
        array = self.objects[name].priorityArray
        return {at + 1: getattr(slot, slot._choice) for at, slot in enumerate(array) if slot._choice != "null"}
