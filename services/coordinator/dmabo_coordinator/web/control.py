"""The routes that steer a study. Each is durable when it answers."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import Annotated

from fastapi import APIRouter, Header, Security
from fastapi.security import HTTPBearer
from pydantic import BaseModel, ConfigDict, Field

from dmabo_common.reports import Experiment, Status
from dmabo_common.rpc.v1.agent_pb2 import CorrectRequest
from dmabo_common.schema.values import Name
from dmabo_common.typos import question_readings
from dmabo_coordinator.study.steering import Steering
from dmabo_coordinator.web import api
from dmabo_coordinator.web.errors import documented
from dmabo_coordinator.web.request_headers import ASK
from dmabo_coordinator.web.source import Served, Source

#: Only tells OpenAPI of the token. The guard checks it, before any body is read.
TOKEN = Security(HTTPBearer(auto_error=False, scheme_name="token"))

router = APIRouter(prefix="/api/v1", tags=["control"], dependencies=[TOKEN], responses=documented(401, 403, 409))

Ask = Annotated[bool, Header(alias=ASK, description="Refuse a value that is far from all that is known, with 428.")]


class BudgetChange(BaseModel):
    """Give the keys that the study file gives this limit or balance, or some of them."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    name: str
    min: float | None = None
    max: float | None = None
    equals: float | None = None


class Correction(BaseModel):
    """Give one of `readings`, `strike` and `restore`."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)

    agent: Name
    round: int = Field(ge=1, le=2**31)
    readings: dict[Name, float] = Field({}, description="The right values. Those that are not named stay.")
    strike: bool = Field(False, description="Withdraw the round's readings.")
    restore: bool = Field(False, description="Bring back what was first recorded.")


class ChangedFile(BaseModel):
    """A file in the folder of the coordinator's study file. Nothing is uploaded."""

    model_config = ConfigDict(extra="forbid", strict=True)

    file: str = Field(description="Its name.")
    sha256: str = Field(description="Of its bytes, in hexadecimal, so that it is the file that you have seen.")


@router.post("/pause")
async def pause(study: Served) -> Status:
    """Experiments under way finish first. Then the equipment goes to its fallback."""
    return await _steered(study, Steering.pause)


@router.post("/resume")
async def resume(study: Served) -> Status:
    """Take up a paused or stopped study."""
    return await _steered(study, Steering.resume)


@router.post("/stop")
async def stop(study: Served) -> Status:
    """Cut off the experiments under way, and recommend from what is known."""
    return await _steered(study, Steering.stop)


@router.post("/verify")
async def verify(study: Served) -> Status:
    """Measure the gain, by running the baseline and the recommendation in a random order."""
    return await _steered(study, Steering.verify)


@router.post("/keep")
async def keep(study: Served) -> Status:
    """Hold the recommendation in force, and explore no more. It also ends a mismatch alarm."""
    return await _steered(study, Steering.keep)


@router.post("/budget", responses=documented(400, 422, 428))
async def budget(study: Served, change: BudgetChange, ask: Ask = False) -> Status:
    """Move a limit or a balance's total from the next round on. Everything learned is kept."""
    return await _steered(study, lambda steering: steering.set_budget(**vars(change), ask=ask))


@router.post("/correct", responses=documented(400, 422, 428))
async def correct(study: Served, change: Correction, ask: Ask = False) -> Experiment:
    """Change a past result of an agent that shares all. Its models, the totals and the ledger follow."""
    if ask and change.readings:
        await asyncio.to_thread(_question_correction, study, change)
    return await study.correct(change.agent, CorrectRequest(**change.model_dump(exclude={"agent"})))


@router.post("/amend", responses=documented(400, 422))
async def amend(study: Served, changed: ChangedFile) -> list[str]:
    """Check a changed study file, and list what differs. It is in force, and durable, once the round has ended."""
    return await study.amend(changed.file, changed.sha256)


async def _steered(study: Source, action: Callable[[Steering], None]) -> Status:
    await study.steer(action)
    return await asyncio.to_thread(api.status, study)


def _question_correction(study: Source, change: Correction) -> None:
    with study.records() as records:
        others = [one for one in records.experiments(change.agent) if one.round != change.round]
        if records.experiment(change.agent, change.round):  # if not, that is the mistake to point out
            question_readings(change.readings, (one.readings or {} for one in others if not one.suspect))
