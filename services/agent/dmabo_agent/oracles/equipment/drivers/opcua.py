"""OPC UA, with a user name and with signed and encrypted messages."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import Literal, Self

from asyncua import ua
from asyncua.client.client import Client
from asyncua.common.node import Node
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import CertProperties
from asyncua.ua.object_ids import ObjectIds
from asyncua.ua.uaerrors import UaStatusCodeError
from cryptography import x509
from pydantic import field_validator, model_validator

from dmabo_agent.oracles.equipment.address import host_and_port
from dmabo_agent.oracles.equipment.credentials import Login, existing
from dmabo_agent.oracles.equipment.driver import Connection, DeviceError, Driver, OutOfRange, OverRange, Point, Sample
from dmabo_agent.oracles.equipment.raw import from_float32
from dmabo_common.files.text import read_bytes
from dmabo_common.schema.base import Invalid, Section
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.parameter import Value

_NODE = re.compile(r"(?:nsu=(?P<uri>[^;]+);|ns=\d{1,5};)?(?P<id>i=\d{1,10}|[sgb]=.+)")
_TYPES = ua.VariantType
_WHOLE = {"SByte", "Byte", "Int16", "UInt16", "Int32", "UInt32", "Int64", "UInt64"}

# The upper half of a status code names the condition. Two bits of the lower half say at which limit the value is.
_CONDITION, _LIMIT = 0xFFFF_0000, 0x0300
_DIRECTIONS: dict[int, Literal["above", "below"]] = {0x0100: "below", 0x0200: "above"}

# At DEBUG, this logger prints every request, and the login holds the password.
logging.getLogger("asyncua.client.ua_client.UASocketProtocol").addFilter(lambda r: r.levelno > logging.DEBUG)


class OpcUaSecurity(Section):
    certificate: str
    key: str
    server_certificate: str  # without it, anyone could pose as the server
    policy: Literal["Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss"] = "Basic256Sha256"


class OpcUaConnection(Connection, Login):
    security: OpcUaSecurity | None = None

    @model_validator(mode="after")
    def _addressed(self) -> Self:
        if not (url := re.fullmatch(r"opc\.tcp://([^/]+:\d+)(/.*)?", self.address)):
            raise Invalid(f"'{self.address}' is not an endpoint", "write it like opc.tcp://plc-1:4840", "address")
        host_and_port(url[1], 4840)
        return self


class OpcUaVariable(Point):
    node: str

    @field_validator("node")
    @classmethod
    def _node_id(cls, text: str) -> str:
        if not _NODE.fullmatch(text):
            raise Invalid(f"'{text}' is not a node id", "write it like nsu=urn:plant;s=Flow or ns=2;i=7")
        return text


class OpcUa(Driver[OpcUaConnection, OpcUaVariable]):
    connection_type = OpcUaConnection
    point_type = OpcUaVariable

    _client: Client

    def __init__(self, connection: OpcUaConnection, origin: Origin) -> None:
        super().__init__(connection, origin)
        self._latest: dict[str, tuple[object, float]] = {}  # by node: the value with its timestamp, and when first seen

    def check(self) -> None:
        self.connection.reveal(self.origin)
        if self.connection.security:
            self._application_uri(self._files(self.connection.security)[0])

    async def open(self, points: Sequence[OpcUaVariable]) -> None:
        # The library drops a connection whose server is slower than its watchdog.
        patience = 2 * self.connection.timeout
        self._client = client = Client(self.connection.address, patience, watchdog_intervall=patience)
        self._namespaces: list[str] = []  # known once connected
        self._types: dict[OpcUaVariable, ua.VariantType] = {}
        client.name = client.description = "dmabo"
        client.session_timeout = 60_000  # ms. A PLC has few sessions, and a crash leaves one behind.
        if self.connection.username:
            client.set_user(self.connection.username)
            client.set_password(self.connection.reveal(self.origin) or "")
        if security := self.connection.security:
            certificate, key, server = self._files(security)
            client.application_uri = self._application_uri(certificate)
            policy = getattr(security_policies, f"SecurityPolicy{security.policy}")
            await client.set_security(policy, certificate, key, server_certificate=server)
        await client.connect()
        self._namespaces = await client.get_namespace_array()

    def _files(self, security: OpcUaSecurity) -> list[CertProperties]:
        names = ("certificate", "key", "server_certificate")
        files = [read_bytes(existing(getattr(security, name), self.origin / "security" / name)) for name in names]
        return [CertProperties(file, "pem" if b"-----BEGIN" in file else "der") for file in files]

    def _application_uri(self, certificate: CertProperties) -> str:
        """The application URI in the certificate. Servers refuse a client that gives any other."""
        load = x509.load_pem_x509_certificate if certificate.extension == "pem" else x509.load_der_x509_certificate
        assert isinstance(certificate.path_or_content, bytes)
        try:
            names = load(certificate.path_or_content).extensions.get_extension_for_class(x509.SubjectAlternativeName)
            return names.value.get_values_for_type(x509.UniformResourceIdentifier)[0]
        except (ValueError, IndexError, x509.ExtensionNotFound):
            cause, fix = "this is no OPC UA certificate", "give one with a URI in its subjectAltName"
            raise self.origin.error(cause, fix, "security", "certificate") from None

    async def close(self) -> None:
        try:
            if self._namespaces:
                await self._client.disconnect()
        finally:
            self._client.disconnect_socket()

    async def read(self, point: OpcUaVariable) -> Sample:
        with _refusals():
            data = await self._node(point).read_data_value(raise_on_bad_status=False)
        status = _good_status(data.StatusCode or ua.StatusCode())
        if data.Value is None or not isinstance(value := data.Value.Value, int | float | str):
            raise DeviceError("it does not hold a single number or text")
        if data.Value.VariantType == _TYPES.Float:
            value = from_float32(value)
        age = self._age(point, (value, data.SourceTimestamp)) if data.SourceTimestamp else None
        return Sample(value, age, overridden=status == "GoodLocalOverride")

    def _age(self, point: OpcUaVariable, stamped: object) -> float:
        """Seconds since the value or its timestamp was seen to change. The device's clock may be hours out."""
        if point.node not in self._latest or self._latest[point.node][0] != stamped:
            self._latest[point.node] = stamped, monotonic()
        return monotonic() - self._latest[point.node][1]

    async def write(self, point: OpcUaVariable, value: Value) -> None:
        kind = await self._type(point)
        convert = int if kind.name in _WHOLE else {_TYPES.Boolean: bool, _TYPES.String: str}.get(kind, float)
        if isinstance(value, str) and convert is not str:
            raise DeviceError(f"it holds a {kind.name}, so give each choice a number under `values:`")
        # Many servers refuse a value of another type, or one that carries a timestamp or a status.
        with _refusals():
            await self._node(point).write_value(ua.DataValue(ua.Variant(convert(value), kind), StatusCode=None))

    async def is_whole(self, point: OpcUaVariable) -> bool:
        return (await self._type(point)).name in _WHOLE

    async def _type(self, point: OpcUaVariable) -> ua.VariantType:
        if point not in self._types:
            with _refusals():
                self._types[point] = await _concrete_type(self._node(point))
        return self._types[point]

    def _node(self, point: OpcUaVariable) -> Node:
        parts = _NODE.fullmatch(point.node)
        if not parts or not parts["uri"]:
            return self._client.get_node(point.node)
        if parts["uri"] not in self._namespaces:
            raise DeviceError(f"the server has no namespace {parts['uri']}, only {', '.join(self._namespaces)}")
        return self._client.get_node(f"ns={self._namespaces.index(parts['uri'])};{parts['id']}")


