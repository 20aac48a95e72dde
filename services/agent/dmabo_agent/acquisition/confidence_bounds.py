"""How a mean and a standard deviation become the bound that an offer states. Every array is (lines, 1)."""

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
        """About the first limits, by so much each."""
        added = np.zeros_like(self.betas)
        added[1 : 1 + len(extra), 0] = extra
        return replace(self, betas=self.betas + added * (self.betas >= 0))

    def held_back(self, settled: float, spreads: Floats) -> ConfidenceBounds:
        """Young models are least sure of the corners, where experiments cost the most and teach the least.

        So at first the limits get no optimism, and no doubt counts for more than part of a reading's spread. Full
        optimism returns as `settled` nears 1, or the search would never look up from a local optimum.
        """
        hopeful = self.betas > 0
        widest = np.where(hopeful, (0.4 + 0.3 * settled) * spreads, np.inf)
        return replace(self, betas=np.where(hopeful & self._limits, settled * self.betas, self.betas), widest=widest)

    def in_context(self, surest: Floats, noises: Floats) -> ConfidenceBounds:
        """Doubt that even the `surest` settings have is about the day, and hoping for the best of it teaches nothing.

        It does not cancel between sites either, since they share their weather, and nor does what the context leaves
        unexplained. So each limit is guarded by one standard deviation of the two.
        """
        free = self.betas >= 0  # of a cautious limit's pessimism, nothing is taken away
        return replace(self, common=free * surest, guards=(free & self._limits) * np.sqrt(surest**2 + noises))

    @property
    def _limits(self) -> np.ndarray:
        return np.arange(len(self.betas))[:, None] > 0
