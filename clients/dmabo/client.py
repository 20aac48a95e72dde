"""A typed client of a coordinator's HTTP API."""

from __future__ import annotations

import codecs
import json
import re
from collections.abc import Iterator
from typing import Literal, Self, TypeVar
from urllib.parse import urlencode

from dmabo.endpoint import Endpoint, chunks
from dmabo_common.reports import Advice, AgentStatus, Event, Experiment, Model, Report, Round, Status

R = TypeVar("R", bound=Report)

USUAL_LINK = "http://127.0.0.1:8000/"

_STREAMED: dict[str, type[Event | Round | Status]] = {"event": Event, "round": Round, "status": Status}
_NEXT_PAGE = re.compile(r'<[^>?]*\?([^>]*)>; *rel="?next')


class Client:
    """`Client(link).status()`, with the link that the coordinator printed.

    The token is `token`, or else the link's, or else DMABO_TOKEN. A mistake in the request raises `BadInput`, and
    any other failure `DmaboError`.
    """

    def __init__(self, link: str = USUAL_LINK, *, token: str | None = None, timeout: float = 60) -> None:
        self._ask = Endpoint(link, token, timeout).ask

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Optional, since each call closes its own connection."""

    def status(self) -> Status:
        return self._one(Status, "GET", "status")

    def recommendation(self) -> Advice:
        return self._one(Advice, "GET", "recommendation")

    def agents(self) -> list[AgentStatus]:
        return self._all(AgentStatus, "agents")

    def rounds(self, after: int = 0) -> list[Round]:
        return self._all(Round, "rounds", after=after)

    def experiments(self, agent: str, after: int = 0) -> list[Experiment]:
        return self._all(Experiment, "experiments", agent=agent, after=after)

    def events(self, after: int = 0) -> list[Event]:
        return self._all(Event, "events", after=after)

    def model(self, agent: str, *parameters: str) -> Model:
        return self._one(Model, "GET", _route("model", agent=agent, parameter=parameters))

    def watch(self, after: int = 0) -> Iterator[Event | Round | Status]:
        """The log after that event, then each round and status as it comes, until the server closes."""
        with self._ask("GET", _route("events", after=after), headers={"Accept": "text/event-stream"}) as reply:
            rest = b""
            for chunk in chunks(reply):
                *messages, rest = (rest + chunk).split(b"\n\n")
                for message in messages:
                    fields = dict(line.partition(": ")[::2] for line in message.decode().split("\n"))
                    if kind := _STREAMED.get(fields.get("event", "")):
                        yield kind.model_validate_json(fields["data"])

    def pause(self) -> Status:
        return self._one(Status, "POST", "pause")

    def resume(self) -> Status:
        return self._one(Status, "POST", "resume")

    def stop(self) -> Status:
        return self._one(Status, "POST", "stop")

    def set_budget(
        self, name: str, *, min: float | None = None, max: float | None = None, equals: float | None = None
    ) -> Status:
        return self._one(Status, "POST", "budget", {"name": name, "min": min, "max": max, "equals": equals})

    def export(self, format: Literal["csv", "json"] = "csv", agent: str | None = None) -> Iterator[str]:
        """The text, in pieces."""
        return self._text(_route("export", format=format, agent=agent))

    def report(self) -> str:
        """One self-contained HTML page."""
        return "".join(self._text("report"))

    def _one(self, kind: type[R], method: str, route: str, body: object = None) -> R:
        with self._ask(method, route, body) as reply:
            return kind.model_validate_json(reply.read())

    def _all(self, kind: type[R], path: str, **query: object) -> list[R]:
        found: list[R] = []
        route = _route(path, **query)
        while True:
            with self._ask("GET", route) as reply:
                found += map(kind.model_validate, json.load(reply))
            if not (further := _NEXT_PAGE.search(reply.headers.get("Link", ""))):
                return found
            route = f"{path}?{further[1]}"

    def _text(self, route: str) -> Iterator[str]:
        with self._ask("GET", route) as reply:
            yield from codecs.iterdecode(chunks(reply), "utf-8")


def _route(path: str, **query: object) -> str:
    given = {key: value for key, value in query.items() if value is not None}
    return f"{path}?{urlencode(given, doseq=True)}" if given else path
