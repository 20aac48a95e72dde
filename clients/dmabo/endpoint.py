"""HTTP requests to a coordinator, with every failure as one of dmabo's errors.

It uses urllib, since importing httpx would add half again to the time that `dmabo status` takes.
"""

from __future__ import annotations

import json
from base64 import b64encode
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from http.client import HTTPException, HTTPResponse, IncompleteRead
from urllib import request
from urllib.parse import SplitResult, quote, unquote, urlsplit

from pydantic import ValidationError

from dmabo_common.errors import BadInput, DmaboError
from dmabo_common.rpc.channels import is_loopback
from dmabo_coordinator.web.token_link import checked_token, chosen_token, split_link

_OWN_MISTAKES = (400, 401, 403, 422)
_FIND_IT = "give the link that the coordinator printed (--url), or its state folder (--state)"


class NoCoordinator(DmaboError):
    """Nothing answers at the link, or something else does."""


class Endpoint:
    def __init__(self, link: str, token: str | None, timeout: float) -> None:
        url, linked = _parse(link)
        origin = f"{url.scheme}://{url.netloc.rpartition('@')[2].encode('idna').decode()}"
        self._where = origin + url.path
        self._api = f"{origin}{quote(url.path.rstrip('/'), safe='/%')}/api/v1/"
        self._headers = _credentials(url, checked_token(token or linked) or chosen_token())
        self._opener, self._timeout = _opener(url), timeout

    @contextmanager
    def ask(
        self, method: str, route: str, body: object = None, headers: Mapping[str, str] | None = None
    ) -> Iterator[HTTPResponse]:
        """The route includes its query. A failure to read or parse the reply is explained too."""
        sent = request.Request(self._api + route, headers={**self._headers, **(headers or {})}, method=method)
        if body is not None:
            sent.data = json.dumps(body).encode()  # the server explains a NaN
            sent.add_header("Content-Type", "application/json")
        try:
            with self._opener.open(sent, timeout=self._timeout) as reply:
                if reply.status != 200:
                    raise self._refusal(reply)
                yield reply
        except (OSError, IncompleteRead) as error:
            reason = getattr(error, "reason", None) or error
            raise NoCoordinator(f"no coordinator answers ({reason})", _FIND_IT, self._where) from None
        except (HTTPException, ValidationError, json.JSONDecodeError, UnicodeDecodeError):
            raise NoCoordinator("what answers here is not a coordinator's HTTP port", _FIND_IT, self._where) from None

    def _refusal(self, reply: HTTPResponse) -> DmaboError:
        try:
            body = json.load(reply)
            cause, fix = body["detail"], body["fix"]
        except (ValueError, LookupError, TypeError):
            cause = f"the answer was {reply.status}, and did not come from a coordinator"
            return NoCoordinator(cause, _FIND_IT, self._where)
        if reply.status == 401:
            fix = f"{_FIND_IT}, or set DMABO_TOKEN"
        return (BadInput if reply.status in _OWN_MISTAKES else DmaboError)(cause, fix)


def chunks(reply: HTTPResponse) -> Iterator[bytes]:
    """The body as it arrives. `read1` alone would take a body that was cut short for a whole one."""
    yield from iter(reply.read1, b"")
    if reply.length:
        raise IncompleteRead(b"", reply.length)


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


def _credentials(url: SplitResult, token: str | None) -> dict[str, str]:
    """A user and password in the link are for a reverse proxy."""
    headers = {"Dmabo-Token": token} if token else {}
    if url.username:
        login = unquote(f"{url.username}:{url.password or ''}")
        headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"
    return headers


def _opener(url: SplitResult) -> request.OpenerDirector:
    """It follows no redirect, and no proxy to this machine, since either would hand the token to someone else."""
    host = (url.hostname or "").rstrip(".")
    near = is_loopback(host) or host in ("0.0.0.0", "::") or host.endswith(".localhost")
    opener = request.OpenerDirector()
    opener.add_handler(request.UnknownHandler())
    opener.add_handler(request.HTTPHandler())
    if not near:
        opener.add_handler(request.ProxyHandler())
    if url.scheme == "https" or not near:  # loading the trusted roots is slow
        opener.add_handler(request.HTTPSHandler())
    return opener
