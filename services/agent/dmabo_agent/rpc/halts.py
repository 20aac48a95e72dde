"""Reports a halt as a trip to an older coordinator, which knows no halts, and recognises when it has resumed.

Such a coordinator pauses the study on `STATUS_TRIPPED`, so any later round that it begins shows that a person resumed.
"""

from __future__ import annotations

from dmabo_agent.experiments.runner import Runner
from dmabo_common.rpc.v1.experiment_pb2 import STATUS_OK, STATUS_TRIPPED, ObserveRequest, ObserveResponse

_TOLD = "equipment.told"  # the halt that was last reported as a trip, and in which round


def take_resume(runner: Runner, request: ObserveRequest) -> None:
    if runner.guard is None:
        return
    if request.HasField("resumed"):
        runner.guard.resume(request.resumed)
    elif request.HasField("offer") and (told := runner.journal.recall(_TOLD)) and told["round"] < request.round:
        runner.guard.resume(told["halt"])


def report_as_trip(runner: Runner, request: ObserveRequest, response: ObserveResponse) -> None:
    halt = runner.guard and runner.guard.report().halt
    if halt and not request.HasField("resumed") and response.status != STATUS_OK:
        runner.journal.remember(_TOLD, {"halt": halt, "round": request.round})
        response.status = STATUS_TRIPPED
