"""Settings of the two methods and of the agents' models. Names follow the paper's symbols."""

from __future__ import annotations

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from dmabo_common.schema.base import Invalid, Section
from dmabo_common.schema.values import Count, NonNegative, Positive, Whole


class ModelSettings(Section):
    """Settings of the agents' Gaussian processes.

    By default each agent fits its own kernel. A `length_scale` fixes the kernel, with a prior mean of zero.
    """

    kernel: Literal["matern52", "squared-exponential"] = "matern52"
    length_scale: Positive | None = None  # as a share of each parameter's range
    variance: Positive | None = None
    noise: Positive | None = None  # a standard deviation
    grid: Annotated[Count, Field(ge=2)] | None = None  # points per continuous parameter
    startup: Annotated[Whole, Field(ge=0, le=10_000)] | None = None

    @model_validator(mode="after")
    def _fixed_together(self) -> Self:
        if self.length_scale is None and (self.variance or self.noise):
            raise Invalid("variance and noise belong to a fixed kernel", "give length_scale too")
        if self.length_scale is not None and self.noise is None:
            raise Invalid("a fixed kernel needs its noise", "give noise, as a standard deviation")
        return self


class Clearing(Section):
    name: Literal["clearing"] = "clearing"
    beta: NonNegative = 2.0
    limit_beta: NonNegative | None = None  # default: less for each agent, the more of them share the limit
    payback: Annotated[NonNegative, Field(le=1)] = 0.2
    confirm: Annotated[Whole, Field(ge=0)] | None = None  # closing rounds. Default: one in eight, and at most eight


class LemmaBeta(Section):
    """The confidence width of the paper's Lemma 2.

    beta = C + sigma * sqrt(2 * (gamma + 1 + ln(N * (m + 1) / delta))),
    where gamma is the information gain, N the number of agents and m the number of limits.
    """

    delta: Annotated[Positive, Field(lt=1)]
    sigma: NonNegative | None = None  # default: the model's noise


class PrimalDual(Section):
    name: Literal["primal-dual"] = "primal-dual"
    eta: Positive | dict[str, Positive] | Literal["paper"] | None = None
    epsilon: NonNegative | dict[str, NonNegative] | Literal["epsilon_1", "epsilon_2"] | None = None
    lambda_1: NonNegative | dict[str, NonNegative] | None = None
    beta: NonNegative | LemmaBeta = 3.0
    C: Positive | dict[str, Positive] | None = None  # by `reading` or `agent.reading`
    xi: Positive | None = None
    rho: Positive | None = None
    B: NonNegative | None = None

    def clip(self, agent: str, reading: str) -> float | None:
        """The bound C on the size of one agent's reading."""
        if isinstance(self.C, dict):
            return self.C.get(f"{agent}.{reading}", self.C.get(reading))
        return self.C

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.xi is None and (isinstance(self.epsilon, str) or self.rho or self.B is not None):
            raise Invalid("Theorem 1's constants need the slack xi", "give xi and C")
        if self.C is None and (self.xi or isinstance(self.beta, LemmaBeta)):
            raise Invalid("the paper's formulas need the bounds C", "give C")
        return self


METHODS: dict[str, type[Clearing | PrimalDual]] = {"clearing": Clearing, "primal-dual": PrimalDual}
