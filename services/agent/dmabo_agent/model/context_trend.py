"""The prior mean's linear trend in the context, fitted by ridge regression:

slopes = (X'X + ridge I)^-1 X'y,    m(z) = slopes[context] . (z - mean z)[context]
"""

from __future__ import annotations

import numpy as np

from dmabo_common.arrays import Flags, Floats

_RIDGE = 0.1  # a guess: enough to tame the first few rounds, and little beside ten observations


class ContextTrend:
    """Context has no stated range, so the range seen so far stands in for it.

    Far from its data a process falls back on its mean. Untried settings would then look frugal on a hot day, and so
    would any on the hottest day yet. So the readings' linear trend in the context is set aside, and the rest modelled.
    """

    def __init__(self, x: Floats, contexts: int) -> None:
        """The last `contexts` columns of x (n, f) are context."""
        self._context = context = slice(x.shape[1] - contexts, None)
        self._low, self._span = np.zeros(x.shape[1]), np.ones(x.shape[1])
        seen, size = np.ptp(x[:, context], axis=0), np.abs(x[0, context])
        self._low[context] = x[:, context].min(axis=0)
        self._span[context] = np.where(seen > 0, seen, size + (size == 0))
        self._x = self.scaled(x)

    def scaled(self, x: Floats) -> Floats:
        return (x - self._low) / self._span

    def slopes(self, y: Floats, known: Flags) -> Floats:
        """The settings are regressors too: they were chosen to suit the context, and would hide its effect."""
        x, y = self._x[known] - self._x[known].mean(axis=0), y[known]
        return np.asarray(np.linalg.solve(x.T @ x + _RIDGE * np.eye(x.shape[1]), x.T @ (y - y[0]))[self._context])

    def __call__(self, slopes: Floats, scaled: Floats) -> Floats:
        """(..., m), for slopes (..., contexts)."""
        return np.asarray(slopes @ (scaled - self._x.mean(axis=0))[:, self._context].T)
