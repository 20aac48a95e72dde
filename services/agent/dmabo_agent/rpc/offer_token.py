"""Offer tokens: the settings and context behind a menu of offers, encrypted with the agent's key (AES-SIV).

The coordinator hands a token back to choose an offer. It can neither read nor forge the settings, and the agent need
not store them. On the wire the token is the field `seal`.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from dmabo_common.arrays import Floats
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.rpc.v1.experiment_pb2 import Ticket


@dataclass(frozen=True)
class DecryptedOffer:
    point: Floats
    context: Floats


class OfferTokens:
    def __init__(self, key: str, parameters: int, contexts: int) -> None:
        self._cipher = AESSIV(bytes.fromhex(key))
        self._parameters, self._contexts = parameters, contexts

    def encrypt(self, round: int, points: Floats, context: Floats) -> bytes:
        return self._cipher.encrypt(context.tobytes() + points.tobytes(), [round.to_bytes(4)])

    def decrypt(self, round: int, ticket: Ticket) -> DecryptedOffer:
        try:
            numbers = np.frombuffer(self._cipher.decrypt(ticket.seal, [round.to_bytes(4)]))
            points = numbers[self._contexts :].reshape(-1, self._parameters)
            return DecryptedOffer(points[ticket.index], numbers[: self._contexts])
        except (InvalidTag, ValueError, IndexError):
            raise Unfit(f"this agent made no such offer for round {round}") from None
