"""Turns the text of a trend log's files into a series of numbers for each point."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from dmabo_agent.experiments.history.cells import CellReader, NoValue, Unreadable
from dmabo_agent.experiments.history.columns import Quantity, located
from dmabo_agent.experiments.history.holding import Series, in_logged_order
from dmabo_agent.experiments.history.log_files import LogFiles, Trace
from dmabo_agent.experiments.history.report import counted
from dmabo_agent.experiments.history.unit_checks import check_mixed_units
from dmabo_common.arrays import Floats, Ints
from dmabo_common.errors import BadInput, listing
from dmabo_common.files.notation import Notation
from dmabo_common.files.table import is_blank
from dmabo_common.files.text import fold
from dmabo_common.files.timestamps import HOUR, is_time, read_times
from dmabo_common.schema.condition import Comparison

_NOT_LOGGED = ("no data", "no value")


@dataclass(frozen=True)
class Samples:
    entries: Ints
    values: Floats  # NaN where the log says that it has none. A choice is its place in the list
    readers: list[CellReader]


class Points:
    def __init__(self, files: LogFiles) -> None:
        self.files, self.needs = files, files.needs
        self._notations: dict[int, Notation] = {}
        times = read_times(files.times, self.needs.history.dates, files.place)
        if times.assumption:
            self.needs.warn(f"{times.assumption}. Add `dates` to `history` to say so, or otherwise")
        self._check_readable(times.wall)
        #: By entry: its time in seconds (NaN if it is not to be used), and its place in the order of logging.
        self.times, self._rank = times.wall - times.offset, np.arange(len(times.wall))
        self._put_in_order()
        timed = np.flatnonzero(~np.isnan(self.times))
        own_clock = timed[timed < [*files.starts, len(self.times)][1]]  # the first file's, should they differ
        own_clock = own_clock if len(own_clock) else timed
        self.offset = Series.of(self.times[own_clock], times.offset[own_clock])

    def values(self, quantity: Quantity) -> Samples:
        choices = quantity.parameter.choices if quantity.parameter else None

        def number(reader: CellReader, cell: str) -> float:
            value = reader.value(cell)
            return choices.index(value) if choices else float(value)

        samples = self._samples(quantity, number)
        for warning in dict.fromkeys(reader.scale.warning for reader in samples.readers if reader.scale.warning):
            self.needs.warn(warning)
        return samples

    def truths(self, comparison: Comparison) -> Samples:
        """1 where it holds, and 0 where it does not."""

        def truth(reader: CellReader, cell: str) -> float:
            if (
                cell.startswith("status ")
                or fold(cell) in _NOT_LOGGED
                or (holds := reader.compare(comparison, cell)) is None
            ):
                raise Unreadable("")
            return holds

        samples = self._samples(self.needs.compared(comparison.name), truth)
        if comparison.sign == "==" and not (samples.values == 1).any():
            cells = dict.fromkeys(text for trace in self.files.traces[comparison.name] for text in trace.texts)
            self.needs.warn(f"'{comparison.name}' is never {comparison.text}; it is {listing(cells, 8):.200}")
        return samples

    def series(self, name: str, samples: Samples) -> Series:
        order = np.argsort(self._rank[samples.entries], kind="stable")
        entries, values = samples.entries[order], samples.values[order]
        timed = ~np.isnan(self.times[entries])
        series = Series.of(self.times[entries[timed]], values[timed])
        self._check_one_value_a_time(name, series, entries[timed], values[timed])
        return series

    def _samples(self, quantity: Quantity, read: Callable[[CellReader, str], float]) -> Samples:
        entries, values, readers = [], [], []
        faults: Counter[str] = Counter()
        for trace in self.files.traces[quantity.name]:
            readers.append(reader := self._reader(quantity, trace))
            codes = np.array(trace.codes, dtype=int)
            by_code, reasons = self._read_texts(trace, partial(read, reader))
            logged = ~np.isin(codes, _fillers(trace, [*reasons], codes, by_code))
            counts = np.bincount(codes[logged], minlength=len(by_code))
            for code, reason in reasons.items():
                faults[reason] += int(counts[code])
            entries.append(np.array(trace.entries, dtype=int)[logged])
            values.append(by_code[codes[logged]])
        with located(listing(self.needs.paths, most=3)):
            check_mixed_units(self.needs, readers)
        if faults := +faults:  # which drops the counts of 0
            found = listing((f"{reason} ({count:,})" for reason, count in faults.most_common()), most=5)
            self.needs.warn(f"'{quantity.name}' has no value in {counted(faults.total(), 'cell')}: {found}")
        return Samples(np.concatenate(entries), np.concatenate(values), readers)

    def _read_texts(self, trace: Trace, read: Callable[[str], float]) -> tuple[Floats, dict[int, str]]:
        """By code, the value of each different cell, and why some have none."""
        values, reasons = np.full(len(trace.texts), np.nan), {}
        for cell, code in trace.texts.items():
            try:
                values[code] = read(cell)
            except (NoValue, Unreadable) as fault:
                plain = isinstance(fault, Unreadable) or is_blank(cell)
                reasons[code] = f"{cell.strip()!r:.40}" if plain else str(fault).partition("' is ")[2]
            except BadInput as error:
                raise BadInput(
                    error.cause, error.fix, self.files.place(trace.entries[trace.codes.index(code)])
                ) from None
        return values, reasons

    def _reader(self, quantity: Quantity, trace: Trace) -> CellReader:
        table = trace.table
        if id(table) not in self._notations:
            cells: dict[str, dict[str, int]] = {}
            for name, traces in self.files.traces.items():
                for one in (one for one in traces if one.table is table):
                    cells[name] = cells[name] | one.texts if name in cells else one.texts
            self._notations[id(table)] = Notation(cells, self.needs.ranges, self.needs.words, table.sheet.separator)
        with located(table.place(table.header.number)):
            return CellReader(self.needs, quantity, self._notations[id(table)], trace.label)

    def _check_readable(self, wall: Floats) -> None:
        """A footer may have no time, but most rows must."""
        unreadable = np.flatnonzero(np.isnan(wall))
        if not len(wall):
            raise BadInput("there are no rows below the header", "export the log again", str(self.needs.paths[0]))
        if len(unreadable) > len(wall) / 2:
            text = self.files.times[unreadable[0]]
            fix = "write times like 2026-01-31 14:00"
            fix += ". If the date has a column of its own, name both: `time: [Date, Time]`" if is_time(text) else ""
            raise BadInput(f"{text!r:.60} is not a date and time", fix, self.files.place(int(unreadable[0])))

    def _put_in_order(self) -> None:
        streams = np.where(np.isnan(self.times), 0, self.files.streams)
        for stream in np.unique(streams[streams > 0]):
            entries = np.flatnonzero(streams == stream)
            order, times = in_logged_order(self.times[entries])
            if (squeezed := entries[order][times != self.times[entries[order]]]).size:
                cause = f"the clock goes back after {self.files.times[squeezed[-1]]}"
                self.needs.warn(f"{cause}, so only the second pass through that hour is used")
            self.times[entries[order]], self._rank[entries[order]] = times, entries

    def _check_one_value_a_time(self, name: str, series: Series, entries: Ints, values: Floats) -> None:
        """Two changes in a second are common. But if most times have several values, they may be several devices'."""
        times = self.times[entries]
        others = entries[(series.at(times) != values) & ~np.isnan(values)]
        clashes = np.unique(self.times[others])
        if len(clashes) > len(series.times) / 2 and (np.ptp(clashes) > HOUR or len(others) > 2 * len(clashes)):
            cause = f"'{name}' has several values for most times, such as {self.files.times[others[0]]}"
            fix = "pick one device's rows with `where`, export the times with seconds, or give `time: [Date, Time]`"
            raise BadInput(cause, fix, self.files.place(int(others[0])))


def _fillers(trace: Trace, valueless: Sequence[int], codes: Ints, by_code: Floats) -> list[int]:
    """The codes of cells such as NaN that only mean "not logged just now", as they do if they follow most values."""
    known = ~np.isnan(by_code[codes])
    texts = [*trace.texts] if valueless else []
    marks = [code for code in valueless if is_blank(texts[code]) or fold(texts[code]) in _NOT_LOGGED]
    followed = np.isin(codes[1:], marks) & known[:-1]
    return marks if followed.sum() > known.sum() / 2 else []
