"""Menus travel sealed: the coordinator can neither read nor forge settings, and the agent need not store them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from dmabo_common.arrays import Floats
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.rpc.v1.experiment_pb2 import Ticket


@dataclass(frozen=True)
class OpenedOffer:
    point: Floats
    context: Floats


class OfferTokens:
    def __init__(self, key: str, parameters: int, contexts: int) -> None:
        self._cipher = AESSIV(bytes.fromhex(key))
        self._parameters, self._contexts = parameters, contexts

    def seal(self, round: int, points: Floats, context: Floats) -> bytes:
        return self._cipher.encrypt(context.tobytes() + points.tobytes(), [round.to_bytes(4)])

    def open(self, round: int, ticket: Ticket) -> OpenedOffer:
        try:
            numbers = np.frombuffer(self._cipher.decrypt(ticket.seal, [round.to_bytes(4)]))
            points = numbers[self._contexts :].reshape(-1, self._parameters)
            return OpenedOffer(points[ticket.index], numbers[: self._contexts])
        except (InvalidTag, ValueError, IndexError):
            raise Unfit(f"this agent made no such offer for round {round}") from None
