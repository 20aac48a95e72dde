"""The study file: one problem and how to run it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from dmabo_common import size_limits
from dmabo_common.schema.base import Invalid, Section
from dmabo_common.schema.budgets import Balance, Limit, Objective
from dmabo_common.schema.method import Clearing, ModelSettings, PrimalDual
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.schedule import Schedule
from dmabo_common.schema.site import Site
from dmabo_common.schema.slots import slot
from dmabo_common.schema.values import Count, Name, Period, Positive, Whole


class Remote(Section):
    """An agent that is started elsewhere."""

    address: str | None = None
    dials_in: bool = False

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if bool(self.address) == self.dials_in:
            raise Invalid("a remote agent is either called or dials in", "give address, or dials_in: true")
        port = re.fullmatch(r"(?:\[[\da-fA-F:.]+\]|[\w.-]+):(\d{1,5})", self.address or "")
        if self.address and not (port and 0 < int(port[1]) < 2**16):
            raise Invalid(f"'{self.address}' is not an address", "write it like site-b:50051", "address")
        return self


class Absence(Section):
    """Carry on without an agent that has not delivered within `deadline`."""

    deadline: Period
    count: Literal["last", "fallback"] = "last"


class Stop(Section):
    """End once the optimistic and the recommended totals are this close, in the objective's unit."""

    tolerance: Positive


class Verify(Section):
    """After tuning, measure the gain in this many rounds: half at the baseline, and half at the recommendation."""

    rounds: Count = 16

    @field_validator("rounds")
    @classmethod
    def _in_pairs(cls, rounds: int) -> int:
        if rounds % 2 or not 8 <= rounds <= 10_000:
            raise Invalid("a gain is verified in pairs of rounds", "give an even number from 8 to 10000")
        return rounds


class Study(Section):
    name: Name = "study"
    rounds: Count | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    method: Clearing | PrimalDual = Clearing()
    model: ModelSettings = ModelSettings()
    objective: Objective
    limits: dict[Name, Limit] = Field(default_factory=dict, max_length=size_limits.LIMITS)
    balances: dict[Name, Balance] = Field(default_factory=dict, max_length=size_limits.BALANCES)
    agents: Annotated[dict[Name, Site | Remote], Field(min_length=1)]
    meters: dict[Name, Site | Remote] = Field(default_factory=dict)  # once loaded, they are the last of `agents` too
    prior: str | None = None  # a file with what the kinds of an earlier study learned
    absent: Absence | None = None
    stop: Stop | None = None
    schedule: Schedule | None = None
    verify: Verify | None = None
    keep: bool = False  # at the end, hold the recommendation in force

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @field_validator("verify", mode="before")
    @classmethod
    def _yes_or_no(cls, verify: Any) -> Any:
        return ({} if verify else None) if isinstance(verify, bool) else verify

    @classmethod
    def parse(cls, data: Any, origin: Origin) -> Study:
        study = origin.validate(cls, data)
        study._origin = origin
        return study

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def sites(self) -> dict[str, Site]:
        """The agents that are written inline."""
        return {name: agent for name, agent in self.agents.items() if isinstance(agent, Site)}

    @property
    def tuned(self) -> list[str]:
        """The agents that have settings, which is all but the meters."""
        return [name for name in self.agents if name not in self.meters]

    def adds_to_objective(self, agent: str) -> bool:
        return agent == self.objective.meter if self.objective.meter else agent not in self.meters

    def with_slots(self, slots: Mapping[str, int]) -> Study:
        """With a limit for each slot of the readings that have turned out to be lists of these lengths.

        The slots of a peak are added as limits with no bound, so that they are modelled and totalled too.
        """
        limits, goal = dict[str, Limit](), self.objective
        for name, limit in self.limits.items():
            count = slots.get(reading := limit.reading or name, 0)
            each = {slot(name, at): limit.model_copy(update={"reading": slot(reading, at)}) for at in range(count)}
            limits |= each or {name: limit}
        for at in range(slots.get(goal.reading, 0) if goal.of == "peak" and goal.is_maximum else 0):
            limits[slot(self.peak, at)] = Limit.model_construct(reading=slot(goal.reading, at), unit=goal.unit)
        return self.model_copy(update={"limits": limits}) if slots else self

    @property
    def peak(self) -> str:
        """What the list is called whose peak is the objective."""
        return f"total {self.objective.reading}"

    def without_meters(self) -> Study:
        """The study as if each site measured its own part of every metered reading."""
        limits = {name: limit.model_copy(update={"meter": None}) for name, limit in self.limits.items()}
        agents = {name: self.agents[name] for name in self.tuned}
        return self.model_copy(update={"agents": agents, "meters": {}, "limits": limits})

    def members(self, budget: Limit | Balance) -> list[str]:
        """The agents that a limit or balance covers."""
        if isinstance(budget, Balance) and budget.terms:
            return list(self.terms(budget))
        if isinstance(budget, Limit) and budget.meter:
            return [budget.meter]
        return list(budget.agents or self.tuned)

    def terms(self, balance: Balance) -> dict[str, dict[str, float]]:
        """The coefficient of each parameter in a balance, by agent."""
        if balance.terms is None:
            return {agent: {balance.sum or balance.agree or "": 1.0} for agent in self.members(balance)}
        terms: dict[str, dict[str, float]] = {}
        for term, coefficient in balance.terms.items():
            # Names may hold dots themselves, so look for the split that names an agent.
            splits = [(term[:at], term[at + 1 :]) for at, letter in enumerate(term) if letter == "."]
            agent, parameter = next((s for s in splits if s[0] in self.agents), term.partition(".")[::2])
            terms.setdefault(agent, {})[parameter] = coefficient
        return terms
