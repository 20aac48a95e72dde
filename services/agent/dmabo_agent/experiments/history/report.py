"""What was read from a history, and what became of each of its rows."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from dmabo_common.errors import listing
from dmabo_common.schema.objective import with_objective
from dmabo_common.schema.parameter import Value, is_number


@dataclass(frozen=True, slots=True)
class PastExperiment:
    settings: dict[str, Value]
    context: dict[str, float]
    readings: dict[str, float] | None  # None: the experiment failed at these settings

    def with_objective(self, objective: str) -> PastExperiment:
        """Where a formula has no value, the experiment failed."""
        if self.readings is None or objective in self.readings:
            return self
        readings = with_objective(objective, self.readings, {**self.settings, **self.context})
        return replace(self, readings=dict(readings) if objective in readings else None)


@dataclass(frozen=True)
class LeftOut:
    reason: str
    rows: int
    periods: int = 0  # where the reason is one that a whole period has


@dataclass(frozen=True)
class ColumnReport:
    name: str
    heading: str
    read: str  # the range of its values, in the study's unit
    used: str  # and of those in the experiments
    converted_from: str


@dataclass(frozen=True)
class HistoryReport:
    experiments: list[PastExperiment]
    rows: int
    left_out: list[LeftOut]
    columns: list[ColumnReport]
    every: float | None = None
    span: tuple[str, str] | None = None  # a trend log's first and last times, as it writes them

    @property
    def summary(self) -> str:
        used, made = self.rows - sum(one.rows for one in self.left_out), len(self.experiments)
        text = f"used {used:,} of {counted(self.rows, 'row')}"
        if self.every:
            return f"{text}, averaged into {counted(made, 'period')} of {duration(self.every)}"
        if failed := sum(one.readings is None for one in self.experiments):
            return f"{text}, of which {failed:,} failed"
        return text if made == used else f"{text}, as {counted(made, 'experiment')}"


def values_of(name: str, experiments: Sequence[PastExperiment], *, setting: bool) -> list[Value]:
    if setting:
        return [one.settings[name] for one in experiments]
    return [values[name] for one in experiments for values in (one.context, one.readings or {}) if name in values]


def extent(values: Collection[Value], unit: str) -> str:
    """The range of numbers, or a list of choices."""
    if not values or not all(map(is_number, values)):
        return listing(sorted(set(map(str, values))), most=5)
    low, high = (f"{value:.5g}" if abs(value) < 1e5 else f"{value:,.0f}" for value in _ends(values))
    return f"{low if low == high else f'{low} to {high}'} {unit}".rstrip()


def _ends(values: Collection[Value]) -> tuple[float, float]:
    return min(map(float, values)), max(map(float, values))


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def duration(seconds: float) -> str:
    size, unit = next((pair for pair in ((86400, "d"), (3600, "h"), (60, "min")) if seconds >= pair[0]), (1, "s"))
    return f"{round(seconds / size, 2):g} {unit}"
