"""Cuts a trend log's time into pieces in which nothing changes, and sums the pieces up by period."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from dmabo_agent.experiments.history.holding import Series
from dmabo_common import size_limits
from dmabo_common.arrays import Flags, Floats, Ints
from dmabo_common.errors import BadInput
from dmabo_common.files.timestamps import DAY, HOUR

_TO_MONDAY = 3 * DAY  # so that weeks begin on one
_ROUNDING = 1e-4  # seconds
_LATE, _LATE_SHARE = 55.0, 0.02  # a change that is logged this near a period's edge is taken to be on it


class Periods:
    """Periods begin at whole multiples of `every` on the log's own clock. With no `every`, each piece is one."""

    def __init__(self, running: Series, changes: Iterable[Series], offset: Series, every: float | None) -> None:
        """`running` has a value while the log is being kept, and `offset` is that of its clock."""
        self.every, self._offset = every, offset
        starts = np.unique(np.concatenate([running.times, *(series.times for series in changes)]))
        self.starts = np.union1d(starts, self._edges(starts, running, every)) if every else starts  # of the pieces
        self.lengths = np.diff(self.starts, append=self.starts[-1])
        begins = self._begins(every) if every else np.ones(len(self.starts), dtype=bool)
        self.period_of: Ints = begins.cumsum() - 1
        self._firsts = np.flatnonzero(begins)

    def piece_at(self, moments: Floats) -> Ints:
        return np.searchsorted(self.starts, moments, side="right") - 1

    def inner(self) -> Flags:
        """The pieces that reach further into their period than a logger may be late or early."""
        if not self.every:
            return np.ones(len(self.starts), dtype=bool)
        margin = min(_LATE, _LATE_SHARE * self.every)
        since = (self._wall(self.starts) + _ROUNDING) % self.every
        return (since + self.lengths > margin) & (since < self.every - margin)

    def seconds(self, chosen: Flags) -> Floats:
        return np.add.reduceat(self.lengths * chosen, self._firsts)

    def least(self, values: Floats, chosen: Flags) -> Floats:
        """By period, over its chosen pieces. Like the others below, it is NaN where there are none."""
        return np.fmin.reduceat(np.where(chosen, values, np.nan), self._firsts)

    def most(self, values: Floats, chosen: Flags) -> Floats:
        return -self.least(-values, chosen)

    def last(self, values: Floats, chosen: Flags) -> Floats:
        pieces = np.maximum.reduceat(np.where(chosen, np.arange(len(values)), -1), self._firsts)
        return np.append(values, np.nan)[pieces]

    def mean(self, values: Floats, chosen: Flags) -> Floats:
        """Weighted by time. It is taken of the excess over the least value, so a constant comes out exactly."""
        least = self.least(values, chosen)
        excess = np.where(chosen, values - least[self.period_of], 0.0) * self.lengths
        return least + np.add.reduceat(excess, self._firsts) / np.maximum(self.seconds(chosen), _ROUNDING)

    def _wall(self, moments: Floats) -> Floats:
        return moments + self._offset_at(moments) + _TO_MONDAY

    def _offset_at(self, moments: Floats) -> Floats:
        return self._offset.at(np.maximum(moments, self._offset.times[0]))

    def _edges(self, starts: Floats, running: Series, every: float) -> Floats:
        """The beginnings of periods that fall inside a piece. Gaps get none, however long they are."""
        walls, lengths = self._wall(starts), np.diff(starts, append=starts[-1])
        first, after_last = np.floor(walls / every) + 1, np.ceil((walls + lengths) / every)
        counts = np.where(np.isnan(running.at(starts)), 0, np.maximum(after_last - first, 0))
        if counts.sum() > size_limits.PERIODS:
            raise BadInput(f"the log would be cut into over {size_limits.PERIODS:,} periods", "make `every` longer")
        piece = np.repeat(np.arange(len(starts)), counts.astype(int))
        nth = np.arange(len(piece)) - np.searchsorted(piece, piece)
        return np.asarray((first[piece] + nth) * every - (walls - starts)[piece])

    def _begins(self, every: float) -> Flags:
        """A day stays whole when the clock changes, but the hour that is then repeated is two periods."""
        numbers = np.floor((self._wall(self.starts) + _ROUNDING) / every)
        clock_changed = np.diff(self._offset_at(self.starts)) != 0
        return np.append(True, (np.diff(numbers) != 0) | (clock_changed & (every <= HOUR)))
