"""Reduces samples over time to the readings of an experiment. It does no I/O, so the FMU oracle uses it too."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest
from dmabo_agent.oracles.equipment.config import Reading
from dmabo_common import size_limits
from dmabo_common.errors import suggest
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.formula import Formula
from dmabo_common.schema.objective import NO_OBJECTIVE, formula_of, looks_like_arithmetic, readings_behind
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.parameter import Settings
from dmabo_common.schema.site import Site
from dmabo_common.schema.slots import list_of

Values = dict[str, float]


def numbers(settings: Settings) -> Values:
    return {name: float(value) for name, value in settings.items() if not isinstance(value, str)}


class Readings:
    """A site's readings, and the formulas that tie them to each other and to its parameters."""

    def __init__(self, specs: Mapping[str, Reading], site: Site, window: float, origin: Origin) -> None:
        self.specs, self._window, self._origin = specs, window, origin
        known = [*specs, *(name for name, parameter in site.parameters.items() if parameter.numeric)]
        self._usable = [*known, *site.context]
        self.formulas = {
            name: _parse(spec.formula, known, origin / name / "formula")
            for name, spec in specs.items()
            if spec.formula is not None
        }
        self._order = self._sorted()
        for name, spec in specs.items():
            if spec.take == "integral" and not window:
                raise origin.error("an integral needs a window", "add `window:` to the oracle", name, "take")
        for name, limit in site.limits.items():
            self.require([limit.reading or name], site.origin / "limits" / name)

    def require(self, names: Iterable[str], origin: Origin) -> None:
        for name in names:
            if name not in self.specs:
                raise origin.error(*self._not_read(name))

    def require_for(self, experiment: ExperimentRequest) -> None:
        for name in readings_behind(experiment.readings, self.specs, self._usable):
            if name not in self.specs:
                raise ExperimentFailed.about(name, "is not under `read:`", suggest(name, self.specs))

    def check_objective(self, objective: str) -> None:
        if objective == NO_OBJECTIVE or objective in self.specs:
            return
        if not (formula_of(objective) or looks_like_arithmetic(objective)):
            self.check_reading(objective)
            return
        for name in Formula(objective).names:
            if name not in self._usable:
                cause = f"the objective uses '{name}', which is no reading or numeric parameter"
                raise Invalid(cause, suggest(name, self._usable))

    def check_reading(self, name: str) -> None:
        if name not in self.specs and list_of(name) not in self.specs:
            raise Invalid(*self._not_read(name))

    def needed(self, names: Iterable[str]) -> list[str]:
        """These readings and all that their formulas use, each after what it uses."""
        wanted = set(names)
        for name in reversed(self._order):
            if name in wanted and name in self.formulas:
                wanted.update(self.formulas[name].names)
        return [name for name in self._order if name in wanted]

    def parameters_in(self, name: str) -> list[str]:
        formulas = [self.formulas[used] for used in self.needed([name]) if used in self.formulas]
        return [used for formula in formulas for used in formula.names if used not in self.specs]

    def derive(self, name: str, values: Values) -> float:
        return self.specs[name].from_raw(self.formulas[name](values))

    def vet(self, name: str, value: float, kind: type[ExperimentFailed]) -> float:
        spec = self.specs[name]
        if name in self.formulas and not math.isfinite(value):
            raise ExperimentFailed.about(name, "has no value", f"{spec.formula} is undefined here")
        if not abs(value) < size_limits.MAGNITUDE:
            raise kind.about(name, "is implausible", f"{value:g} is no measurement")
        if spec.plausible and (end := spec.plausible.passed(value)):
            raise kind.about(name, "is implausible", f"{self.show(name, value)} is {end}")
        return value

    def show(self, name: str, value: float) -> str:
        return f"{value:g} {self.specs[name].unit}".rstrip()

    @property
    def sampled(self) -> list[str]:
        """The readings sampled over the window. A formula with no `take` is instead computed once, from the results."""
        return [name for name, spec in self.specs.items() if spec.formula is None or spec.take]

    def results(self, times: Sequence[float], scans: Sequence[Values], settings: Settings) -> Values:
        values = numbers(settings)
        sampled = self.sampled
        for name in self._order:
            if name in sampled:
                values[name] = self._take(self.specs[name], times, [scan[name] for scan in scans])
            else:
                values[name] = self.vet(name, self.derive(name, values), ExperimentFailed)
        return {name: values[name] for name in self.specs}

    def _not_read(self, name: str) -> tuple[str, str]:
        return f"'{name}' is not under `read:`", suggest(name, self.specs)

    def _take(self, spec: Reading, times: Sequence[float], series: list[float]) -> float:
        if spec.take in _PICKS:
            return _PICKS[spec.take](series)
        # A time-weighted mean, as samples are unevenly spaced. Subtracting the first keeps a constant exact.
        span = times[-1] - times[0]
        mean = series[0] + (float(np.trapezoid(np.subtract(series, series[0]), times)) / span if span else 0.0)
        return mean * self._window / spec.per if spec.take == "integral" else mean

    def _sorted(self) -> list[str]:
        uses = {name: self.formulas[name].names if name in self.formulas else [] for name in self.specs}
        try:
            return [name for name in graphlib.TopologicalSorter(uses).static_order() if name in self.specs]
        except graphlib.CycleError as error:
            cycle = error.args[1]
            cause = f"formulas use each other in a circle: {' -> '.join(cycle)}"
            raise self._origin.error(cause, "break the circle", cycle[0], "formula") from None


_PICKS: dict[str | None, Callable[[list[float]], float]] = {"max": max, "min": min, "last": lambda s: s[-1]}


def _parse(text: str, known: list[str], origin: Origin) -> Formula:
    try:
        formula = Formula(text)
    except Invalid as error:
        raise origin.error(error.cause, error.fix) from None
    for name in formula.names:
        if name not in known:
            raise origin.error(f"'{name}' is no reading or numeric parameter", suggest(name, known))
    return formula
