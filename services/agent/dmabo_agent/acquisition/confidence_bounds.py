"""Confidence bounds, lcb = mean - beta * sd, as in GP-UCB (Srinivas and others, 2010). Every array is (lines, 1)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dmabo_common.arrays import Floats


@dataclass(frozen=True)
class ConfidenceBounds:
    betas: Floats  # the cost's, then each limit's; negative for pessimism
    widest: Floats | float = np.inf  # the most that a standard deviation counts for
    common: Floats | None = None  # the part of every standard deviation that counts for nothing
    guards: Floats | float = 0.0

    def bounds(self, means: Floats, sds: Floats) -> Floats:
        if self.common is not None:
            sds = np.sqrt(np.maximum(sds**2 - self.common**2, 0))
        return means - self.betas * np.minimum(sds, self.widest) + self.guards

    def bolder(self, extra: Sequence[float]) -> ConfidenceBounds:
        """With these amounts added to the betas of the shared limits."""
        added = np.zeros_like(self.betas)
        added[1 : 1 + len(extra), 0] = extra
        return replace(self, betas=self.betas + added * (self.betas >= 0))

    def held_back(self, settled: float, spreads: Floats) -> ConfidenceBounds:
        """Early on, agents explore less, since young models are least sure of the costly corners.

        Limits get beta * settled, and sd is capped at part of each reading's spread. `settled` rises from 0 to 1.
        """
        hopeful = self.betas > 0
        widest = np.where(hopeful, (0.4 + 0.3 * settled) * spreads, np.inf)
        return replace(self, betas=np.where(hopeful & self._limits, settled * self.betas, self.betas), widest=widest)

    def in_context(self, surest: Floats, noises: Floats) -> ConfidenceBounds:
        """Uncertainty that remains at the best-known settings comes from the context, so it earns no bonus:

            sd' = sqrt(sd^2 - surest^2)

        Sites share their weather, so that error does not cancel between them. Each limit adds sqrt(surest^2 + noise).
        """
        free = self.betas >= 0  # of a cautious limit's pessimism, nothing is taken away
        return replace(self, common=free * surest, guards=(free & self._limits) * np.sqrt(surest**2 + noises))

    @property
    def _limits(self) -> np.ndarray:
        return np.arange(len(self.betas))[:, None] > 0
