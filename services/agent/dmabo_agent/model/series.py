"""One reading's values as its Gaussian process sees them: warped, averaged by line, and less their trend."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmabo_agent.model import temporal_kernel
from dmabo_agent.model.context_trend import ContextTrend
from dmabo_agent.model.dataset import Dataset
from dmabo_agent.model.discrepancy import Discrepancy
from dmabo_agent.model.hyperparameters import Scatter, weak_prior
from dmabo_agent.model.warp import Warp
from dmabo_common.arrays import Flags, Floats, Ints
from dmabo_common.numerics import ROUNDING

_CELLS = 10  # across each range, in the grid of places. A guess


class Design:
    """The inputs, which all the readings of a site share."""

    def __init__(self, dataset: Dataset, steps: Sequence[int]) -> None:
        self.dataset, self.pool, self.steps = dataset, dataset.pool, steps
        x = self.pool.x[:, : dataset.inputs]
        self.trend = ContextTrend(x, dataset.contexts) if dataset.contexts and len(x) else None
        self.x = self.trend.scaled(x) if self.trend else x
        #: The length scale that each column of x takes. Context is an input like any other, which nobody chooses.
        self.owners = np.append(dataset.space.owners, np.arange(dataset.contexts) + len(dataset.space))

    @cached_property
    def squares(self) -> Floats:
        """(length scales, n * n): the squared differences between lines."""
        squares = np.zeros((self.owners.max() + 1, len(self.x) ** 2))
        for owner, column in zip(self.owners, self.x.T, strict=True):
            squares[owner] += ((column[:, None] - column) ** 2).ravel()
        return squares

    @cached_property
    def places(self) -> Ints:
        """By line: its cell in a coarse grid over the inputs, numbered from 0."""
        return np.unique(np.rint(self.x * _CELLS), axis=0, return_inverse=True)[1].ravel()

    @cached_property
    def usual_lengths(self) -> Floats:
        """By column of x: the logarithm of the length scale that is expected before any data."""
        return np.asarray(weak_prior(len(self.dataset.space), self.dataset.contexts).centre[self.owners])

    @cached_property
    def discrepancy(self) -> Discrepancy | None:
        """None if the site has no history."""
        return Discrepancy(self.x, self.pool.live, np.exp(self.usual_lengths)) if self.dataset.from_history else None

    @cached_property
    def separations(self) -> Floats | None:
        """As in `temporal_kernel`, among the lines and, last, the next round. None if the site does not forget."""
        if not (forget := self.dataset.forget):
            return None
        times = np.append(self.pool.x[:, -1], (self.dataset.round + 1) / forget)
        eras = np.searchsorted(np.array(self.steps) / forget, times, side="right")
        return temporal_kernel.separations(np.column_stack([times, eras]))


@dataclass(frozen=True)
class Targets:
    """What the process is fitted to. Arrays are by line, and all is in the warped reading's unit."""

    believed: Flags  # by observation
    warp: Warp
    y: Floats
    trend: Floats  # taken out of y
    slopes: Floats
    counts: Floats
    live: Scatter
    past: Scatter  # of the history's lines
    scale: float  # the standard deviation. A reading that never moved gets one too small to matter

    @property
    def exact(self) -> bool:
        """Whether there are live repeats, and they never differed."""
        repeats = self.live.repeats
        return repeats > 0 and self.live.squares <= repeats * (ROUNDING * np.abs(self.y).max()) ** 2


@dataclass(frozen=True)
class Series:
    """All the observations of one reading."""

    design: Design
    values: Floats  # by observation
    worse: int  # +1 if higher values are worse, -1 if lower ones are, and 0 if either may be

    @cached_property
    def spread(self) -> float:
        """The median absolute deviation over places, which neither wrong readings nor a crowd can move."""
        lines = self.design.pool.line_of
        firsts = np.unique(self.design.places[lines[lines >= 0]], return_index=True)[1]
        values = self.values[lines >= 0][firsts]
        return float(np.median(np.abs(values - np.median(values))))

    def targets(self, apart: Collection[int], strength: int) -> Targets:
        """Without the observations that are set `apart`, and with a warp of that strength."""
        pool, trend = self.design.pool, self.design.trend
        believed = pool.line_of >= 0
        believed[list(apart)] = False
        lines, values = pool.line_of[believed], self.values[believed]
        warp = Warp.over(values, self.design.places[lines], self.worse, strength) if strength else Warp()
        warped, counts = warp(values), np.bincount(lines, minlength=len(pool)).astype(float)
        y, known = np.bincount(lines, warped, len(pool)) / np.maximum(counts, 1), counts > 0
        live, past = (_scatter(warped - y[lines], lines, source & ~pool.merged) for source in (pool.live, ~pool.live))
        spread = float(np.sqrt(y[known].var() + (live + past).squares / len(lines)))
        scale = max(spread, ROUNDING * (float(np.abs(warped).max()) or ROUNDING))
        slopes = trend.slopes(y, known) if trend else np.zeros(0)
        offsets = trend(slopes, self.design.x) if trend else np.zeros(len(y))
        return Targets(believed, warp, (y - offsets) * known, offsets, slopes, counts, live, past, scale)


def _scatter(deviations: Floats, lines: Ints, wanted: Flags) -> Scatter:
    """Within the `wanted` lines, given each observation's line and its deviation from that line's average."""
    deviations, lines = deviations[wanted[lines]], lines[wanted[lines]]
    return Scatter(len(lines) - int(np.count_nonzero(np.bincount(lines))), float(deviations @ deviations))