def _good_status(status: ua.StatusCode) -> str:
    """The name of a value's status, if it is one of the Good ones."""
    name = ua.StatusCode(ua.UInt32(status.value & _CONDITION)).name
    if status.is_good():
        return name
    direction = _DIRECTIONS.get(status.value & _LIMIT)
    if name == "UncertainEngineeringUnitsExceeded" or (name == "UncertainSensorNotAccurate" and direction):
        raise OverRange(f"its status is {name}", direction)
    raise DeviceError(f"its status is {name}")


async def _concrete_type(node: Node) -> ua.VariantType:
    """The type in which to write a node. One of an abstract type, such as Number, keeps the type that it holds."""
    if (declared := await node.read_data_type_as_variant_type()) != _TYPES.Variant:
        return declared
    held = (await node.read_data_value(raise_on_bad_status=False)).Value
    if held is not None and held.VariantType != _TYPES.Null:
        return held.VariantType
    whole: dict[object, ua.VariantType] = {ObjectIds.Integer: _TYPES.Int32, ObjectIds.UInteger: _TYPES.UInt32}
    return whole.get((await node.read_data_type()).Identifier, _TYPES.Double)


@contextmanager
def _refusals() -> Iterator[None]:
    try:
        yield
    except UaStatusCodeError as error:
        name = ua.StatusCode(error.code).name
        if name.startswith(("BadSession", "BadSecureChannel", "BadConnection")):
            raise
        raise (OutOfRange if name == "BadOutOfRange" else DeviceError)(f"the server answered {name}") from None
