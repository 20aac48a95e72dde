"""The prior mean's linear trend in the context, fitted by ridge regression:

slopes = (X'X + ridge I)^-1 X'y,    m(z) = slopes[context] . (z - mean z)[context]
"""

from __future__ import annotations

import numpy as np

from dmabo_common.arrays import Floats

_RIDGE = 0.1


class ContextTrend:
    """Context has no stated range, so the range seen so far stands in for it.

    Far from its data a process falls back on its mean. Untried settings would then look frugal on a hot day, and so
    would any on the hottest day yet. So the readings' linear trend in the context is set aside, and the rest modelled.
    """

    def __init__(self, x: Floats, y: Floats, contexts: int) -> None:
        """The last `contexts` columns of x (n, f) are context, and y is (n, k)."""
        self._context = context = slice(x.shape[1] - contexts, None)
        self._low, self._span = np.zeros(x.shape[1]), np.ones(x.shape[1])
        seen = np.ptp(x[:, context], axis=0)
        self._low[context] = x[:, context].min(axis=0)
        self._span[context] = np.where(seen > 0, seen, np.abs(x[0, context]) + 1e-100)
        # The settings are in the regression because they were chosen to suit the context, and would hide its effect.
        scaled = self.scaled(x)
        self._centre = scaled.mean(axis=0)
        centred = scaled - self._centre
        self._slopes = np.linalg.solve(centred.T @ centred + _RIDGE * np.eye(x.shape[1]), centred.T @ (y - y[0]))

    def scaled(self, x: Floats) -> Floats:
        return (x - self._low) / self._span

    def trend(self, scaled: Floats) -> Floats:
        """(k, m)."""
        return np.asarray((scaled - self._centre)[:, self._context] @ self._slopes[self._context]).T
