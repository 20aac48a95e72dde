"""Where a value lies among MQTT's topics, and how a message encodes it."""

from __future__ import annotations

import json

from pydantic import field_validator

from dmabo_agent.oracles.equipment.driver import DeviceError, Point
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.parameter import Value

_ABSENT = object()


class Topic(Point):
    topic: str
    field: str | None = None  # in a JSON message, with dots between levels

    @property
    def echoes(self) -> bool:
        return False

    def is_in(self, payload: bytes) -> bool:
        """Whether a message speaks of this point. A JSON object may leave its field out."""
        return self._find(payload) is not _ABSENT

    def decode(self, payload: bytes) -> Value:
        if not isinstance(value := self._find(payload), int | float | str):
            text = payload.decode(errors="replace").strip()
            raise DeviceError(f"the message {text!r:.80} has no value" + (f" at {self.field}" if self.field else ""))
        return value

    def _find(self, payload: bytes) -> object:
        text = payload.decode(errors="replace").strip()
        try:
            value = json.loads(text)
        except (ValueError, RecursionError):
            value = text
        for key in self.field.split(".") if self.field else ():
            if not isinstance(value, dict):
                return None
            if key not in value:
                return _ABSENT
            value = value[key]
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


class Availability(Topic):
    """Where a device says that it is there, and its last will says that it is not."""

    online: Value = "online"

    def says_online(self, payload: bytes) -> bool:
        return str(self.decode(payload)).casefold() == str(self.online).casefold()
