"""The web form. It reads and writes only the state folder, so it works while the agent is down."""

from __future__ import annotations

import secrets
import sys
from collections.abc import Collection
from pathlib import Path

from fastapi import FastAPI, HTTPException, Response
from fastapi.responses import FileResponse
from pydantic import BaseModel

from dmabo.state.manual_agents import open_manual_agent, open_manual_agents
from dmabo_agent.oracles.manual.answer import Answer
from dmabo_agent.oracles.manual.entry_form import ManualEntry
from dmabo_common.errors import BadInput
from dmabo_coordinator.web.access import AccessRules, Guard
from dmabo_coordinator.web.errors import explain_errors, refusal
from dmabo_coordinator.web.server import listen, quiet_server, url_of
from dmabo_coordinator.web.token_link import join_link, split_link, store_link, stored_link

_STATIC = Path(__file__).parent / "static"
_FILES = {"": "text/html", "form.js": "text/javascript", "form.css": "text/css"}
_CONTENT_POLICY = {"Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; form-action 'none'"}


class Submission(BaseModel):
    agent: str
    round: int
    correcting: bool
    answer: Answer


def serve_form(state: Path, host: str, port: int, allow_hosts: Collection[str]) -> None:
    """Serve the form until interrupted.

    Its token is stored, so that a bookmark still works after a restart. It is separate from the dashboard's token,
    which can steer the study.
    """
    with open_manual_agents(state):
        pass  # a wrong folder is refused now, and not in the browser
    folder = state / "form"
    token = split_link(stored_link(folder))[1] or secrets.token_urlsafe(18)
    policy = AccessRules.of(token, host, allow_hosts, private=True)
    with listen(host, port) as listener:
        link = join_link(url_of(host, listener), token)
        try:
            folder.mkdir(exist_ok=True)
        except OSError as error:
            raise BadInput(f"cannot write here: {error.strerror}", "run this as the agent's user", str(state)) from None
        store_link(folder, link)
        print(f"Form: {link}\nIt stays up until you press Ctrl-C.", file=sys.stderr, flush=True)
        quiet_server(_app(state, policy)).run([listener])


def _app(state: Path, policy: AccessRules) -> FastAPI:
    app = FastAPI(openapi_url=None, redirect_slashes=False)

    @app.get("/api/slips")
    def entries() -> list[tuple[str, list[ManualEntry]]]:
        with open_manual_agents(state) as found:
            return [(name, one.entries()) for name, one in found.items()]

    @app.post("/api/slips", response_model=None)
    def submit(given: Submission) -> ManualEntry | Response:
        try:
            with open_manual_agent(state, given.agent) as one:
                return (one.correct if given.correcting else one.enter)(given.round, given.answer)
        except BadInput as error:
            return refusal(400, f"{error.where}: {error.cause}" if error.where else error.cause, error.fix)

    @app.get("/{name:path}")
    def static(name: str) -> Response:
        if name not in _FILES:
            raise HTTPException(404)
        return FileResponse(_STATIC / (name or "index.html"), media_type=_FILES[name], headers=_CONTENT_POLICY)

    explain_errors(app)
    app.add_middleware(Guard, policy=policy)
    return app
