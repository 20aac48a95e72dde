"""Downsamples a series with one value per round to a few hundred points for plotting, and finds its trend."""

from __future__ import annotations

from typing import Literal

import numpy as np

from dmabo_common.arrays import Floats, Ints
from dmabo_common.reports import Report

_FEWEST = 3  # rounds on each side of a comparison
_FEWEST_POINTS = 20


class Curve(Report):
    rounds: list[int]
    values: list[float]


class Trend(Report):
    """Means over the first quarter of the rounds and the last, and how the last differs from the one before it."""

    window: int
    first: float
    last: float
    direction: Literal["rising", "level", "falling"]
    moved: bool  # from the first to the last, by more than noise


def curve(values: Floats, places: Ints, first: int = 1) -> Curve:
    """The known values at these indices. `first` is the round of index 0."""
    known = places[np.isfinite(values[places])]
    return Curve(rounds=(known + first).tolist(), values=values[known].tolist())


def peaks(values: Floats, buckets: int) -> Ints:
    """The index of the largest value in each bucket of consecutive rounds."""
    width = max(-(-len(values) // buckets), 1)
    padded = np.pad(np.where(np.isnan(values), -np.inf, values), (0, -len(values) % width), constant_values=-np.inf)
    rows = padded.reshape(-1, width)
    places: Ints = rows.argmax(axis=1) + width * np.arange(len(rows))
    return places


def envelope(values: Floats, buckets: int, *also: Ints) -> Ints:
    """The indices to plot: both ends, and the highest and lowest of each bucket, so that no spike is lost."""
    ends = np.array([0, len(values) - 1])[: len(values)]
    return np.unique(np.concatenate([ends, peaks(values, buckets), peaks(-values, buckets), *also]))


def thinned(values: Floats, buckets: int, first: int = 1) -> Curve:
    return curve(values, envelope(values, buckets), first)


def steps(values: Floats, buckets: int, first: int = 1) -> Curve:
    """Downsample a step function, such as a bound, to its ends and both sides of each change."""
    changes = np.flatnonzero(np.abs(np.diff(values)) > 0)
    if len(changes) > buckets:
        return thinned(values, buckets, first)
    return curve(values, envelope(values, 1, changes, changes + 1), first)


def points_per_curve(points: int, curves: int, full_up_to: int) -> int:
    """Up to `full_up_to` curves get `points` each. More curves share the same total, down to a minimum."""
    return max(points * full_up_to // max(curves, full_up_to), _FEWEST_POINTS)


def running_mean(values: Floats) -> Floats:
    """The cumulative mean, skipping NaN. It sums differences from the first value, so a constant stays exact."""
    known = np.isfinite(values)
    base = values[known][0] if known.any() else 0.0
    counts = np.cumsum(known)
    return np.where(counts > 0, base + np.cumsum(np.where(known, values - base, 0)) / np.maximum(counts, 1), np.nan)


def trend(values: Floats) -> Trend | None:
    """Whether the series is still rising or falling, or None if it is too short to tell.

    A change counts if it is over two standard errors, and over 1% of the change since the first quarter.
    """
    known = values[np.isfinite(values)]
    if len(known) < 2 * _FEWEST:
        return None
    window = max(len(known) // 4, _FEWEST)
    first, before, last = known[:window], known[-2 * window : -window], known[-window:]
    change = last.mean() - before.mean()
    noise = 2 * np.sqrt((last.var(ddof=1) + before.var(ddof=1)) / window)
    progress = abs(last.mean() - first.mean())
    level = abs(change) <= max(noise, 0.01 * progress)
    direction: Literal["rising", "level", "falling"] = "level" if level else "rising" if change > 0 else "falling"
    return Trend(window=window, first=first.mean(), last=last.mean(), direction=direction, moved=bool(progress > noise))
