"""MQTT 5 and 3.1.1. Only version 5 says that it denied a message, and lets one expire."""

from __future__ import annotations

import asyncio
import math
import secrets
from collections.abc import Mapping, Sequence
from time import monotonic
from typing import Literal, Self

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions
from pydantic import Field, field_validator, model_validator

from dmabo_agent.oracles.equipment.address import TcpConnection
from dmabo_agent.oracles.equipment.credentials import Login
from dmabo_agent.oracles.equipment.driver import DeviceError, Driver, Sample
from dmabo_agent.oracles.equipment.drivers.mqtt.receiver import Receiver
from dmabo_agent.oracles.equipment.drivers.mqtt.topic import Availability, Topic
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.parameter import Value
from dmabo_common.schema.values import Period

NO_SUBSCRIBERS = 16  # a reason code that counts as success, though no device got the message


class MqttConnection(TcpConnection, Login):
    plain_port = 1883
    tls_port = 8883

    version: Literal["5", "3.1.1"] = "5"
    expiry: Period = Field(5.0, lt=2**32 - 1)  # for how long a broker may keep a set-point for a device that is away
    availability: Availability | None = None
    changes_only: bool = False  # whether a field that a message leaves out is unchanged

    @field_validator("version", mode="before")
    @classmethod
    def _as_text(cls, version: object) -> str:
        return str(version).removesuffix(".0")

    @field_validator("availability", mode="before")
    @classmethod
    def _bare_topic(cls, data: object) -> object:
        return data if data is None or isinstance(data, Mapping) else {"topic": data}

    @model_validator(mode="after")
    def _expiry_exists(self) -> Self:
        if self.version != "5" and "expiry" in self.model_fields_set:
            raise Invalid("messages cannot expire in MQTT 3.1.1", "remove `expiry:`", "expiry")
        return self


class Mqtt(Driver[MqttConnection, Topic]):
    connection_type = MqttConnection
    point_type = Topic
    pushes = True
    confirms_writes = False

    _client: Client

    @property
    def _is_v5(self) -> bool:
        return self.connection.version == "5"

    def check(self) -> None:
        self._configured()

    def _configured(self) -> Client:
        client = Client(
            CallbackAPIVersion.VERSION2,
            client_id="" if self._is_v5 else f"dmabo{secrets.token_hex(8)}",  # an older broker need not assign one
            protocol=MQTTv5 if self._is_v5 else MQTTv311,
            reconnect_on_failure=False,  # or it could send an old set-point after the fallback
        )
        client.connect_timeout = self.connection.timeout
        if self.connection.username:
            client.username_pw_set(self.connection.username, self.connection.reveal(self.origin))
        if tls := self.connection.tls_context(self.origin):
            client.tls_set_context(tls)
        return client

    async def open(self, points: Sequence[Topic]) -> None:
        heard = [*points, self.connection.availability] if self.connection.availability else points
        self._client = client = self._configured()
        self._receiver = Receiver(client, heard)
        await asyncio.to_thread(client.connect, *self.connection.endpoint, keepalive=30)
        client.loop_start()
        if (code := await self._receiver.reply()).is_failure:
            hint = ". Try `version: 3.1.1`" if code == "Unsupported protocol version" and self._is_v5 else ""
            raise ConnectionError(f"the broker refused the connection: {code}{hint}")
        self._denied: dict[str, ReasonCode] = {}
        # Without noLocal, our own write would pass for the device's answer.
        options = SubscribeOptions(qos=0, noLocal=True) if self._is_v5 else None
        for topic in dict.fromkeys(point.topic for point in heard):
            client.subscribe(topic, options=options)
            if (code := await self._receiver.reply()).is_failure:
                self._denied[topic] = code
        if self.connection.availability:
            await self._round_trip()  # by which its retained message has come

    async def close(self) -> None:
        self._client.disconnect()
        await asyncio.to_thread(self._client.loop_stop)

    async def read(self, point: Topic) -> Sample | None:
        self._require_device()
        if not (message := self._latest(point)):
            return None
        payload, arrived = message
        if self.connection.changes_only:
            arrived = self._receiver.last_heard[point.topic]
        return Sample(point.decode(payload), monotonic() - arrived)

    async def write(self, point: Topic, value: Value) -> None:
        """Publish a set-point, so that it reaches the device now or not at all. It is never retained."""
        self._require_device()
        await (self._publish_expiring if self._is_v5 else self._publish_unqueued)(point.topic, point.encode(value))

    async def _publish_expiring(self, topic: str, payload: str) -> None:
        properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
        properties.MessageExpiryInterval = math.ceil(self.connection.expiry)
        self._client.publish(topic, payload, qos=1, properties=properties)
        code = await self._receiver.reply()
        if code.is_failure or code.value == NO_SUBSCRIBERS:
            raise DeviceError(f"the broker did not deliver to {topic}: {code}")

    async def _publish_unqueued(self, topic: str, payload: str) -> None:
        """With QoS 1 and no expiry, a broker would keep the message for a device that is away, however long."""
        self._receiver.expect_own(topic, payload.encode())
        self._client.publish(topic, payload, qos=0)
        await self._receiver.reply()  # only says that it was sent
        await self._round_trip()

    async def _round_trip(self) -> None:
        """Wait until the broker has dealt with all that was sent, by a request that changes nothing."""
        self._client.unsubscribe("dmabo/none")
        await self._receiver.reply()

    def _latest(self, point: Topic) -> tuple[bytes, float] | None:
        if point.topic in self._denied:
            raise DeviceError(f"the broker denied {point.topic}: {self._denied[point.topic]}")
        return self._receiver.latest.get(point)

    def _require_device(self) -> None:
        if self._receiver.lost:
            raise ConnectionError("the broker closed the connection")
        if not (availability := self.connection.availability):
            return
        if not (message := self._latest(availability)):
            raise DeviceError(f"{availability.topic} does not say whether the device is online. Is it retained?")
        if not availability.says_online(message[0]):
            raise DeviceError(
                f"the device is offline: {availability.topic} says {availability.decode(message[0])!r:.60}"
            )
