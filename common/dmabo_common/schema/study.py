"""The study file: one problem and how to run it."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, model_validator

from dmabo_common import ceilings
from dmabo_common.errors import BadInput, suggest
from dmabo_common.schema.base import Invalid, Section
from dmabo_common.schema.budgets import Balance, Limit, Objective
from dmabo_common.schema.method import METHODS, Clearing, Model, PrimalDual
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.references import check_references
from dmabo_common.schema.site import Site, describes_site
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


class Study(Section):
    name: Name = "study"
    rounds: Count | None = None
    seed: Annotated[Whole, Field(ge=0, lt=2**63)] = 0
    method: Clearing | PrimalDual = Clearing()
    model: Model = Model()
    objective: Objective
    limits: dict[Name, Limit] = Field(default_factory=dict, max_length=ceilings.LIMITS)
    balances: dict[Name, Balance] = Field(default_factory=dict, max_length=ceilings.BALANCES)
    agents: Annotated[dict[Name, Site | Remote], Field(min_length=1)]
    absent: Absence | None = None
    stop: Stop | None = None

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @classmethod
    def parse(cls, data: Any, origin: Origin) -> Study:
        """Each branch of a union is chosen here, so that an error speaks of that branch alone."""
        if isinstance(data, Mapping):
            data = {key: value for key, value in cls.respell(data).items() if value is not None}
            if "method" in data:
                data["method"] = _method(data["method"], origin / "method")
            if isinstance(data.get("agents"), Mapping):
                data["agents"] = _agents(data["agents"], origin / "agents")
            if data.get("absent") == "wait":
                del data["absent"]
        study = origin.validate(cls, data)
        study._origin = origin
        check_references(study)
        return study

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def sites(self) -> dict[str, Site]:
        """The agents that are written inline."""
        return {name: agent for name, agent in self.agents.items() if isinstance(agent, Site)}

    def members(self, budget: Limit | Balance) -> list[str]:
        """The agents that a limit or balance covers."""
        if isinstance(budget, Balance) and budget.terms:
            return list(self.terms(budget))
        return list(budget.agents or self.agents)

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


def load_study(
    source: Path | Mapping[str, Any],
    *,
    rounds: int | None = None,
    seed: int | None = None,
    method: str | Mapping[str, Any] | None = None,
) -> Study:
    """Read a study from a file or a mapping. The keywords replace what it says."""
    data, origin = Origin.read(source) if isinstance(source, Path) else (source, Origin())
    if describes_site(data):
        fix = "serve it with `dmabo agent`, and give the study that names it here; a study has `objective` and `agents`"
        raise BadInput("this is a site file, not a study file", fix, str(origin.file or ""))
    if isinstance(method, str) and method not in METHODS:
        raise BadInput(f"unknown method '{method}'", suggest(method, METHODS))
    if isinstance(data, Mapping):
        data = Study.respell(data)
        written = Clearing.respell(data.get("method"))
        if isinstance(written, Mapping) and written.get("name") == method:
            method = None  # naming the file's own method keeps its settings
        given = {"rounds": rounds, "seed": seed, "method": method}
        if isinstance(source, Path) and data.get("name") is None:
            data["name"] = source.stem
        data |= {key: value for key, value in given.items() if value is not None}
    return Study.parse(data, origin)


def _method(data: Any, origin: Origin) -> Clearing | PrimalDual:
    settings = Clearing.respell(data) if isinstance(data, Mapping) else {"name": data}
    name = str(settings.get("name", "clearing"))
    if name not in METHODS:
        raise origin.error(f"unknown method '{name}'", suggest(name, METHODS), "name")
    return origin.validate(METHODS[name], settings)


def _agents(data: Mapping[str, Any], origin: Origin) -> dict[str, Site | Remote]:
    if len(data) > ceilings.AGENTS:
        raise origin.error(f"there are over {ceilings.AGENTS:,} agents", "split the study")
    return {name: _agent(name, agent, origin / name) for name, agent in data.items()}


def _agent(name: str, data: Any, origin: Origin) -> Site | Remote:
    if not isinstance(data, Mapping):
        raise origin.error("an agent is a mapping", "give parameters and oracle, or address, or dials_in")
    data = Site.respell(Remote.respell(data))
    if data.keys() & Remote.model_fields.keys() or not data.keys() & Site.model_fields.keys():
        return origin.validate(Remote, data)
    if data.get("name", name) != name:
        raise origin.error("an inline agent is named by its key", "remove `name:`", "name")
    return Site.parse({"name": name, "share": "all", **data}, origin)
