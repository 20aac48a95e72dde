"""The client that commands use. It reaches only the study that was meant, and can pass on a coordinator's question."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from dmabo.cli.confirming import confirmed
from dmabo.client import Client
from dmabo_coordinator.web.request_headers import ASK, LINK_TOKEN, STATE, state_mark
from dmabo_coordinator.web.token_link import split_link

T = TypeVar("T")


class CommandClient(Client):
    """A link may be stale, and its port now another study's. So each request says which study it is for."""

    def __init__(self, link: str, folder: Path | None = None) -> None:
        super().__init__(link)
        if folder:
            self._headers[STATE] = state_mark(folder)
        elif token := split_link(link)[1]:
            self._headers[LINK_TOKEN] = token

    def confirmed(self, change: Callable[[], T], *, yes: bool) -> T:
        """Make a change through this client. If the coordinator finds a value unlikely, ask the person first."""

        def send(ask: bool) -> T:
            self._headers[ASK] = str(ask).lower()
            return change()

        return confirmed(send, yes=yes)
