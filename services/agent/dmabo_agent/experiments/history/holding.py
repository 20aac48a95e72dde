"""A logged value holds until the next one, unless the silence between them is a gap in the log."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Flags, Floats
from dmabo_common.files.timestamps import DAY, HOUR

# These three are judgements, which `gap` overrides.
_REGULAR = 0.8  # the share of equal intervals from which a point counts as logged at a fixed interval
_MISSED = 3.5  # usual intervals. So two samples in a row may be missing
_QUIET = DAY  # how long a reading that is logged on change of value may stay the same


@dataclass(frozen=True)
class Series:
    """A step function. Its value is NaN before its first time, and wherever it is not known."""

    times: Floats  # rising
    values: Floats

    @classmethod
    def of(cls, times: Floats, values: Floats) -> Series:
        """Of several values for one time, the last counts."""
        order = np.argsort(times, kind="stable")
        last = order[np.diff(times[order], append=np.inf) > 0]
        return cls(times[last], values[last])

    def at(self, moments: Floats) -> Floats:
        return np.append(self.values, np.nan)[np.searchsorted(self.times, moments, side="right") - 1]

    @property
    def spacing(self) -> float:
        """The usual time between its samples."""
        return float(np.quantile(np.diff(self.times), 0.5, method="lower")) if len(self.times) > 1 else 0.0

    @property
    def is_regular(self) -> bool:
        usual = np.isclose(np.diff(self.times), self.spacing, rtol=0.1)
        return bool(usual.sum() >= max(_REGULAR * len(usual), 2))

    @property
    def repeats(self) -> bool:
        """Whether it is mostly logged without having changed."""
        return bool((np.diff(self.values) == 0).sum() > len(self.values) / 2)

    def gaps(self, end: float, longest: float | None, spacing: float) -> Flags:
        """By sample: whether the silence after it is too long for its value to hold."""
        silences = np.diff(self.times, append=end)
        if longest is not None:
            return silences > longest
        too_long = silences > max(_MISSED * spacing, 0 if self.is_regular else _QUIET)
        again = np.isclose(silences[1:], silences[:-1], rtol=0.1) & (silences[1:] <= _QUIET)  # a slower interval
        return np.asarray(too_long & ~(np.append(again, False) | np.append(False, again))[: len(silences)])

    def ended_at(self, gaps: Flags, after: float) -> Series:
        """Without a value from that long after each of these samples."""
        ends = self.times[gaps] + after
        return Series.of(np.append(ends, self.times), np.append(np.full(len(ends), np.nan), self.values))


def in_logged_order(wall: Floats) -> tuple[slice, Floats]:
    """How to order one stream of times from old to new, and the times in that order without any repeated hour.

    When a local clock goes back, and no zone is given, the first pass through the hour is squeezed to nothing. So the
    second pass is used, and whatever was set during the first still holds after it.
    """
    steps = np.diff(wall)
    newest_first = (steps < 0).sum() > (steps > 0).sum()
    order = slice(None, None, -1 if newest_first else 1)
    wall = wall[order].copy()
    back = np.flatnonzero(np.diff(wall) < 0)
    for at in back if len(back) <= 1 + len(wall) / 100 else ():  # rows in no order tell nothing
        if wall[at] // HOUR == wall[at + 1] // HOUR and _is_early_on_a_sunday(wall[at]):
            first_pass = (wall[: at + 1] > wall[at + 1]) & (wall[: at + 1] <= wall[at])
            wall[: at + 1][first_pass] = wall[at + 1]
    return order, wall


def _is_early_on_a_sunday(wall: float) -> bool:
    return wall // DAY % 7 == 3 and wall % DAY < 4 * HOUR  # 1970 began on a Thursday
