"""What an agent needs from an oracle, and the ways in which an experiment can fail."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol, Self

from dmabo_common.schema.base import Invalid
from dmabo_common.schema.objective import formula_of, looks_like_arithmetic
from dmabo_common.schema.parameter import Settings
from dmabo_common.schema.site import Site


@dataclass(frozen=True)
class ExperimentRequest:
    round: int
    settings: Settings
    seed: int = 0  # fixed by the study's seed, the agent and the round
    context: Mapping[str, float] = field(default_factory=dict)
    readings: tuple[str, ...] = ()  # the ones that the study needs
    units: Mapping[str, str] = field(default_factory=dict)  # of those, where they are known
    released: bool = False  # write no settings: give the equipment back, and measure it under its own controls
    lists: tuple[str, ...] = ()  # those of `readings` that may be lists
    sites: Mapping[str, Settings] | None = None  # for a meter: the settings of those that share them


@dataclass(frozen=True)
class Outcome:
    readings: Mapping[str, Any]
    applied: Settings = field(default_factory=dict)  # settings that came out other than asked
    context: Mapping[str, Any] | None = None  # if it was taken again, after a wait


class ExperimentFailed(Exception):
    """These settings gave no usable readings, so the agent learns to avoid them.

    The message may hold settings and readings, and leaves the site only under `share: all`.
    Otherwise the coordinator gets `public`, which may hold names but no values.
    """

    public = "the experiment failed"

    def __init__(self, message: str, public: str | None = None) -> None:
        super().__init__(message)
        self.public = public or self.public

    @classmethod
    def about(cls, name: str, problem: str, detail: str) -> Self:
        """Make the failure of one reading or parameter. Values go only in `detail`, which is not made public."""
        return cls(f"'{name}' {problem}: {detail}", public=f"'{name}' {problem}")


class Unreachable(ExperimentFailed):
    """A failure that says nothing about the settings: a lost connection, a dead sensor."""

    public = "the oracle could not be reached"


class Halted(Unreachable):
    """A person has stepped in. The study pauses until someone resumes it."""


class Withdrawn(Unreachable):
    """A permit is out of range, so dmabo may not write any settings just now."""


class Tripped(ExperimentFailed):
    """A reading passed its trip level. The study pauses until a person resumes it."""

    public = "a trip level was passed"


def require_rules(site: Site, experiment: ExperimentRequest) -> None:
    """Check the rules once more before the oracle is called. They, or the settings in force, may have changed."""
    if site.control != "shadow" and not experiment.released and (rule := site.broken_rule(experiment.settings)):
        public = "its settings would break a rule, so it was not run"
        raise Unreachable(f"{public}: {rule}", public)


class Notes(Protocol):
    """A store of a few JSON values that outlive a crash, such as what a point held before the study."""

    def recall(self, key: str) -> Any:
        """The value stored under this key, or None."""

    def remember(self, key: str, value: Any) -> None:
        """Store a value, which is on disk when this returns. None deletes the key."""


@dataclass(frozen=True)
class PointValue:
    """The present value of one point, or the error in reading it, as `dmabo check --connect` prints it."""

    name: str
    value: object = None
    unit: str = ""
    error: str = ""


class Oracle(ABC):
    """A simulator or equipment. Making one validates `site.oracle` and touches nothing outside."""

    #: Whether settings stay in force after an experiment, until `rest`.
    holds_settings: ClassVar[bool] = False
    #: Whether results are often corrected afterwards, so that the coordinator should keep asking.
    takes_corrections: ClassVar[bool] = False
    #: Whether an experiment that a crash cut off may be run again.
    repeatable: bool = True
    #: Seconds after which the agent cancels `run` or `context`.
    timeout: float | None = None

    def __init__(self, site: Site, notes: Notes) -> None:
        self.site, self.notes = site, notes
        self.origin = site.origin / "oracle"

    @abstractmethod
    async def run(self, experiment: ExperimentRequest) -> Outcome:
        """Run one experiment, or raise `ExperimentFailed`. Cancelling the call ends the run."""

    async def ready(self) -> None:
        """Return once the site can take part in a round, which may mean waiting for a permit."""
        return

    def is_put_off(self, round: int) -> bool:
        """Whether this round was still waiting for a permit or an approval, so that it may safely begin again."""
        return False

    async def context(self, round: int) -> Mapping[str, Any]:
        """Take the readings named in the site's `context`, changing nothing."""
        raise Unreachable("this oracle cannot take context readings")

    def identity(self) -> Mapping[str, Any]:
        """The options that define the function being optimised, which leaves out addresses and time-outs."""
        return {}

    def in_force(self) -> Settings | None:
        """The values last written, also by a failed experiment or `rest`. None if it keeps no track."""
        return None

    async def check(self) -> None:
        """Raise `BadInput` for what can be found wrong without moving equipment."""
        return

    def check_objective(self, objective: str) -> None:
        """Raise `Invalid` if the objective needs a value that this site is known not to give."""
        formula = formula_of(objective) if looks_like_arithmetic(objective) else None
        for name in self.site.parameters.keys() & set(formula.names if formula else ()):
            if any(isinstance(choice, str) for choice in self.site.parameters[name].choices or ()):
                raise Invalid(f"the objective uses '{name}', whose choices are not numbers", "number the choices")

    def check_reading(self, name: str) -> None:
        """Raise `Invalid` if this oracle is known not to give that reading. Most tell theirs only when they run."""
        return

    async def probe(self) -> list[PointValue]:
        """Read every point, writing nothing."""
        return []

    async def rest(self) -> None:
        """Leave the equipment in its fallback, if anything was written since the last rest."""
        return

    async def close(self) -> None:
        return
