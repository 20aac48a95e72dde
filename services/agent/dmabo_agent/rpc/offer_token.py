"""Offer tokens: the settings and context behind a menu of offers, encrypted with the agent's key (AES-SIV).

The coordinator hands a token back to choose an offer. It can neither read nor forge the settings, and the agent need
not store them. On the wire the token is the field `seal`.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESSIV

from dmabo_agent.experiments.amendments import parameters_before
from dmabo_agent.journal import Amendment
from dmabo_agent.search_space import SearchSpace
from dmabo_common.arrays import Floats
from dmabo_common.rpc.protocol import Unfit
from dmabo_common.rpc.v1.experiment_pb2 import Ticket
from dmabo_common.schema.site import Site


@dataclass(frozen=True)
class DecryptedOffer:
    point: Floats
    context: Floats


class OfferTokens:
    def __init__(self, key: str, site: Site, amendments: Sequence[Amendment] = ()) -> None:
        self._key, self._site, self._amendments = key, site, amendments

    def encrypt(self, round: int, points: Floats, context: Floats) -> bytes:
        return AESSIV(bytes.fromhex(self._key)).encrypt(context.tobytes() + points.tobytes(), [round.to_bytes(4)])

    def decrypt(self, round: int, ticket: Ticket) -> DecryptedOffer:
        if offer := _decrypt(self._key, len(self._site.parameters), len(self._site.context), round, ticket):
            return offer
        for at, one in enumerate(self._amendments):
            if offer := _decrypt(one.key, len(one.problem["order"]), len(one.problem["context"]), round, ticket):
                return self._carried_over(offer, self._amendments[at:])
        raise Unfit(f"this agent made no such offer for round {round}")

    def _carried_over(self, offer: DecryptedOffer, since: Sequence[Amendment]) -> DecryptedOffer:
        """An offer that was made before these amendments stands for the nearest settings that are allowed now."""
        added = {name: value for one in since for name, value in one.was.items()}
        settings = added | SearchSpace(parameters_before(since[0])).settings(offer.point)
        context = dict(zip(since[0].problem["context"], offer.context, strict=True))
        space = SearchSpace(self._site.parameters)
        point = space.snap(space.point(settings)[None], space.whole)[0]
        return DecryptedOffer(point, np.array([context[name] for name in self._site.context]))


def _decrypt(key: str, parameters: int, contexts: int, round: int, ticket: Ticket) -> DecryptedOffer | None:
    try:
        numbers = np.frombuffer(AESSIV(bytes.fromhex(key)).decrypt(ticket.seal, [round.to_bytes(4)]))
        return DecryptedOffer(numbers[contexts:].reshape(-1, parameters)[ticket.index], numbers[:contexts])
    except (InvalidTag, ValueError, IndexError):
        return None
