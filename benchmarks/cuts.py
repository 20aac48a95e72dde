"""Breaks the link to an agent when a process reaches a chosen step. The process waits there until the link is down."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection

from benchmarks.kills import Step, at_step
from benchmarks.relay import Relay, Side
from dmabo_common.rpc import channels

WAYS = ("reset", "replies lost", "requests lost", "half open", "silence")

_PING_MS = 500  # in place of 20 s, or each silence would take 40 s to be noticed
_LOSING_SECONDS = 0.2


@dataclass(frozen=True)
class Cut:
    step: Step
    round: int  # or the first later one in which the step comes, and the link is up
    agent: str  # whose link it is
    way: str
    outage: float  # seconds for which no new connection can be made

    def strike(self, relay: Relay, dials_in: bool) -> None:
        agent: Side = "client" if dials_in else "server"
        coordinator: Side = "server" if dials_in else "client"
        relay.refuse(self.outage)
        match self.way:
            case "reset":
                relay.reset()
            case "replies lost" | "requests lost":
                relay.forget((coordinator if self.way == "replies lost" else agent,))
                relay.reset(after=_LOSING_SECONDS)
            case "half open":  # the end that dialled starts again, while the other still holds the old connection
                relay.forget()
                relay.reset(("client",))
            case "silence":
                relay.forget()


def arm(cuts: Sequence[Cut], to_relays: Connection) -> None:
    """Make this process send each cut when it is due. The answer says whether there was a link to cut."""
    channels.KEEPALIVE_MS = channels.PING_TIMEOUT_MS = _PING_MS
    waiting, one_at_a_time = set(cuts), threading.Lock()

    def ask_for(cut: Cut) -> None:
        with one_at_a_time:
            if cut in waiting:
                to_relays.send(cut)
                if to_relays.recv():
                    waiting.remove(cut)

    for cut in cuts:
        at_step(cut.step, cut.round, lambda cut=cut: ask_for(cut))
