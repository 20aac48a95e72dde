"""A meter's part of a round. It is read once every site's settings are in force, and counts only if they stay so."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence

from dmabo_common.errors import listing
from dmabo_common.rpc.protocol import CallError, pack
from dmabo_common.rpc.v1.agent_pb2 import PingRequest
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from dmabo_common.tasks import together
from dmabo_coordinator.fleet.member import Member
from dmabo_coordinator.fleet.replies import ReportedResult

Site = tuple[Member, ReportedResult]


async def read_meter(
    request: ObserveRequest | None,
    sites: Sequence[Site],
    observe: Callable[[ObserveRequest], Awaitable[ReportedResult]],
) -> ReportedResult:
    if request is None:
        return ReportedResult("absent")
    if all(len(result.position) == member.frame.coordinates for member, result in sites):
        request.plan.extend(number for _, result in sites for number in result.position)
    for member, result in sites:
        if result.settings:
            request.settings.add(agent=member.name, settings=pack(result.settings))
    request.spoiled = await _not_in_force(sites)
    reading = await observe(request)
    if not request.spoiled and (reason := await _not_in_force(sites)):
        request.spoiled = reason
        return await observe(request)
    return reading


async def _not_in_force(sites: Sequence[Site]) -> str:
    """Why a reading would not be of this round's plan, if there is a reason."""
    if failed := [member.name for member, result in sites if result.status != "ok"]:
        return f"it counts only with every site's settings in force, and {listing(failed, most=5)} had no result"
    written = [
        member for member, result in sites if member.silence and result.position and member.info.baseline != "shadow"
    ]
    holding = await together(map(_is_holding, written))
    if released := [member.name for member, holds in zip(written, holding, strict=True) if not holds]:
        return f"it counts only with every site's settings in force, and {listing(released, most=5)} did not keep them"
    return ""


async def _is_holding(member: Member) -> bool:
    """Whether the site still holds its settings. If so it has held them throughout, as only an experiment sets any."""
    try:
        await member.call_once(PingRequest(), bool)
    except CallError:
        return False
    return member.equipment is not None and member.equipment.state == "holding"
