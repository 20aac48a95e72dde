"""A web service that takes settings and returns readings, as JSON by POST."""

from __future__ import annotations

import ssl
from collections.abc import Mapping
from functools import cache
from typing import Any

import httpx

from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Notes, Oracle, Outcome, Unreachable
from dmabo_agent.oracles.simulator import (
    SimulatorOptions,
    parse_readings,
    require_context,
    require_json,
    warn_of_replaced_args,
)
from dmabo_common import size_limits
from dmabo_common.rpc.channels import is_loopback
from dmabo_common.schema.site import Site

# Statuses that blame the service or the network. Any other error status counts against the settings.
_NOT_ABOUT_SETTINGS = {301, 302, 307, 308, 401, 403, 404, 405, 407, 408, 429, 502, 503, 504}


class HttpOptions(SimulatorOptions):
    http: str
    context: str | None = None


class HttpOracle(Oracle):
    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self.options = self.origin.validate(HttpOptions, site.oracle)
        self.timeout, self.repeatable = self.options.timeout, not self.options.hardware
        for key, url in (("http", self.options.http), ("context", self.options.context)):
            if url is not None and not _is_web_address(url):
                raise self.origin.error("this is not a web address", "write it like http://127.0.0.1:9000/run", key)
        require_context(site, self.options.context, "URL")
        require_json(site, self.options.args, allow_nan=False)

    def identity(self) -> Mapping[str, Any]:
        return {"args": self.options.args}

    async def check(self) -> None:
        warn_of_replaced_args(self.site, self.options.args)

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        return Outcome(await _post(self.options.http, self.options.inputs(experiment)))

    async def context(self, round: int) -> Any:
        return await _post(self.options.context or "", {**self.options.args, "round": round})


async def _post(url: str, inputs: Mapping[str, Any]) -> Any:
    through_proxy = not is_loopback(httpx.URL(url).host)
    client = httpx.AsyncClient(trust_env=through_proxy, verify=_tls_context(), timeout=httpx.Timeout(None, connect=30))
    body = bytearray()
    try:
        async with client, client.stream("POST", url, json=inputs) as response:
            async for chunk in response.aiter_bytes():
                body += chunk
                if len(body) > size_limits.MESSAGE_BYTES:
                    raise Unreachable("the service's answer is too long", "the service's answer is too long")
    except httpx.HTTPError as error:
        raise Unreachable(f"the service did not answer: {type(error).__name__} {error}".strip()) from None
    if not response.is_success:
        public = f"the service answered {response.status_code} {response.reason_phrase}"
        kind = Unreachable if response.status_code in _NOT_ABOUT_SETTINGS else ExperimentFailed
        raise kind(f"{public}: {body[:300].decode(errors='replace')}", public)
    return parse_readings(bytes(body))


@cache
def _tls_context() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _is_web_address(text: str) -> bool:
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL:
        return False
    return url.scheme in ("http", "https") and bool(url.host)
