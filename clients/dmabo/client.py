"""A typed client of a coordinator's HTTP API."""

from __future__ import annotations

import ipaddress
import json
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, Self, TypeVar

import httpx
from pydantic import ValidationError

from dmabo_common.errors import BadInput, DmaboError
from dmabo_common.reports import Advice, AgentStatus, Event, Experiment, Model, Report, Round, Status
from dmabo_coordinator.web.link import checked_token, chosen_token, split_link

R = TypeVar("R", bound=Report)

_STREAMED: dict[str, type[Event | Round | Status]] = {"event": Event, "round": Round, "status": Status}
_OWN_MISTAKES = (400, 401, 403, 422)
_FIND_IT = "give the link that the coordinator printed (--url), or its state folder (--state)"


class Client:
    """`Client(link).status()`, with the link that the coordinator printed.

    The token is `token`, or else the link's, or else DMABO_TOKEN. A mistake in the request raises `BadInput`, and
    any other failure `DmaboError`.
    """

    def __init__(self, link: str = "http://127.0.0.1:8000/", *, token: str | None = None, timeout: float = 60) -> None:
        base, linked = _parse(link)
        token = checked_token(token or linked) or chosen_token()
        self._where = str(base.copy_with(userinfo=b""))
        self._http = httpx.Client(
            base_url=base.copy_with(path=f"{base.path.rstrip('/')}/api/v1/", query=None),
            headers={"Dmabo-Token": token} if token else {},
            timeout=timeout,
            trust_env=not _is_loopback(base.host),  # or a proxy variable would capture the request and its token
            # Plain HTTP needs no trusted roots, and loading them is slow.
            verify=True if base.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._http.close()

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
        return self._one(Model, "GET", "model", params={"agent": agent, "parameter": parameters})

    def watch(self, after: int = 0) -> Iterator[Event | Round | Status]:
        """The log after that event, then each round and status as it comes, until the server closes."""
        with self._request("GET", "events", params={"after": after}, headers={"Accept": "text/event-stream"}) as reply:
            rest = b""
            for chunk in reply.iter_bytes():  # `iter_lines` would also split at separators inside a text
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
        body = json.dumps({"name": name, "min": min, "max": max, "equals": equals})  # the server explains a NaN
        return self._one(Status, "POST", "budget", content=body, headers={"Content-Type": "application/json"})

    def export(self, format: Literal["csv", "json"] = "csv", agent: str | None = None) -> Iterator[str]:
        """The text, in pieces."""
        query = {"format": format} | ({} if agent is None else {"agent": agent})
        with self._request("GET", "export", params=query) as reply:
            yield from reply.iter_text()

    def report(self) -> str:
        """One self-contained HTML page."""
        with self._request("GET", "report") as reply:
            return reply.read().decode()

    def _one(self, kind: type[R], method: str, route: str, **options: Any) -> R:
        with self._request(method, route, **options) as reply:
            return kind.model_validate_json(reply.read())

    def _all(self, kind: type[R], route: str, **query: Any) -> list[R]:
        found: list[R] = []
        while True:
            with self._request("GET", route, params=query) as reply:
                found += map(kind.model_validate, json.loads(reply.read()))
            if "next" not in reply.links:
                return found
            query = dict(httpx.URL(reply.links["next"]["url"]).params)

    @contextmanager
    def _request(self, method: str, route: str, **options: Any) -> Iterator[httpx.Response]:
        try:
            with self._http.stream(method, route, **options) as reply:
                if not reply.is_success:
                    raise self._refusal(reply)
                yield reply
        except httpx.HTTPError as error:
            raise DmaboError(f"no coordinator answers ({error})", _FIND_IT, self._where) from None
        except (ValidationError, json.JSONDecodeError, UnicodeDecodeError):
            raise DmaboError("what answers here is not a coordinator", _FIND_IT, self._where) from None

    def _refusal(self, reply: httpx.Response) -> DmaboError:
        try:
            body = json.loads(reply.read())
            cause, fix = body["detail"], body["fix"]
        except (ValueError, LookupError, TypeError):
            cause = f"the answer was {reply.status_code}, and did not come from a coordinator"
            return DmaboError(cause, _FIND_IT, self._where)
        if reply.status_code == 401:
            fix = f"{_FIND_IT}, or set DMABO_TOKEN"
        return (BadInput if reply.status_code in _OWN_MISTAKES else DmaboError)(cause, fix)


def _parse(link: str) -> tuple[httpx.URL, str | None]:
    try:
        url, token = split_link(link if "://" in link else f"http://{link.strip()}")
        base = httpx.URL(url)
        if base.scheme in ("http", "https") and base.host and 0 <= (base.port or 0) < 2**16:
            return base, token
    except (httpx.InvalidURL, ValueError):
        pass
    raise BadInput(f"{link.partition('#')[0]!r} is not a link", "give one such as http://127.0.0.1:8000/")


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
    return address.is_loopback or address.is_unspecified
