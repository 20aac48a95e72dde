"""Corrections that a person makes at the coordinator."""

from __future__ import annotations

from dmabo_agent.experiments.corrections import Corrector
from dmabo_agent.experiments.runner import Runner
from dmabo_common.errors import BadInput
from dmabo_common.rpc.v1.agent_pb2 import CorrectRequest, CorrectResponse


def submit(runner: Runner, request: CorrectRequest) -> CorrectResponse:
    """Put the correction in the inbox, like one that is made at the site."""
    if runner.site.share != "all":
        return CorrectResponse(refusal="it takes corrections only at its site", fix="run `dmabo correct` there")
    if bool(request.readings) + request.strike + request.restore != 1:
        return CorrectResponse(refusal="a correction does one thing", fix="give one of readings, strike and restore")
    try:
        corrector = Corrector(runner.journal, request.round)
        if request.strike:
            corrector.strike()
        elif request.restore:
            corrector.restore()
        else:
            corrector.change(dict(request.readings))
    except BadInput as error:
        return CorrectResponse(refusal=error.cause, fix=error.fix)
    return CorrectResponse()
