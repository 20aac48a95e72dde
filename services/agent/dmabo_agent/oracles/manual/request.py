"""What a manual agent asks people to enter."""

from __future__ import annotations

from pydantic import BaseModel

from dmabo_common.schema.parameter import Parameter
from dmabo_common.schema.readings import Plausible

NOTE = "manual"


class ManualRequest(BaseModel):
    """The readings and parameters of a manual site. It is stored in the journal, so commands need no site file."""

    parameters: dict[str, Parameter]
    context: list[str]
    units: dict[str, str] = {}  # of the readings that the study needs
    plausible: dict[str, Plausible] = {}
    context_round: int = 0  # the last that context was asked for
