"""What a trend log says was in force at each moment: its points' values, held until the next one or until a gap."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from dmabo_agent.experiments.history.columns import Needs, located
from dmabo_agent.experiments.history.holding import Series
from dmabo_agent.experiments.history.log_files import LogFiles
from dmabo_agent.experiments.history.points import Points, Samples
from dmabo_agent.experiments.history.report import counted, duration, extent
from dmabo_agent.experiments.history.unit_checks import check_formula_column
from dmabo_common.arrays import Flags, Floats
from dmabo_common.schema.condition import Comparison
from dmabo_common.schema.parameter import Parameter

_RISES = 100  # with no fall between them, after which a reading looks like a counter


class Timeline:
    def __init__(self, needs: Needs) -> None:
        self.needs, self.history, self.site = needs, needs.history, needs.site
        self.files = LogFiles(needs)
        self.points = Points(self.files)
        self.measured = needs.measured(self.files.traces)
        self.samples = {name: self.points.values(needs.setting(name)) for name in self.site.parameters}
        others = [name for name in (*self.site.context, *self.measured) if name not in self.samples]
        self.samples |= {name: self.points.values(needs.reading(name)) for name in others}
        with located(str(needs.paths[0])):
            check_formula_column(needs, lambda name: (trace.label for trace in self.files.traces.get(name, [])))
        truths = {one: self.points.truths(one) for one in (needs.where.comparisons if needs.where else [])}
        self.left_out = self.files.left_out.copy()  # by reason, the rows that have no place on the timeline
        self.left_out["it has no readable time"] = int(np.isnan(self.points.times).sum())
        self._drop_other_devices(truths)
        self.logged = {name: self.points.series(name, samples) for name, samples in self.samples.items()}
        self._check_values(self.logged)
        self.running, self.end = self._running(self.logged)
        self.held = {
            name: self._held(name, series, stays=name in self.site.parameters) for name, series in self.logged.items()
        }
        self.truths = {
            one: self._held(one.name, self.points.series(one.name, samples), stays=True)
            for one, samples in truths.items()
        }

    @property
    def span(self) -> tuple[str, str]:
        """Its first and last times, as the log writes them."""
        return self.files.times[np.nanargmin(self.points.times)], self.files.times[np.nanargmax(self.points.times)]

    def matches(self, moments: Floats) -> Flags:
        return self._where({one: series.at(moments) for one, series in self.truths.items()})

    def _where(self, told: Mapping[Comparison, Floats]) -> Flags:
        sides = ({one: truth == side for one, truth in told.items()} for side in (1, 0))
        return np.asarray(self.needs.where.holds(*sides) if self.needs.where else True)

    def _drop_other_devices(self, truths: Mapping[Comparison, Samples]) -> None:
        """If every row names its device and `where` picks one, leave out the other devices' rows for the same times."""
        times = self.points.times
        told = {one: np.full(len(times), np.nan) for one in truths}
        for one, samples in truths.items():
            told[one][samples.entries] = samples.values
        if not self.needs.where or any(np.isnan(one[~np.isnan(times)]).any() for one in told.values()):
            return
        matching = self._where(told)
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
            if name in self.measured and (np.diff(values) >= 0).all() and (np.diff(values) > 0).sum() > _RISES:
                self.needs.warn(f"'{name}' never falls. If it is a meter's running total, log its rate instead")

    def _check_in_reach(self, name: str, parameter: Parameter, values: Floats) -> None:
        """Settings that are all far outside their range are in another unit, or of another point."""
        if not any(map(parameter.could_be, np.unique(values).tolist())):
            cause = (
                f"'{name}' is {extent(values.tolist(), '')} in the log, far from its range of {parameter.describe()}"
            )
            fix = f"check the point's name, or give the log's unit: `units: {{{name}: UNIT}}`"
            raise self.site.origin.error(cause, fix, "history")
