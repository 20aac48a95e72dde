"""Whom a certificate is for.

It names its holder by a host name that can never resolve. TLS checks that name in place of the address,
so a site may move, and its own name may hold any letter.
"""

from __future__ import annotations

import hashlib
import re
import unicodedata
from dataclasses import dataclass

BUNDLE_DAYS = 730
RENEW = "run `dmabo certs` again, copy the renewed bundle over the old one, and restart its holder"


@dataclass(frozen=True)
class PeerIdentity:
    """An agent, or with no name the coordinator."""

    agent: str | None = None

    def __str__(self) -> str:
        return "the coordinator" if self.agent is None else f"the agent '{self.agent}'"

    @property
    def hostname(self) -> str:
        if self.agent is None:
            return "coordinator.dmabo.invalid"
        return f"{_digest(self.agent)[:32]}.agent.dmabo.invalid"

    @property
    def label(self) -> str:
        """For its file, container and volume. It depends on no other agent's name, so it never changes."""
        return "coordinator" if self.agent is None else f"agent-{slug(self.agent)}"


COORDINATOR = PeerIdentity()


def slug(name: str) -> str:
    """A short name that is already fit for a host stays as it is. Any other gets a hash, to keep it distinct."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    plain = "-".join(re.findall("[a-z0-9]+", letters.lower()))[:20].strip("-")
    return name if plain == name else f"{plain}-{_digest(name)[:8]}".lstrip("-")


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()
