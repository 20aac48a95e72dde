"""What agents share: the objective, limits on readings and balances over parameters."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dmabo_common.schema.base import Invalid, Section, exactly_one, in_order
from dmabo_common.schema.values import Name, Number

AgentNames = Annotated[list[Name], Field(min_length=1)]


class Objective(Section):
    minimize: Name | None = None
    maximize: Name | None = None
    unit: str = ""
    of: Literal["total", "worst", "peak"] = "total"  # over the sites; or the highest slot of a list that is summed
    meter: Name | None = None  # it is read there, and not summed over the sites
    optimum: Number | None = None  # for the regret metric alone; no method reads it

    @property
    def reading(self) -> str:
        return self.minimize or self.maximize or ""

    @property
    def is_maximum(self) -> bool:
        """Whether it is the highest of several terms, and not their sum. A meter takes its own list's peak."""
        return self.of != "total" and not self.meter

    @property
    def sign(self) -> int:
        """The factor that turns the reading into a cost: -1 when maximising, and otherwise 1."""
        return -1 if self.maximize else 1

    @model_validator(mode="after")
    def _one_sense(self) -> Self:
        exactly_one(self, "minimize", "maximize")
        if self.of == "peak" and self.maximize:
            raise Invalid("a peak is minimised", "use `minimize`, and negate the reading if need be", "of")
        if self.of == "worst" and self.meter:
            raise Invalid("a meter's reading belongs to no one site", "remove `of`", "of")
        return self


class SiteLimit(Section):
    """A bound on a reading of one site."""

    max: Number | None = None
    min: Number | None = None
    unit: str = ""
    reading: Name | None = None
    cautious: bool = False

    @property
    def sides(self) -> list[tuple[int, float]]:
        """Each bound as (sign, cap), meaning `sign * reading <= cap`."""
        return [(sign, sign * bound) for sign, bound in ((1, self.max), (-1, self.min)) if bound is not None]

    @property
    def is_target(self) -> bool:
        return self.min is not None and self.min == self.max

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        if not self.sides:
            raise Invalid("a limit needs a bound", "give max, min or both")
        in_order(self.min, self.max)
        return self


class Limit(SiteLimit):
    """A bound on a reading that is summed over agents, or read at a meter."""

    agents: AgentNames | None = None
    meter: Name | None = None

    @model_validator(mode="after")
    def _read_one_way(self) -> Self:
        if self.meter and self.agents:
            raise Invalid("a meter's reading is moved by every site", "remove agents", "agents")
        return self


class Balance(Section):
    sum: Name | None = None
    agree: Name | None = None
    terms: Annotated[dict[str, Number], Field(min_length=1)] | None = None
    equals: Number | None = None
    max: Number | None = None
    min: Number | None = None
    unit: str = ""
    agents: AgentNames | None = None

    @property
    def bounds(self) -> tuple[float | None, float | None]:
        """The lower and upper bound on the total or, under `agree`, on the difference between two agents."""
        if self.agree:
            return 0.0, 0.0
        return (self.min, self.max) if self.equals is None else (self.equals, self.equals)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        exactly_one(self, "sum", "agree", "terms")
        given = [key for key in ("equals", "min", "max") if getattr(self, key) is not None]
        if self.agree and given:
            raise Invalid(f"agree takes no {given[0]}", "bound the parameter itself instead", given[0])
        if not self.agree and not given:
            raise Invalid("a balance needs a total", "give equals, or max and/or min")
        if "equals" in given and len(given) > 1:
            raise Invalid(f"equals and {given[1]} cannot go together", "keep one of them", given[1])
        if self.terms and self.agents:
            raise Invalid("terms already name their agents", "remove agents", "agents")
        in_order(self.min, self.max)
        return self
