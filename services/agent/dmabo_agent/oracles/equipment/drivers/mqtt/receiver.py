"""Collects what an MQTT broker sends."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Iterable
from time import monotonic
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from dmabo_agent.oracles.equipment.drivers.mqtt.topic import Topic


class Receiver:
    """What paho's thread receives, handed to the event loop. One request is open at a time."""

    def __init__(self, client: Client, points: Iterable[Topic]) -> None:
        self.latest: dict[Topic, tuple[bytes, float]] = {}  # the last message that spoke of each point, and its time
        self.last_heard: dict[str, float] = {}  # the time of the last message on each topic
        self.lost = False
        self._points = set(points)
        self._own: list[tuple[str, bytes]] = []
        self._loop = asyncio.get_running_loop()
        self._replies: asyncio.Queue[ReasonCode | None] = asyncio.Queue()
        client.on_connect = client.on_publish = lambda _client, _data, _id, code, _more: self._put(code)
        client.on_subscribe = lambda _client, _data, _id, codes, _more: self._put(codes[0])
        client.on_unsubscribe = lambda *_: self._put(ReasonCode(PacketTypes.UNSUBACK))
        client.on_disconnect = self._disconnected
        client.on_message = self._received

    async def reply(self) -> ReasonCode:
        if (code := await self._replies.get()) is None:
            raise ConnectionError("the broker closed the connection")
        return code

    def expect_own(self, topic: str, payload: bytes) -> None:
        """Ignore the next copy of this message, since an MQTT 3.1.1 broker also sends us what we publish."""
        if any(point.topic == topic for point in self._points):
            self._own.append((topic, payload))

    def _put(self, code: ReasonCode | None) -> None:
        if not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._replies.put_nowait, code)

    def _disconnected(self, *_: Any) -> None:
        self.lost = True
        self._put(None)

    def _received(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        topic, payload = message.topic, bytes(message.payload)
        if (topic, payload) in self._own:
            self._own.remove((topic, payload))
            return
        # A retained message has no known age, so it counts as infinitely old.
        arrived = -math.inf if message.retain else monotonic()
        news = {point: (payload, arrived) for point in self._points if point.topic == topic and point.is_in(payload)}
        self.last_heard.setdefault(topic, -math.inf)
        self.latest.update(news)
        self.last_heard[topic] = arrived  # last, so that it never vouches for a value that this message replaces
