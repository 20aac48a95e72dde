"""The protocol apart from any transport: the link to an agent, and how a call can go wrong."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol

from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from dmabo_common.rpc.v1 import agent_pb2
from dmabo_common.rpc.v1.experiment_pb2 import NamedValue

if TYPE_CHECKING:  # the schemas are slow to import, and a health check needs this module
    from dmabo_common.schema.parameter import Value

SERVICE = agent_pb2.DESCRIPTOR.services_by_name["AgentService"]

#: The name of the call and the type of the response, by the type of the request.
CALLS: dict[type[Message], tuple[str, type[Message]]] = {
    GetMessageClass(method.input_type): (method.name, GetMessageClass(method.output_type)) for method in SERVICE.methods
}


class Link(Protocol):
    """A connection to an agent, over any transport. The request's type says which call is made."""

    async def call(self, request: Any, timeout: float) -> Any:
        """Return the response, or raise a `CallError`."""

    async def close(self) -> None: ...


class CallError(Exception):
    code = "UNKNOWN"  # the gRPC status that carries it


class Unavailable(CallError):
    """The agent cannot be reached, or cannot answer yet."""

    code = "UNAVAILABLE"


class NotJoined(CallError):
    """The agent has restarted since it was sent the study's terms, and must join again."""

    code = "ABORTED"


class Unfit(CallError):
    """The terms or the request do not fit the agent."""

    code = "INVALID_ARGUMENT"


class Refused(CallError):
    """The agent is not the one that this study knows. Retrying will not help until a person steps in."""

    code = "FAILED_PRECONDITION"


class Denied(Refused):
    """The caller's certificate does not allow the call."""

    code = "PERMISSION_DENIED"


class Malformed(CallError):
    """The agent's answer breaks the protocol."""


def error_of(code: str, message: str) -> CallError:
    if code == "RESOURCE_EXHAUSTED":
        return Malformed(f"its answer is too large: {message}")
    kinds = (NotJoined, Unfit, Refused, Denied)
    return next((kind for kind in kinds if kind.code == code), Unavailable)(message)


def pack(values: Mapping[str, Value]) -> list[NamedValue]:
    return [_named(name, value) for name, value in values.items()]


def unpack(values: Iterable[NamedValue]) -> dict[str, Value]:
    return {item.name: getattr(item, kind) for item in values if (kind := item.WhichOneof("value"))}


def _named(name: str, value: Value) -> NamedValue:
    if isinstance(value, bool):
        return NamedValue(name=name, flag=value)
    if isinstance(value, str):
        return NamedValue(name=name, text=value)
    if isinstance(value, int) and abs(value) < 2**63:
        return NamedValue(name=name, integer=value)
    return NamedValue(name=name, number=value)
