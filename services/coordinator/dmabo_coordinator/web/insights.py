"""What the sites' models say of themselves: how their latest forecasts fared, and how much each parameter matters."""

from __future__ import annotations

import asyncio
import contextlib

from google.protobuf.json_format import MessageToDict
from pydantic import ValidationError

from dmabo_common.reports import AgentInfo, Report
from dmabo_coordinator.web.source import Source

_SITES = 20  # at most, since each takes some of its agent's time


class PastForecast(Report):
    round: int
    measured: float
    median: float
    low: float
    high: float


class Effect(Report):
    parameter: str
    size: float
    least: float


class ReadingInsight(Report):
    reading: str
    forecasts: list[PastForecast]
    effects: list[Effect]


class Insight(Report):
    site: str
    readings: list[ReadingInsight]


async def insights(source: Source) -> list[Insight]:
    """Ask the sites that share all, or an even sample of them. A site with no usable answer is left out."""
    found = []
    for agent in await asyncio.to_thread(_sample, source):
        response, _ = await source.inspect(agent.name, [knob.name for knob in agent.parameters[:1]])  # a small grid
        slices = MessageToDict(response, always_print_fields_with_no_presence=True)["slices"]
        if any(one["effects"] or one["forecasts"] for one in slices):  # an agent of an older release gives none
            with contextlib.suppress(ValidationError):
                found.append(Insight(site=agent.name, readings=slices))
    return found


def _sample(source: Source) -> list[AgentInfo]:
    with source.records() as records:
        sharing = [agent for agent in records.agents() if agent.share == "all"]
    taken = min(len(sharing), _SITES)
    return [sharing[at * len(sharing) // taken] for at in range(taken)]
