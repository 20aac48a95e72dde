"""Refuses a request that was meant for another study, whose port this one has taken over."""

from __future__ import annotations

import secrets
from collections.abc import Awaitable, Callable

from fastapi import Request

from dmabo_coordinator.study.steering import Conflict
from dmabo_coordinator.web.request_headers import LINK_TOKEN, STATE, state_mark
from dmabo_coordinator.web.source import Source


def same_study(source: Source, token: str) -> Callable[[Request], Awaitable[None]]:
    async def check(request: Request) -> None:
        if (mark := request.headers.get(STATE)) and mark != state_mark(source.state):
            cause = "another study now answers at the address that is stored in this state folder"
            raise Conflict(cause, "give --url with the link at which this study's own coordinator can be reached")
        if (linked := request.headers.get(LINK_TOKEN)) and not secrets.compare_digest(linked.encode(), token.encode()):
            cause = "the link's token is not that of the study which now answers at its address"
            raise Conflict(cause, "give the link that the coordinator printed last, or --state")

    return check
