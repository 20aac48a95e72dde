"""Serves an agent over a connection that it opens itself, so that its site needs no open port."""

from __future__ import annotations

import asyncio
import logging
import random
from typing import Any, NoReturn

import grpc

from dmabo_common import size_limits
from dmabo_common.rpc.peer_identity import COORDINATOR
from dmabo_common.rpc.protocol import CallError, Link, Refused, Unavailable
from dmabo_common.rpc.transport import Security
from dmabo_common.rpc.v1.dial_pb2 import DESCRIPTOR, DialRequest, DialResponse, Failure, Hello
from dmabo_common.tasks import cancel

log = logging.getLogger(__name__)

DialCall = grpc.aio.StreamStreamCall[Any, DialResponse]

METHOD = f"/{DESCRIPTOR.services_by_name['DialService'].full_name}/Dial"

_FIRST_RETRY, _LONGEST_RETRY = 0.1, 5.0


class Dialler:
    def __init__(self, host: Link, agent: str, address: str, security: Security) -> None:
        self.host, self.agent, self.address, self.security = host, agent, address, security
        self._pause, self._last_failure = _FIRST_RETRY, ""

    async def run(self) -> NoReturn:
        """Dial, and redial with back-off for ever, since even a refusal may be fixed at the coordinator's end."""
        async with self.security.channel(self.address, COORDINATOR) as channel:
            dial = channel.stream_stream(METHOD, DialRequest.SerializeToString, DialResponse.FromString)
            while True:
                self._report_failure(await self._serve_stream(dial()))
                await asyncio.sleep(self._pause * random.uniform(0.5, 1.0))
                self._pause = min(2 * self._pause, _LONGEST_RETRY)

    async def _serve_stream(self, stream: DialCall) -> CallError:
        """Answer calls until the stream ends, and say why it did."""
        outbox: asyncio.Queue[DialRequest] = asyncio.Queue()  # gRPC takes one write at a time
        outbox.put_nowait(DialRequest(hello=Hello(agent=self.agent)))
        tasks = {asyncio.create_task(_send(outbox, stream))}
        try:
            async for call in stream:
                if call.HasField("welcome"):
                    log.info("%s has dialled in to %s", self.agent, self.address)
                    self._pause, self._last_failure = _FIRST_RETRY, ""
                    continue
                tasks = {task for task in tasks if not task.done()}
                tasks.add(asyncio.create_task(self._answer(call, outbox)))
        except grpc.aio.AioRpcError as error:
            return self.security.explain(error, self.address, COORDINATOR)
        finally:
            stream.cancel()
            await cancel(*tasks)
        return Unavailable("the coordinator hung up")

    async def _answer(self, call: DialResponse, outbox: asyncio.Queue[DialRequest]) -> None:
        if (field := call.WhichOneof("body")) is None:
            answer = _failure("UNIMPLEMENTED", "this agent does not know that call; upgrade its dmabo")
        else:
            try:
                answer = DialRequest(**{field: await self.host.call(getattr(call, field), 0)})
            except CallError as error:
                answer = _failure(error.code, str(error))
        answer.id = call.id
        if answer.ByteSize() > size_limits.MESSAGE_BYTES:  # sending it would end the stream, and say nothing
            answer.MergeFrom(_failure("RESOURCE_EXHAUSTED", f"{answer.ByteSize():,} bytes"))
        outbox.put_nowait(answer)

    def _report_failure(self, error: CallError) -> None:
        refused = isinstance(error, Refused)
        if refused:
            self._pause = _LONGEST_RETRY
        if str(error) != self._last_failure:
            self._last_failure = str(error)
            level = logging.ERROR if refused else logging.WARNING
            log.log(level, "%s is not connected to its coordinator, and keeps dialling: %s", self.agent, error)


async def _send(outbox: asyncio.Queue[DialRequest], stream: DialCall) -> None:
    while True:
        await stream.write(await outbox.get())


def _failure(code: str, message: str) -> DialRequest:
    return DialRequest(failure=Failure(code=code, message=message))
