"""The schema of a site: one agent, written inline in a study or in a site file of its own."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from dmabo_common import size_limits
from dmabo_common.errors import BadInput, suggest
from dmabo_common.reports import Baseline
from dmabo_common.schema.base import Invalid, Section, respell_keys
from dmabo_common.schema.budgets import SiteLimit
from dmabo_common.schema.history import HistoryField
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.parameter import Parameter, Settings, Value
from dmabo_common.schema.readings import Plausible, SiteReading
from dmabo_common.schema.rule import inequalities
from dmabo_common.schema.slots import applying_to, with_listed_bounds_by_slot
from dmabo_common.schema.values import Count, Name, Period

Share = Literal["all", "totals", "minimal"]


class Site(Section):
    name: Name
    parameters: Annotated[dict[Name, Parameter], Field(min_length=1, max_length=size_limits.PARAMETERS)]
    oracle: dict[str, Any] = {}  # checked by the oracle that it names. A site that is only metered may have none
    kind: Name | None = None  # sites of one kind learn together
    control: Literal["auto", "shadow", "approve"] = "auto"  # shadow never writes; approve asks a person each time
    baseline: Literal["start", "released"] = "start"  # what a gain is measured against
    share: Share = "totals"
    limits: dict[Name, SiteLimit] = Field(default_factory=dict, max_length=size_limits.LIMITS)
    rules: list[str] = Field(default_factory=list, max_length=size_limits.LIMITS)
    context: list[Name] = Field(default_factory=list, max_length=size_limits.PARAMETERS)
    readings: dict[Name, SiteReading] = Field(default_factory=dict)
    history: HistoryField | None = None
    forget: Annotated[Count, Field(ge=5)] | None = None  # rounds
    pace: Count = 1  # how many rounds of tuning one of its experiments lasts
    silence: Period = 600.0  # seconds without the coordinator before equipment goes to its fallback

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @classmethod
    def parse(cls, data: Any, origin: Origin) -> Site:
        if isinstance(data, Mapping) and "limits" in (data := cls.respell(data)):
            data = {**data, "limits": with_listed_bounds_by_slot(data["limits"], origin / "limits")}
        site = origin.validate(Meter if _has_key(data, "meter") else cls, data)
        site._origin = origin
        return site

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def has_oracle(self) -> bool:
        return "oracle" in self.model_fields_set

    @property
    def start(self) -> dict[str, Value]:
        return {name: p.start for name, p in self.parameters.items() if p.start is not None}

    @property
    def baseline_kind(self) -> Baseline:
        if self.control == "shadow":
            return "shadow"
        return "none" if self.baseline == "start" and self.start.keys() != self.parameters.keys() else self.baseline

    @property
    def fallback(self) -> dict[str, Value]:
        return {name: p.fallback for name, p in self.parameters.items() if p.fallback is not None}

    @property
    def plausible(self) -> dict[str, Plausible]:
        return {name: reading.plausible for name, reading in self.readings.items() if reading.plausible}

    def broken_rule(self, settings: Settings) -> str | None:
        return next((rule for rule in self.rules if not all(one.holds(settings) for one in inequalities(rule))), None)

    def require_start(self, limit: str) -> None:
        """Refuse a parameter with no `start`, since a cautious limit explores outward from known safe settings."""
        for name, parameter in self.parameters.items():
            if parameter.start is None:
                cause = f"the limit '{limit}' is cautious, so every parameter needs a safe start"
                raise self.origin.error(cause, "add `start:`", "parameters", name)

    @field_validator("oracle")
    @classmethod
    def _lower_case_keys(cls, oracle: dict[str, Any]) -> Any:
        """Lower the keys' case, since the oracle's kind is looked up by key before its own schema can respell them."""
        return respell_keys(oracle, map(str.lower, oracle))

    @model_validator(mode="after")
    def _rules_are_over_parameters(self) -> Self:
        numeric = [name for name, parameter in self.parameters.items() if parameter.numeric]
        for index, rule in enumerate(self.rules):
            try:
                names = [name for one in inequalities(rule) for name in one.names]
            except Invalid as error:
                raise Invalid(error.cause, error.fix, "rules", index) from None
            if not names:
                raise Invalid("this rule names no parameter", "remove it", "rules", index)
            for name in names:
                if name not in self.parameters:
                    fix = f"{suggest(name, numeric)} (a bound on a reading goes under `limits`)"
                    raise Invalid(f"'{name}' is not a parameter of this site", fix, "rules", index)
                if name not in numeric:
                    raise Invalid(f"the choices of '{name}' are not numbers", "number the choices", "rules", index)
        return self

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        for index, name in enumerate(self.context):
            if name in self.parameters or name in self.context[:index]:
                raise Invalid(f"the name '{name}' is used twice", "rename one", "context", index)
        for name, limit in self.limits.items():
            if (allowed := applying_to(limit.reading or name, self.plausible)) and allowed.hides(limit.sides):
                cause = f"every reading that breaks the limit '{name}' would be thrown away as implausible"
                fix = "widen `plausible` to all that a working sensor can give"
                raise Invalid(cause, fix, "readings", limit.reading or name)
        return self


class Meter(Site):
    """Readings that are taken in one place, and moved by every site's settings. It has none of its own."""

    meter: Literal[True] = True
    parameters: dict[Name, Parameter] = Field(default_factory=dict)
    oracle: dict[str, Any]

    @model_validator(mode="after")
    def _only_reads(self) -> Self:
        fixes = {"parameters": "give them to an agent", "limits": "put them in the study's `limits`, with `meter:`"}
        for key in ("parameters", "limits", "rules", "control", "baseline", "history", "pace", "kind"):
            if key in self.model_fields_set:
                raise Invalid(f"a meter only reads, and takes no `{key}`", fixes.get(key, "remove it"), key)
        return self


def load_site(path: Path) -> Site:
    data, origin = Origin.read(path)
    if _has_key(data, "agents") and not _has_key(data, "parameters", "oracle"):
        fix = "run it with `dmabo run` or `dmabo coordinator`; a site file has `name`, `parameters` and `oracle`"
        raise BadInput("this is a study file, not a site file", fix, str(path))
    return Site.parse(data, origin)


def describes_site(data: Any) -> bool:
    """Whether the data is a site file. A badly indented study may have a site's keys too, but it also has `agents`."""
    return _has_key(data, "parameters", "oracle") and not _has_key(data, "agents")


def _has_key(data: Any, *keys: str) -> bool:
    return isinstance(data, Mapping) and any(str(key).lower() in keys for key in data)
