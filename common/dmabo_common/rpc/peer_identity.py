"""The identity in a certificate: the coordinator, or an agent by name.

A certificate names its peer by a made-up host name under `.invalid`. TLS checks that name in place of the address,
so a site may change its address, and an agent's name may hold any letter.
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
    """The agent of that name, or the coordinator if `agent` is None."""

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
        """The name of its bundle, container and volume. Adding or renaming other agents never changes it."""
        return "coordinator" if self.agent is None else f"agent-{slug(self.agent)}"


COORDINATOR = PeerIdentity()


def slug(name: str) -> str:
    """A form of the name that is valid in a host name. If it had to be changed, a hash keeps it distinct."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    plain = "-".join(re.findall("[a-z0-9]+", letters.lower()))[:20].strip("-")
    return name if plain == name else f"{plain}-{_digest(name)[:8]}".lstrip("-")


def _digest(name: str) -> str:
    return hashlib.sha256(name.encode()).hexdigest()
