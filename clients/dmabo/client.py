"""A typed client of a coordinator's HTTP API."""

from __future__ import annotations

import codecs
import hashlib
import json
import os
import ssl
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, Self, TypeVar
from urllib.parse import SplitResult, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

import httpx
from pydantic import ValidationError

from dmabo_common.errors import BadInput, DmaboError, Unconfirmed
from dmabo_common.reports import Advice, AgentStatus, Event, Experiment, Model, Report, Round, Status
from dmabo_common.rpc.channels import is_loopback
from dmabo_coordinator.web.token_link import checked_token, chosen_token, split_link

R = TypeVar("R", bound=Report)

USUAL_LINK = "http://127.0.0.1:8000/"

_STREAMED: dict[str, type[Event | Round | Status]] = {"event": Event, "round": Round, "status": Status}
_LATER_ROUTES = {
    "correct": "takes no corrections",
    "verify": "cannot verify",
    "keep": "cannot keep",
    "amend": "cannot amend",
}
_OWN_MISTAKES = (400, 401, 403, 422)
_FIND_IT = "give the link that the coordinator printed (--url), or its state folder (--state)"


class NoCoordinator(DmaboError):
    """Nothing answers at the link, or what answers is not a coordinator."""


class Client:
    """Reads and steers a study over HTTP: `Client(link).status()`, with the link that the coordinator printed.

    The token is `token`, or else the link's, or else DMABO_TOKEN. A mistake in the request raises `BadInput`, and
    any other failure `DmaboError`.
    """

    def __init__(self, link: str = USUAL_LINK, *, token: str | None = None, timeout: float = 60) -> None:
        url, linked = _parse(link)
        token = checked_token(token or linked) or chosen_token()
        self._where = f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path}"  # no password, since it is shown
        # A proxy that compressed the stream of events would hold them back.
        self._headers = {"Accept-Encoding": "identity"} | ({"Dmabo-Token": token} if token else {})
        # The system's trusted roots, in place of certifi's. They are slow to load, and plain HTTP needs none.
        tls = ssl.create_default_context() if url.scheme == "https" else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        self._options: dict[str, Any] = {
            "auth": (unquote(url.username), unquote(url.password or "")) if url.username else None,  # a reverse proxy's
            "proxy": _proxy(url),
            "trust_env": False,  # httpx's own reading of the proxy variables fails on some common values
            "verify": tls,
            "timeout": timeout,
        }

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Does nothing, since each call closes its own connection."""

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
        """Yield the events whose id is above `after`, then each new event, round and status, until the server ends."""
        with self._request("GET", "events", params={"after": after}, headers={"Accept": "text/event-stream"}) as reply:
            rest = b""
            for chunk in reply.iter_bytes():  # `iter_lines` would also split at Unicode separators inside a text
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

    def verify(self) -> Status:
        return self._one(Status, "POST", "verify")

    def keep(self) -> Status:
        return self._one(Status, "POST", "keep")

    def set_budget(
        self, name: str, *, min: float | None = None, max: float | None = None, equals: float | None = None
    ) -> Status:
        body = json.dumps({"name": name, "min": min, "max": max, "equals": equals})  # the server explains a NaN
        return self._one(Status, "POST", "budget", content=body, headers={"Content-Type": "application/json"})

    def amend(self, study: str | os.PathLike[str]) -> list[str]:
        """Have the coordinator take up this file, which must lie beside its own. Returns what differs."""
        try:
            digest = hashlib.sha256(Path(study).read_bytes()).hexdigest()
        except OSError as error:
            raise BadInput(f"cannot read it: {error.strerror}", "check the path", str(study)) from None
        with self._request("POST", "amend", json={"file": Path(study).name, "sha256": digest}) as reply:
            return list(json.loads(reply.read()))

    def correct(
        self,
        agent: str,
        round: int,
        readings: Mapping[str, float] | None = None,
        *,
        strike: bool = False,
        restore: bool = False,
    ) -> Experiment:
        """Change, strike out or restore a past result of an agent that shares all, and return it as it then stands."""
        change = {
            "agent": agent,
            "round": round,
            "readings": dict(readings or {}),
            "strike": strike,
            "restore": restore,
        }
        body = json.dumps(change, default=float)
        return self._one(Experiment, "POST", "correct", content=body, headers={"Content-Type": "application/json"})

    def export(self, format: Literal["csv", "json"] = "csv", agent: str | None = None) -> Iterator[str]:
        """The text of an export, in pieces as it arrives."""
        return self._text("export", format=format, agent=agent)

    def prior(self) -> str:
        """What the study's kinds have learned, as the text of a file for a later study's `prior`."""
        return "".join(self._text("prior"))

    def report(self) -> str:
        """One self-contained HTML page."""
        return "".join(self._text("report"))

    def _one(self, kind: type[R], method: str, route: str, **options: Any) -> R:
        with self._request(method, route, **options) as reply:
            return kind.model_validate_json(reply.read())

    def _all(self, kind: type[R], route: str, **query: Any) -> list[R]:
        """Every page of a list."""
        found: list[R] = []
        while True:
            with self._request("GET", route, params=query) as reply:
                found += map(kind.model_validate, json.loads(reply.read()))
            if "next" not in reply.links:
                return found
            query = dict(httpx.URL(reply.links["next"]["url"]).params)

    def _text(self, route: str, **query: Any) -> Iterator[str]:
        with self._request("GET", route, params={k: v for k, v in query.items() if v is not None}) as reply:
            yield from codecs.iterdecode(reply.iter_bytes(), "utf-8")

    @contextmanager
    def _request(self, method: str, route: str, **options: Any) -> Iterator[httpx.Response]:
        """Send a request and yield the reply. Any failure to connect, read or parse becomes a `DmaboError`."""
        url, headers = f"{self._where.rstrip('/')}/api/v1/{route}", self._headers | options.pop("headers", {})
        try:
            with httpx.stream(method, url, headers=headers, **self._options, **options) as reply:
                if reply.status_code != 200:  # also a redirect, which would take the token elsewhere
                    raise self._refusal(reply)
                yield reply
        except (httpx.HTTPError, httpx.InvalidURL, ValueError, ImportError) as error:  # a SOCKS proxy needs a package
            not_http = isinstance(error, httpx.RemoteProtocolError) and str(error).startswith("illegal")
            cause = f"no coordinator answers ({error})"
            if not_http or isinstance(error, ValidationError | json.JSONDecodeError | UnicodeDecodeError):
                cause = "what answers here is not a coordinator's HTTP port"
            raise NoCoordinator(cause, _FIND_IT, self._where) from None

    def _refusal(self, reply: httpx.Response) -> DmaboError:
        try:
            body = json.loads(reply.read())
            cause, fix = body["detail"], body["fix"]
        except (ValueError, LookupError, TypeError):
            cause = f"the answer was {reply.status_code}, and did not come from a coordinator"
            return NoCoordinator(cause, _FIND_IT, self._where)
        if reply.status_code == 428:
            return Unconfirmed(cause, fix)
        if reply.status_code == 401:
            fix = f"{_FIND_IT}, or set DMABO_TOKEN"
        if reply.status_code == 404 and (lack := _LATER_ROUTES.get(reply.url.path.rpartition("/")[2])):
            cause, fix = f"this coordinator's dmabo {lack}", "upgrade dmabo at the coordinator"
        return (BadInput if reply.status_code in _OWN_MISTAKES else DmaboError)(cause, fix)


def _parse(link: str) -> tuple[SplitResult, str | None]:
    try:
        address, token = split_link(link if "://" in link else f"http://{link.strip()}")
        url = urlsplit(address)
        host = (url.hostname or "").encode("idna")
        if url.scheme in ("http", "https") and len(host.split()) == 1 and url.port != 0:
            return url, token
    except ValueError:
        pass
    raise BadInput(f"{link.partition('#')[0]!r} is not a link", "give one such as http://127.0.0.1:8000/")


def _proxy(url: SplitResult) -> str | None:
    """The system's proxy for this URL. There is none for this machine, since it would capture the token."""
    host = (url.hostname or "").rstrip(".")
    local = is_loopback(host) or host in ("0.0.0.0", "::") or host.endswith(".localhost")
    if local or not (proxy := getproxies().get(url.scheme)) or proxy_bypass(url.netloc.rpartition("@")[2]):
        return None
    return proxy if "://" in proxy else f"http://{proxy}"
