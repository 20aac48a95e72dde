"""The links to agents that dial in."""

from __future__ import annotations

import asyncio
import functools
import itertools
import logging
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

import grpc
from google.protobuf.message import DecodeError

from dmabo_common.rpc.peer_identity import PeerIdentity
from dmabo_common.rpc.protocol import CALLS, CallError, Denied, Malformed, Refused, Unavailable, Unfit, error_of
from dmabo_common.rpc.revocations import REVOKED
from dmabo_common.rpc.transport import Security
from dmabo_common.rpc.v1.dial_pb2 import DESCRIPTOR, DialRequest, DialResponse, Welcome
from dmabo_common.tasks import cancel, together

log = logging.getLogger("dmabo")

RpcContext = grpc.aio.ServicerContext[bytes, DialResponse]

_HELLO_SECONDS = 30.0
_REPLACED = "a new connection has replaced the old; if this goes on, another process has dialled in as this agent"


class DialInLink:
    """The link to one agent. It outlasts the streams that the agent opens."""

    def __init__(self, agent: str, security: Security) -> None:
        self._peer, self._security = PeerIdentity(agent), security
        self._stream: _Stream | None = None
        self._hostname = ""  # the name that the stream's certificate had to hold

    async def call(self, request: Any, timeout: float) -> Any:
        if self._stream is None:
            raise Unavailable("it has not dialled in")
        return await self._stream.call(request, timeout)

    async def carry(self, stream: _Stream) -> CallError:
        """Use this stream until it ends, and return why it did.

        It replaces any older stream, since an agent may notice a dead connection before its coordinator does.
        """
        if self._stream:
            self._stream.end(Refused(_REPLACED))
        self._stream, self._hostname = stream, self._security.hostname(self._peer)
        return await stream.carry()

    async def drop_if_revoked(self) -> None:
        """End the stream and its calls, if it was admitted before the agent's latest revocation."""
        if self._stream and self._hostname != self._security.hostname(self._peer):
            self._stream.end(Denied(REVOKED))

    async def close(self) -> None:
        if self._stream:
            self._stream.end(Unavailable("the coordinator is shutting down"))


class DialInServer:
    def __init__(self, agents: Iterable[str], security: Security) -> None:
        self.links = {agent: DialInLink(agent, security) for agent in agents}
        self._security = security

    @asynccontextmanager
    async def serving(self, address: str) -> AsyncIterator[int]:
        dial: Any = grpc.stream_stream_rpc_method_handler(self._dial, None, DialResponse.SerializeToString)
        service = DESCRIPTOR.services_by_name["DialService"].full_name
        async with self._security.serving(service, {"Dial": dial}, address) as port:
            try:
                yield port
            finally:
                await together(link.close() for link in self.links.values())

    async def _dial(self, _: object, context: RpcContext) -> None:
        try:
            link = await self._admit(context)
        except CallError as error:
            _warn_once(f"refused an agent that dialled in from {context.peer().rpartition(':')[0]}: {error}")
            ending = error
        else:
            ending = await link.carry(_Stream(context))
        await context.abort(grpc.StatusCode[ending.code], str(ending))

    async def _admit(self, context: RpcContext) -> DialInLink:
        try:
            agent = (await asyncio.wait_for(_read(context), _HELLO_SECONDS)).hello.agent
        except TimeoutError:
            raise Unavailable("no Hello came") from None
        if self._security.is_revoked(context, PeerIdentity(agent)):
            raise Denied(f"{agent:.200}: {REVOKED}")
        if not self._security.admits(context, PeerIdentity(agent)):
            raise Denied(f"the certificate is not that of the agent '{agent:.200}'")
        if agent not in self.links:
            raise Refused(f"the study has no agent '{agent:.200}' with `dials_in: true`; check the site's name")
        return self.links[agent]


class _Stream:
    def __init__(self, context: RpcContext) -> None:
        self._context, self._ids = context, itertools.count(1)
        self._waiting: dict[int, asyncio.Future[DialRequest | CallError]] = {}
        self._ending: asyncio.Future[CallError] = asyncio.Future()
        # gRPC takes one write at a time, and a caller's time-out must not cancel one half way.
        self._outbox: asyncio.Queue[DialResponse] = asyncio.Queue()

    async def carry(self) -> CallError:
        """Pass calls down and answers up until the stream ends, and say why it did."""
        tasks = asyncio.create_task(self._send()), asyncio.create_task(self._receive())
        try:
            return await asyncio.shield(self._ending)
        finally:
            self.end(Unavailable("it hung up"))
            await cancel(*tasks)

    def end(self, reason: CallError) -> None:
        if not self._ending.done():
            self._ending.set_result(reason)
            kind = Malformed if isinstance(reason, Unfit) else Unavailable
            for number in self._waiting:
                self._deliver(number, kind(str(reason)))

    async def call(self, request: Any, timeout: float) -> Any:
        if self._ending.done():
            raise Unavailable(str(self._ending.result()))
        number, field = next(self._ids), CALLS[type(request)][0].lower()
        self._waiting[number] = asyncio.Future()
        self._outbox.put_nowait(DialResponse(id=number, **{field: request}))
        try:
            async with asyncio.timeout(timeout):
                return _unwrap(await self._waiting[number], field)
        except TimeoutError:
            raise Unavailable(f"no answer within {timeout:g} s") from None
        finally:
            del self._waiting[number]

    async def _send(self) -> None:
        await self._context.write(DialResponse(welcome=Welcome()))
        while True:
            call = await self._outbox.get()
            if call.id in self._waiting:
                await self._context.write(call)

    async def _receive(self) -> None:
        try:
            while True:
                answer = await _read(self._context)
                self._deliver(answer.id, answer)
        except CallError as error:
            self.end(error)

    def _deliver(self, number: int, answer: DialRequest | CallError) -> None:
        if (caller := self._waiting.get(number)) and not caller.done():
            caller.set_result(answer)


@functools.lru_cache(maxsize=256)
def _warn_once(message: str) -> None:
    """Log each distinct warning once, since an agent that is refused dials again every few seconds."""
    log.warning("%s", message)


async def _read(context: RpcContext) -> DialRequest:
    message = await context.read()
    if not isinstance(message, bytes):
        raise Unavailable("it hung up")
    try:
        return DialRequest.FromString(message)
    except DecodeError:
        raise Unfit("its answer cannot be decoded") from None


def _unwrap(answer: DialRequest | CallError, field: str) -> Any:
    if isinstance(answer, CallError):
        raise answer
    if answer.HasField("failure"):
        raise error_of(answer.failure.code, answer.failure.message)
    if answer.WhichOneof("body") != field:
        raise Malformed(f"it answered {field} with {answer.WhichOneof('body') or 'nothing'}")
    return getattr(answer, field)
