"""Makes experiments of a trend log: one for each period in which the settings stood still."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from dmabo_agent.experiments.history.cells import as_set, column_report, outside_range
from dmabo_agent.experiments.history.columns import Needs
from dmabo_agent.experiments.history.holding import Series
from dmabo_agent.experiments.history.log_files import LogFiles
from dmabo_agent.experiments.history.periods import Periods
from dmabo_agent.experiments.history.points import Points, Samples
from dmabo_agent.experiments.history.report import (
    ColumnReport,
    HistoryReport,
    LeftOut,
    PastExperiment,
    counted,
    duration,
    extent,
    values_of,
)
from dmabo_common.arrays import Flags, Floats
from dmabo_common.errors import BadInput
from dmabo_common.schema.condition import Comparison
from dmabo_common.schema.parameter import Parameter, Value

# Both are judgements. `tolerance` overrides the first.
_STILL = 0.02  # of its range: how far a setting may move within a period
_COVERED = 0.5  # the share of a period for which everything must be known, and `where` must hold


def read_trend(needs: Needs) -> HistoryReport:
    return _Trend(needs).read()


class _Trend:
    def __init__(self, needs: Needs) -> None:
        self.needs, self.history, self.site = needs, needs.history, needs.site
        self.files = LogFiles(needs)
        self.points = Points(self.files)
        self.measured = needs.measured(self.files.traces)
        self.samples = {name: self.points.values(needs.setting(name)) for name in self.site.parameters}
        others = [name for name in (*self.site.context, *self.measured) if name not in self.samples]
        self.samples |= {name: self.points.values(needs.reading(name)) for name in others}
        truths = {one: self.points.truths(one) for one in (needs.where.comparisons if needs.where else [])}
        self.left_out = self.files.left_out + Counter(
            {"it has no readable time": int(np.isnan(self.points.times).sum())}
        )
        self._drop_other_devices(truths)
        logged = {name: self.points.series(name, samples) for name, samples in self.samples.items()}
        self.running, self.end = self._running(logged)
        self.series = {name: self._held(name, one, stays=name in self.site.parameters) for name, one in logged.items()}
        self.truths = {
            one: self._held(one.name, self.points.series(one.name, samples), stays=True)
            for one, samples in truths.items()
        }
        self.fresh = np.concatenate([logged[name].times for name in self.measured or self.site.parameters])
        self._check_values(logged)

    def read(self) -> HistoryReport:
        periods = self._periods()
        values = {name: series.at(periods.starts) for name, series in self.series.items()}
        wanted = ~np.isnan(self.running.at(periods.starts)) & self._matches(periods.starts)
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
            rows=self.files.left_out.total() + len(self.files.times),
            left_out=self._account(periods, piece_faults, period_faults),
            columns=[self._column(name, experiments) for name in self.samples],
            every=self.history.every,
            span=(self.files.times[np.nanargmin(self.points.times)], self.files.times[np.nanargmax(self.points.times)]),
        )

    def _drop_other_devices(self, truths: Mapping[Comparison, Samples]) -> None:
        """Where every row names its device, and `where` picks one, the others' rows for the same time are not its."""
        times = self.points.times
        told = {one: np.full(len(times), np.nan) for one in truths}
        for one, samples in truths.items():
            told[one][samples.entries] = samples.values
        if not self.needs.where or any(np.isnan(one[~np.isnan(times)]).any() for one in told.values()):
            return
        matching = self.needs.where.holds(*({one: is_ == side for one, is_ in told.items()} for side in (1, 0)))
        beside = ~matching & np.isin(times, times[matching])
        if beside.sum() > matching.sum() / 2:
            self.left_out[self.needs.unmatched] += int(beside.sum())
            times[beside] = np.nan

    def _running(self, logged: Mapping[str, Series]) -> tuple[Series, float]:
        """A series that has a value while the log is being kept, and the time at which the log ends."""
        times = np.unique(self.points.times[~np.isnan(self.points.times)])
        rows = Series(times, np.ones(len(times)))
        # Points that are polled in turn make rows that are closer together than any one point's.
        spacing = max(rows.spacing, min((one.spacing for one in logged.values() if one.spacing), default=0.0))
        regular = [one for one in (rows, *logged.values()) if one.is_regular and one.spacing <= spacing * 1.1]
        end = times[-1] + (spacing if regular else 0.0)
        gaps = rows.gaps(end, self.history.gap, spacing)
        if gaps.any():
            self._warn_of_gaps("the log", rows, gaps, end, ", through which the settings are taken to have stayed")
        gaps[-1] |= end > times[-1]
        return rows.ended_at(gaps, min(spacing, self.history.gap or math.inf)), end

    def _held(self, name: str, series: Series, *, stays: bool) -> Series:
        """A setting or a state `stays` for any time if it is logged only when it changes. A sensor may have died."""
        if not len(series.times) or (stays and not (series.is_regular and series.repeats)):
            return series
        spacing = series.spacing or self.running.spacing
        gaps = series.gaps(self.end, self.history.gap, spacing) & ~np.isnan(series.values)
        lasts = min(spacing, self.history.gap or math.inf)
        if (own := gaps & ~np.isnan(self.running.at(series.times + 1.5 * lasts))).any():
            self._warn_of_gaps(f"'{name}'", series, own, self.end, "")
        return series.ended_at(gaps, lasts)

    def _warn_of_gaps(self, subject: str, series: Series, gaps: Flags, end: float, remark: str) -> None:
        silences = np.diff(series.times, append=end) * gaps
        longest = self.files.times[np.nanargmin(np.abs(self.points.times - series.times[silences.argmax()]))]
        found = f"{subject} has {counted(int(gaps.sum()), 'gap')}{remark}"
        fix = "if nothing was logged because nothing changed, give a longer `gap`"
        self.needs.warn(f"{found}. The longest is {duration(silences.max())}, after {longest}; {fix}")

    def _check_values(self, logged: Mapping[str, Series]) -> None:
        for name, series in logged.items():
            values, parameter = series.values[~np.isnan(series.values)], self.site.parameters.get(name)
            if parameter and not parameter.choices and len(values):
                self._check_in_reach(name, parameter, values)
            if not parameter and series.is_regular and series.spacing > 1.1 * (self.history.every or math.inf):
                self.needs.warn(f"'{name}' is logged only every {duration(series.spacing)}; make `every` as long")
            if name in self.measured and (np.diff(values) >= 0).all() and (np.diff(values) > 0).sum() > 100:
                self.needs.warn(f"'{name}' never falls. If it is a meter's running total, log its rate instead")

    def _check_in_reach(self, name: str, parameter: Parameter, values: Floats) -> None:
        """Settings that are all far outside their range are in another unit, or of another point."""
        if not any(map(parameter.could_be, np.unique(values).tolist())):
            cause = (
                f"'{name}' is {extent(values.tolist(), '')} in the log, far from its range of {parameter.describe()}"
            )
            fix = f"check the point's name, or give the log's unit: `units: {{{name}: UNIT}}`"
            raise self.site.origin.error(cause, fix, "history")

    def _periods(self) -> Periods:
        changes = [*self.series.values(), *self.truths.values()]
        try:
            return Periods(self.running, changes, self.points.offset, self.history.every)
        except BadInput as error:
            raise self.site.origin.error(error.cause, error.fix, "history", "every") from None

    def _matches(self, moments: Floats) -> Flags:
        told = {one: series.at(moments) for one, series in self.truths.items()}
        sides = ({one: truth == side for one, truth in told.items()} for side in (1, 0))
        return np.asarray(self.needs.where.holds(*sides) if self.needs.where else True)

    def _period_faults(
        self, periods: Periods, values: Mapping[str, Floats], wanted: Flags, usable: Flags
    ) -> Iterator[tuple[str, Flags]]:
        """Each reason to leave a period out, with the periods that it applies to."""
        if not periods.every:
            yield "it has no new reading", ~(usable & np.isin(periods.starts, self.fresh))
            return
        enough = _COVERED * periods.every * (1 - 1e-9)
        yield "less than half of the period can be used", periods.seconds(usable) < enough
        inner = wanted & periods.inner()
        for name, parameter in self.site.parameters.items():
            low, high = periods.least(values[name], inner), periods.most(values[name], inner)
            yield f"'{name}' moved within the period", _moved(parameter, low, high, self.history.tolerance.get(name))

    def _experiments(
        self, periods: Periods, values: Mapping[str, Floats], usable: Flags, kept: Flags
    ) -> Iterator[PastExperiment]:
        takes = {"max": periods.most, "min": periods.least, "last": periods.last}
        settings = {name: periods.mean(values[name], usable & periods.inner())[kept] for name in self.site.parameters}
        readings = {
            name: takes.get(self.needs.take(name), periods.mean)(values[name], usable)[kept]
            for name in (*self.site.context, *self.measured)
        }
        for at in range(kept.sum()):
            past = PastExperiment(
                {name: _setting(self.site.parameters[name], float(one[at])) for name, one in settings.items()},
                {name: float(readings[name][at]) for name in self.site.context},
                {name: float(readings[name][at]) for name in self.measured},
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
        pieces = periods.piece_at(self.points.times[~np.isnan(self.points.times)])
        rows, of_periods = self.left_out.copy(), {}
        for reason, faulty in piece_faults.items():
            rows[reason] += int(faulty[pieces].sum())
            pieces = pieces[~faulty[pieces]]
        remaining = periods.period_of[pieces]
        for reason, faulty in period_faults.items():
            rows[reason] += int((hit := faulty[remaining]).sum())
            of_periods[reason], remaining = len(np.unique(remaining[hit])) if periods.every else 0, remaining[~hit]
        return [LeftOut(reason, count, of_periods.get(reason, 0)) for reason, count in (+rows).most_common()]

    def _column(self, name: str, experiments: list[PastExperiment]) -> ColumnReport:
        parameter, values = self.site.parameters.get(name), self.series[name].values
        read = np.unique(values[~np.isnan(values)]).tolist()
        used = values_of(name, experiments, setting=bool(parameter))
        return column_report(
            self.samples[name].readers, [_setting(parameter, v) for v in read] if parameter else read, used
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
