"""Makes experiments of a trend log: one for each period in which the settings stood still."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from dmabo_agent.experiments.history.cells import as_set, column_report, outside_range
from dmabo_agent.experiments.history.columns import Needs
from dmabo_agent.experiments.history.periods import Periods
from dmabo_agent.experiments.history.report import (
    ColumnReport,
    HistoryReport,
    LeftOut,
    PastExperiment,
    counted,
    values_of,
)
from dmabo_agent.experiments.history.timeline import Timeline
from dmabo_common.arrays import Flags, Floats
from dmabo_common.errors import BadInput
from dmabo_common.schema.parameter import Parameter, Value

# Both are judgements. `tolerance` overrides the first.
_STILL = 0.02  # of its range: how far a setting may move within a period
_COVERED = 0.5  # the share of a period for which everything must be known, not counting what `where` usually takes


def read_trend(needs: Needs) -> HistoryReport:
    return _Trend(needs).read()


class _Trend:
    def __init__(self, needs: Needs) -> None:
        self.needs, self.history, self.site, self.timeline = needs, needs.history, needs.site, Timeline(needs)

    def read(self) -> HistoryReport:
        periods = self._periods()
        values = {name: series.at(periods.starts) for name, series in self.timeline.held.items()}
        wanted = ~np.isnan(self.timeline.running.at(periods.starts)) & self.timeline.matches(periods.starts)
        piece_faults = {self.needs.unmatched: ~wanted}
        piece_faults |= {f"'{name}' has no value at that time": np.isnan(one) for name, one in values.items()}
        usable = ~np.any([*piece_faults.values()], axis=0)
        period_faults = dict(self._period_faults(periods, values, wanted, usable))
        kept = ~np.any([*period_faults.values()], axis=0)
        experiments = [*self._experiments(periods, values, usable, kept)]
        undefined = np.zeros(len(kept), dtype=bool)
        undefined[kept] = [one.readings is None for one in experiments]
        period_faults["the objective's formula has no value"] = undefined
        experiments = [one for one in experiments if one.readings is not None]
        self._warn_of_ranges(experiments)
        return HistoryReport(
            experiments,
            rows=self.timeline.files.left_out.total() + len(self.timeline.files.times),
            left_out=self._account(periods, piece_faults, period_faults),
            columns=[self._column(name, experiments) for name in self.timeline.samples],
            every=self.history.every,
            span=self.timeline.span,
        )

    def _periods(self) -> Periods:
        changes = [*self.timeline.held.values(), *self.timeline.truths.values()]
        try:
            return Periods(self.timeline.running, changes, self.timeline.points.offset, self.history.every)
        except BadInput as error:
            raise self.site.origin.error(error.cause, error.fix, "history", "every") from None

    def _period_faults(
        self, periods: Periods, values: Mapping[str, Floats], wanted: Flags, usable: Flags
    ) -> Iterator[tuple[str, Flags]]:
        """Each reason to leave a period out, with the periods that it applies to."""
        if not periods.every:
            fresh = [self.timeline.logged[name].times for name in self.timeline.measured or self.site.parameters]
            yield "it has no new reading", ~(usable & np.isin(periods.starts, np.concatenate(fresh)))
            return
        enough = _COVERED * (periods.every - self._excused(periods, wanted)) * (1 - 1e-9)
        inner = wanted & periods.inner()
        only_at_the_edges = periods.seconds(usable & inner) == 0
        yield "too little of the period can be used", (periods.seconds(usable) < enough) | only_at_the_edges
        for name, parameter in self.site.parameters.items():
            low, high = periods.least(values[name], inner), periods.most(values[name], inner)
            yield f"'{name}' moved within the period", _moved(parameter, low, high, self.history.tolerance.get(name))

    def _excused(self, periods: Periods, wanted: Flags) -> Floats:
        """By period, the seconds that `where` takes from it, up to what it usually takes, such as a day's night."""
        unmatched = periods.seconds(~wanted & ~np.isnan(self.timeline.running.at(periods.starts)))
        in_use = unmatched[periods.seconds(wanted) > 0]
        return np.minimum(unmatched, np.quantile(in_use, 0.5, method="lower") if len(in_use) else 0.0)

    def _experiments(
        self, periods: Periods, values: Mapping[str, Floats], usable: Flags, kept: Flags
    ) -> Iterator[PastExperiment]:
        takes = {"max": periods.most, "min": periods.least, "last": periods.last}
        settings = {name: periods.mean(values[name], usable & periods.inner())[kept] for name in self.site.parameters}
        readings = {
            name: takes.get(self.needs.take(name), periods.mean)(values[name], usable)[kept]
            for name in (*self.site.context, *self.timeline.measured)
        }
        for at in range(kept.sum()):
            past = PastExperiment(
                {name: _setting(self.site.parameters[name], float(one[at])) for name, one in settings.items()},
                {name: float(readings[name][at]) for name in self.site.context},
                {name: float(readings[name][at]) for name in self.timeline.measured},
            )
            yield past if self.needs.objective is None else past.with_objective(self.needs.objective)

    def _warn_of_ranges(self, experiments: list[PastExperiment]) -> None:
        for name, parameter in self.site.parameters.items():
            warnings = Counter(outside_range(name, parameter, one.settings[name]) for one in experiments)
            for warning in filter(None, warnings):
                self.needs.warn(f"{counted(warnings[warning], 'period')}: {warning}")

    def _account(
        self, periods: Periods, piece_faults: Mapping[str, Flags], period_faults: Mapping[str, Flags]
    ) -> list[LeftOut]:
        """Each row that is left out counts under the first reason that applies to it."""
        pieces = periods.piece_at(self.timeline.points.times[~np.isnan(self.timeline.points.times)])
        rows, of_periods = self.timeline.left_out.copy(), {}
        for reason, faulty in piece_faults.items():
            rows[reason] += int(faulty[pieces].sum())
            pieces = pieces[~faulty[pieces]]
        remaining = periods.period_of[pieces]
        for reason, faulty in period_faults.items():
            rows[reason] += int((hit := faulty[remaining]).sum())
            of_periods[reason], remaining = len(np.unique(remaining[hit])) if periods.every else 0, remaining[~hit]
        return [LeftOut(reason, count, of_periods.get(reason, 0)) for reason, count in (+rows).most_common()]

    def _column(self, name: str, experiments: list[PastExperiment]) -> ColumnReport:
        parameter, values = self.site.parameters.get(name), self.timeline.held[name].values
        read = np.unique(values[~np.isnan(values)]).tolist()
        used = values_of(name, experiments, setting=bool(parameter))
        return column_report(
            self.timeline.samples[name].readers, [_setting(parameter, v) for v in read] if parameter else read, used
        )


def _moved(parameter: Parameter, low: Floats, high: Floats, tolerance: float | None) -> Flags:
    """Whether a setting that was between these was not one setting. Any change of choice, step or state is a move."""
    if parameter.choices:
        return high > low
    switched = (high > low) & ((low == parameter.off) | (high == parameter.off))
    if tolerance is not None:
        return np.asarray(switched | (high - low > tolerance * (1 + 1e-9)))
    least, most = parameter.running_range
    allowed = low * ((most / least) ** _STILL - 1) if parameter.log else _STILL * (most - least)
    return np.asarray(switched | (high - low > np.minimum(allowed, (parameter.spacing or math.inf) / 2)))


def _setting(parameter: Parameter, value: float) -> Value:
    return parameter.choices[round(value)] if parameter.choices else as_set(parameter, value)
