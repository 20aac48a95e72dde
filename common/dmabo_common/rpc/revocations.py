"""The list of revoked certificates: for each agent, the time before which none of its certificates counts.

gRPC for Python reads no X.509 revocation list, and does not show a client the server's certificate. It does check a
host name. So a replacement certificate carries one more, made from the time of the revocation, and from then on the
coordinator asks for that name. No earlier certificate has it, and an agent needs to know nothing of all this.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import datetime
from urllib.parse import quote, unquote

from dmabo_common.rpc.peer_identity import PeerIdentity

Revocations = Mapping[str, datetime]  # by agent, in UTC

REVOKED = "its certificate has been revoked; start it with the bundle that `dmabo revoke` wrote last"

_LINE = re.compile(r"Revoked: (\S+) before (\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ)")


def required_hostname(peer: PeerIdentity, revoked: Revocations) -> str:
    if peer.agent is None or peer.agent not in revoked:
        return peer.hostname
    return f"since-{revoked[peer.agent]:%Y%m%d-%H%M%S}.{peer.hostname}"


def merged(first: Revocations, second: Revocations) -> dict[str, datetime]:
    """The later time for each agent, so that an old list never undoes a revocation."""
    return {**first, **{agent: max(time, first.get(agent, time)) for agent, time in second.items()}}


def as_text(revoked: Revocations) -> str:
    lines = (f"Revoked: {quote(agent, safe='')} before {time:%Y-%m-%dT%H:%M:%SZ}\n" for agent, time in revoked.items())
    return "".join(sorted(lines))


def from_text(text: str) -> dict[str, datetime]:
    """Find the list among other lines. A damaged entry raises `ValueError`, since skipping it would let a key in."""
    revoked: dict[str, datetime] = {}
    for line in map(str.strip, text.splitlines()):
        if entry := _LINE.fullmatch(line):
            revoked |= merged(revoked, {unquote(entry[1]): datetime.fromisoformat(entry[2])})
        elif "Revoked:" in line or (line and "Revoked:".startswith(line)):
            raise ValueError(line)
    return revoked
