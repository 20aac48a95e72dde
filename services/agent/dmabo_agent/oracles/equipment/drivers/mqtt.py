"""MQTT 5, the first version in which a broker says that it denied a message."""

from __future__ import annotations

import asyncio
import json
import math
from collections.abc import Sequence
from time import monotonic
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions
from pydantic import field_validator

from dmabo_agent.oracles.equipment.address import TcpConnection
from dmabo_agent.oracles.equipment.credentials import Login
from dmabo_agent.oracles.equipment.driver import DeviceError, Driver, Point, Sample
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.parameter import Value

NO_SUBSCRIBERS = 16  # a reason code that counts as success, though no device got the message


class MqttConnection(TcpConnection, Login):
    plain_port = 1883
    tls_port = 8883


class Topic(Point):
    topic: str
    field: str | None = None  # in a JSON message, with dots between levels

    @property
    def echoes(self) -> bool:
        return False

    def decode(self, payload: bytes) -> Value:
        text = payload.decode(errors="replace").strip()
        try:
            value = json.loads(text)
        except (ValueError, RecursionError):
            value = text
        for key in self.field.split(".") if self.field else ():
            value = value.get(key) if isinstance(value, dict) else None
        if not isinstance(value, int | float | str):
            raise DeviceError(f"the message {text!r:.80} has no value" + (f" at {self.field}" if self.field else ""))
        return value

    def encode(self, value: Value) -> str:
        message: object = value
        for key in reversed(self.field.split(".")) if self.field else ():
            message = {key: message}
        return message if isinstance(message, str) else json.dumps(message)

    @field_validator("topic")
    @classmethod
    def _one_topic(cls, topic: str) -> str:
        if not topic or set(topic) & set("+#\0"):
            raise Invalid(f"{topic!r} is not a single topic", "name one, without + or #")
        return topic


class Mqtt(Driver[MqttConnection, Topic]):
    connection_type = MqttConnection
    point_type = Topic
    pushes = True
    confirms_writes = False

    _client: Client

    def check(self) -> None:
        self._configured()

    def _configured(self) -> Client:
        # A client that reconnected by itself could send an old set-point after the fallback.
        client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5, reconnect_on_failure=False)
        client.connect_timeout = self.connection.timeout
        if self.connection.username:
            client.username_pw_set(self.connection.username, self.connection.reveal(self.origin))
        if tls := self.connection.tls_context(self.origin):
            client.tls_set_context(tls)
        return client

    async def open(self, points: Sequence[Topic]) -> None:
        self._client = client = self._configured()
        self._receiver = _Receiver(client)
        await asyncio.to_thread(client.connect, *self.connection.endpoint, keepalive=30)
        client.loop_start()
        if (code := await self._receiver.reply()).is_failure:
            raise ConnectionError(f"the broker refused the connection: {code}")
        self._denied: dict[str, ReasonCode] = {}
        for topic in dict.fromkeys(point.topic for point in points):
            # Without noLocal, our own write would pass for the device's answer.
            client.subscribe(topic, options=SubscribeOptions(qos=0, noLocal=True))
            if (code := await self._receiver.reply()).is_failure:
                self._denied[topic] = code

    async def close(self) -> None:
        self._client.disconnect()
        await asyncio.to_thread(self._client.loop_stop)

    async def read(self, point: Topic) -> Sample | None:
        self._require_connection()
        if point.topic in self._denied:
            raise DeviceError(f"the broker denied {point.topic}: {self._denied[point.topic]}")
        if point.topic not in self._receiver.latest:
            return None
        payload, arrived = self._receiver.latest[point.topic]
        return Sample(point.decode(payload), monotonic() - arrived)

    async def write(self, point: Topic, value: Value) -> None:
        self._require_connection()
        # A retained set-point would come back to the device long after the study.
        self._client.publish(point.topic, point.encode(value), qos=1, retain=False)
        code = await self._receiver.reply()
        if code.is_failure or code.value == NO_SUBSCRIBERS:
            raise DeviceError(f"the broker did not deliver to {point.topic}: {code}")

    def _require_connection(self) -> None:
        if self._receiver.lost:
            raise ConnectionError("the broker closed the connection")


class _Receiver:
    """What paho's thread receives, handed to the event loop. One request is open at a time."""

    def __init__(self, client: Client) -> None:
        self.latest: dict[str, tuple[bytes, float]] = {}
        self.lost = False
        self._loop = asyncio.get_running_loop()
        self._replies: asyncio.Queue[ReasonCode | None] = asyncio.Queue()
        client.on_connect = client.on_publish = lambda _client, _data, _id, code, _more: self._put(code)
        client.on_subscribe = lambda _client, _data, _id, codes, _more: self._put(codes[0])
        client.on_disconnect = self._disconnected
        client.on_message = self._received

    async def reply(self) -> ReasonCode:
        if (code := await self._replies.get()) is None:
            raise ConnectionError("the broker closed the connection")
        return code

    def _put(self, code: ReasonCode | None) -> None:
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._replies.put_nowait, code)

    def _disconnected(self, *_: Any) -> None:
        self.lost = True
        self._put(None)

    def _received(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        # A retained message has no known age, so it counts as infinitely old.
        self.latest[message.topic] = bytes(message.payload), -math.inf if message.retain else monotonic()
