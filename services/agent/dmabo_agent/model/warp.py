"""An output warp, which draws in a long tail on a reading's bad side.

With u the distance from the best reading towards worse ones,

    w(u) = knee * log(1 + u / knee)

between the best and the worst reading, and a straight line beyond either. It is monotone, so a confidence bound of the
warped reading maps back to one of the reading itself.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Floats, Ints


@dataclass(frozen=True)
class Warp:
    worse: int = 0  # +1 if higher readings are worse, -1 if lower ones are, and 0 for no warp
    best: float = 0.0
    span: float = 0.0  # from the best reading to the worst
    knee: float = 1.0

    @classmethod
    def over(cls, values: Floats, places: Ints, worse: int, strength: int) -> Warp:
        """The knee lies 4^-strength of the span past the worst value of the second-best place.

        Any nearer, and the likelihood would gain from stretching the crowd that a search leaves at its optimum.
        """
        badness, worst = worse * values, np.full(places.max() + 1, -np.inf)
        np.maximum.at(worst, places, badness)
        ranked, best = np.sort(worst[worst > -np.inf]), float(badness.min())
        if len(ranked) < 2 or not (span := float(ranked[-1]) - best):
            return cls()
        past = span / 4**strength  # adding this to a much larger value can round it away, and a knee must not be 0
        return cls(worse, worse * best, span, (past + float(ranked[1]) - best) or past)

    def __call__(self, values: Floats) -> Floats:
        if not self.worse:
            return values
        u = self.worse * (values - self.best)
        inside = np.clip(u, 0, self.span)
        return np.asarray(self.worse * (self.knee * np.log1p(inside / self.knee) + (u - inside) * self.slope(values)))

    def slope(self, values: Floats) -> Floats:
        return np.asarray(1 / (1 + np.clip(self.worse * (values - self.best), 0, self.span) / self.knee))

    def inverse(self, warped: Floats) -> Floats:
        if not self.worse:
            return warped
        w = self.worse * warped / self.knee
        inside = np.minimum(np.maximum(w, 0), np.log1p(self.span / self.knee))
        return np.asarray(self.best + self.worse * self.knee * (np.expm1(inside) + (w - inside) * np.exp(inside)))
