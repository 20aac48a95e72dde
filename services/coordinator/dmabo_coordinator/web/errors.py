"""Turns every error into a JSON response of one shape, with its cause and its fix."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from dmabo_common.errors import BadInput, DmaboError, Unconfirmed
from dmabo_coordinator.study.steering import Conflict

_MEANINGS = {
    400: "The request names something that the study does not have, or asks for the impossible.",
    401: "The token is missing or wrong.",
    403: "The request comes from another web site, or by a host name that is not allowed.",
    409: "The study is not in a state where this makes sense.",
    422: "A parameter or the body is malformed.",
    428: "The request has `Dmabo-Ask: true`, and a value is far from all that is known. Nothing was changed.",
}
_CODES = ((Conflict, 409), (Unconfirmed, 428), (BadInput, 400))


class Refusal(BaseModel):
    detail: str = Field(description="The cause.")
    fix: str


def documented(*codes: int) -> dict[int | str, dict[str, Any]]:
    return {code: {"model": Refusal, "description": _MEANINGS[code]} for code in codes}


def refusal(code: int, cause: str, fix: str, headers: Mapping[str, str] | None = None) -> Response:
    # Escaped to ASCII, since a cause may quote input that is not valid Unicode.
    return Response(json.dumps({"detail": cause, "fix": fix}), code, headers, media_type="application/json")


def explain_errors(app: FastAPI) -> None:
    @app.exception_handler(DmaboError)
    async def ours(request: Request, error: DmaboError) -> Response:
        code = next((code for kind, code in _CODES if isinstance(error, kind)), 503)
        return refusal(code, error.cause, error.fix)

    @app.exception_handler(RequestValidationError)
    async def malformed(request: Request, error: RequestValidationError) -> Response:
        faults = [f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()[:5]]
        return refusal(422, "; ".join(faults), "see /docs for what this route takes")

    @app.exception_handler(HTTPException)
    async def unrouted(request: Request, error: HTTPException) -> Response:
        cause = f"{error.detail}: {request.method} {request.scope['path'][:200]}"
        return refusal(error.status_code, cause, "see /docs for the routes", error.headers)
