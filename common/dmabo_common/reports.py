"""What a study reports, in the user's names and units: as stored, over HTTP and in the Python API."""

from __future__ import annotations

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Value = bool | int | float | str  # repeated here, since importing the schema would slow `dmabo status`
State = Literal["waiting", "running", "paused", "stopped", "interrupted", "finished", "failed"]
Phase = Literal["tuning", "verifying", "keeping"]
Role = Literal["experiment", "baseline", "recommendation", "approach"]
Baseline = Literal["none", "start", "released", "shadow"]
Ending = Literal["ok", "failed", "unreachable", "interrupted", "tripped", "absent"]
Health = Literal["waiting", "ok", "unreachable", "refused", "faulty", "absent"]
EquipmentState = Literal["released", "holding", "releasing", "halted"]


class Report(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)  # built on first use, for a quick start


class Bounds(Report):
    min: float | None = None
    max: float | None = None


class LimitTotal(Bounds):
    total: float
    excess: float = Field(description="How far the total is beyond its bounds; 0 within them.")
    estimated: bool = Field(False, description="Part of the total is a model's value or a last one, not a reading.")
    price: float | None = Field(None, description="What one more unit of the bound is worth, if that is known.")


class BalanceTotal(Bounds):
    total: float | None = Field(description="Not given for `agree`.")
    miss: float = Field(description="Total less target; for `agree`, the widest gap between two agents.")
    carried: float = Field(0.0, description="The remainder that discrete settings leave for later rounds.")
    price: float | None = None


class Metrics(Report):
    """The paper's measures, summed over the rounds so far."""

    regret: float | None = Field(None, description="R, where the study gives a known optimum.")
    violation: float = Field(0.0, description="V: overshoot of the limits, net of rounds below them.")
    strong_violation: float = Field(0.0, description="V+: overshoot of the limits, with no credit.")
    shift: float = Field(0.0, description="S: the net miss of the balances.")
    violation_known: bool = Field(True, description="If not, V and V+ rest on sites' bounds and may be far too low.")


MEASURES = ("regret", "violation", "strong_violation", "shift")


class Round(Report):
    round: int
    time: float = Field(description="When it ended, in seconds since 1970.")
    objective: float | None = Field(description="Not given unless every agent reported one.")
    limits: dict[str, LimitTotal]
    balances: dict[str, BalanceTotal]
    metrics: Metrics
    failed: list[str] = Field(description="The agents that brought no readings.")
    suspect: list[str] = Field([], description="The agents with a suspect reading. Totals count what was expected.")
    role: Role = Field("experiment", description="What was run. An `approach` is a step that `max_move` made short.")


class Experiment(Report):
    """One agent's experiment in one round, with as much detail as the agent shares."""

    round: int
    agent: str
    status: Ending
    objective: float | None = None
    limits: dict[str, float] = {}
    balances: dict[str, float] = {}
    estimated: bool = False
    settings: dict[str, Value] | None = None
    readings: dict[str, Value] | None = None
    error: str = ""
    suspect: dict[str, float] = Field({}, description="Readings that are not believed, each with the value expected.")
    late: bool = Field(False, description="It came after its round had ended, and is not in that round's totals.")


class PredictedLimit(Bounds):
    total: float
    sd: float | None


class SiteLimit(PredictedLimit):
    unit: str = Field("", description="Empty if the site gives none, or its agent is of the first release.")


class Recommendation(Report):
    rounds: int = Field(description="How many rounds it rests on.")
    settings: dict[str, dict[str, Value]] = Field(description="By agent, for those that share all.")
    at_site: list[str] = Field([], description="The agents whose settings are read at their own site.")
    objective: float | None
    objective_sd: float | None
    limits: dict[str, PredictedLimit]
    balances: dict[str, BalanceTotal]
    site_limits: dict[str, dict[str, SiteLimit]] = Field({}, description="By agent, for those that share all.")
    confirmed_rounds: int = Field(0, description="In how many closing rounds it was run. The figures rest on those.")
    doubts: list[str] = Field([], description="Reasons not to trust it. While there is one, it is no success.")
    notes: list[str] = []


class Advice(Report):
    recommendation: Recommendation | None = None
    reason: str | None = Field("no round has ended yet", description="Why there is no recommendation.")


class Quantity(Report):
    name: str
    unit: str


