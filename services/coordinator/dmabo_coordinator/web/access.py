"""Access control: checks each request's host name, origin and token.

There are no cookies, so another web site cannot make a browser send requests with its user's authority.
"""

from __future__ import annotations

import ipaddress
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dmabo_coordinator.web.errors import refusal
from dmabo_coordinator.web.token_link import TOKEN_VARIABLE

_DATA_PATHS = ("/api/", "/dashboard/", "/metrics")  # all else is the same for every study
_HEADERS = {
    "Cache-Control": "no-cache",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
}


@dataclass(frozen=True)
class AccessRules:
    token: str
    private: bool  # reading needs the token too
    own_host: str
    hosts: Collection[str]  # allowed besides, as `host_name` gives them; a page from one of these is our own

    @classmethod
    def of(cls, token: str, host: str, allow_hosts: Collection[str], *, private: bool) -> AccessRules:
        return cls(token, private, host_name(host) or "localhost", set(map(host_name, allow_hosts)) - {""})


def host_name(text: str) -> str:
    """The name in an origin or a Host header, or nothing if it is malformed."""
    try:
        return (urlsplit(text if "://" in text else f"//{text}").hostname or "").rstrip(".")
    except ValueError:
        return ""


class Guard:
    def __init__(self, app: ASGIApp, policy: AccessRules) -> None:
        self.app, self.policy = app, policy

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        answer = self._refusal(scope) if scope["type"] == "http" and scope["path"] != "/healthz" else None
        await (answer or self.app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> Response | None:
        headers, reading = Headers(scope=scope), scope["method"] in ("GET", "HEAD")
        if not self._is_allowed_host(host := host_name(headers.get("host", "localhost"))):
            fix = f"if that is its own name or its proxy's, start it with --allow-host {host or 'NAME'}"
            return refusal(403, f"this server does not answer to the name '{host}'", fix)
        if self._is_cross_site(headers, reading):
            fix = "open the dashboard's own link; for a proxy, start the server with --allow-host NAME"
            return refusal(403, "this request comes from another web site", fix)
        needs_token = scope["path"].startswith(_DATA_PATHS) and (self.policy.private or not reading)
        if needs_token and not self._has_token(headers):
            fix = (
                f"use the link that the coordinator printed, or its {TOKEN_VARIABLE}, as `Authorization: Bearer TOKEN`"
            )
            return refusal(401, "the token is missing or wrong", fix, {"WWW-Authenticate": "Bearer"})
        return None

    def _is_allowed_host(self, host: str) -> bool:
        """Whether to answer to this Host header. Any IP address passes, since DNS rebinding needs a name."""
        try:
            return bool(ipaddress.ip_address(host))
        except ValueError:
            return host in ("localhost", self.policy.own_host, *self.policy.hosts)

    def _is_cross_site(self, headers: Headers, reading: bool) -> bool:
        """Whether the request comes from another web site.

        Browsers send Sec-Fetch-Site only to loopback and over HTTPS, so elsewhere the Origin header decides.
        """
        if site := headers.get("sec-fetch-site"):
            followed_link = reading and headers.get("sec-fetch-dest") == "document"
            return site not in ("same-origin", "none") and not followed_link
        if (origin := headers.get("origin")) is None:
            return False
        return origin.partition("://")[2] != headers.get("host") and host_name(origin) not in self.policy.hosts

    def _has_token(self, headers: Headers) -> bool:
        """Whether the request has the token. The page uses Dmabo-Token, as a proxy may take up Authorization."""
        scheme, _, bearer = headers.get("authorization", "").partition(" ")
        given = headers.get("dmabo-token") or (bearer.strip() if scheme.lower() == "bearer" else "")
        return secrets.compare_digest(given.encode(), self.policy.token.encode())