class Goal(Quantity):
    sense: Literal["minimize", "maximize"]
    optimum: float | None
    of: Literal["total", "worst", "peak"] = "total"
    meter: str | None = None


class Budget(Quantity, Bounds):
    """A limit or balance, with the bounds that are now in force."""

    kind: Literal["limit", "sum", "terms", "agree"]
    agents: list[str] | None = Field(description="Not given if it covers all.")


class Outline(Report):
    name: str
    method: str
    seed: int
    planned_rounds: int | None
    objective: Goal
    budgets: list[Budget]


class Equipment(Report):
    """How a site's equipment stands, as its guard last said."""

    state: EquipmentState
    alarm: str = Field(
        "", description="What needs a person: an unconfirmed release, a trip, an override or a mismatch."
    )
    waiting: str = Field("", description="The permit or approval that the site is waiting for.")
    halt: str | None = Field(None, description="The id of a halt that waits for a resume.")


class Gain(Report):
    """A 95% interval, in the objective's unit per round. It is positive where the baseline is worse."""

    mean: float
    low: float
    high: float
    verified: bool = Field(description="It was measured by switching at random. Otherwise it is the models' estimate.")


class Status(Advice, Outline):
    status: State
    detail: str = Field("", description="Why the study is in that state.")
    rounds: int = Field(description="How many have ended.")
    latest: Round | None
    equipment: dict[str, Equipment] = Field({}, description="By agent, for those that hold settings or have an alarm.")
    phase: Phase = "tuning"
    gain: Gain | None = Field(None, description="Of the recommendation over the baseline.")
    gain_note: str | None = Field(None, description="Why there is no gain or no verified one, or what qualifies it.")
    next_round: float | None = Field(None, description="When the schedule begins the next, in seconds since 1970.")


class Knob(Quantity):
    min: float
    max: float
    continuous: bool
    gap: tuple[float, float] | None = Field(None, description="From `off` to the nearer end of the range, in order.")


class AgentInfo(Report):
    name: str
    health: Health = "waiting"
    error: str = Field("", description="What is, or last was, wrong with the link to it.")
    share: Literal["all", "totals", "minimal"] | None = None
    parameters: list[Knob] = []
    baseline: Baseline | None = Field(None, description="Not given by an agent that cannot verify or keep.")
    has_context: bool = False
    meter: bool = Field(False, description="It has no settings, and its readings are moved by every site's.")
    pace: int = Field(1, description="How many rounds of tuning one of its experiments lasts.")
    kind: str | None = Field(None, description="It learns together with the other sites of this kind.")


class AgentStatus(AgentInfo):
    latest: Experiment | None = None
    failures: int = Field(0, description="In how many rounds it brought no readings.")
    last_failure: Experiment | None = None
    suspects: int = Field(0, description="How many of its readings are not believed.")


class SiteRecommendation(Report):
    rounds: int = Field(description="How many rounds it rests on.")
    settings: dict[str, Value]
    context: dict[str, float] = Field(description="The conditions that it is for.")
    limits: dict[str, SiteLimit] = Field({}, description="The site's own.")


class SiteStatus(Report):
    """One agent's status, read from its own journal."""

    name: str
    rounds: int = Field(description="How many of its experiments have ended.")
    running: int | None = Field(description="The round of an experiment that has begun and not ended.")
    latest: Experiment | None
    units: dict[str, str] = Field(description="By parameter.")
    recommendation: SiteRecommendation | None
    equipment: Equipment | None = None
    suspects: list[Experiment] = Field([], description="The experiments with a reading that is not believed.")


class Axis(Report):
    parameter: str
    values: list[float]
    labels: list[str] = Field(description="One for each value, where the choices are not numbers.")
    log: bool


class Slice(Report):
    """The predicted mean and standard deviation of a reading at each grid point. The last axis varies fastest."""

    reading: str
    means: list[float]
    sds: list[float]


class Model(Report):
    """An agent's models over one or two parameters. The others stay at the recommended settings, or the latest."""

    axes: list[Axis] = Field(description="Empty until the agent has a model.")
    slices: list[Slice]
    stored: bool = Field(description="The agent could not be asked, so this is from when the study last ended.")


class Event(Report):
    id: int
    time: float
    round: int = Field(description="How many rounds had ended.")
    level: Literal["info", "warning", "error"]
    agent: str | None
    message: str
