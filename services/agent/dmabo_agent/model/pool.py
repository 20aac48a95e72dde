"""Groups observations into lines, so that a model's cost stays bounded however long a study runs."""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from dmabo_common.arrays import Flags, Floats


class Pool:
    """Repeats of a point share a line, and the model sees their average, which loses nothing.

    At `capacity` lines, the two nearest become one at their centre of mass. That errs by the function's curvature
    times their squared distance, and a search soon crowds its points together.

    History and live observations never share a line. Whichever has more lines gives one up, so that a long history
    cannot blur the live ones.
    """

    def __init__(self, parameters: int, features: int, capacity: int) -> None:
        self.capacity = capacity
        self.points = np.empty((0, parameters))  # settings that were really run, one from each line
        self.x = np.empty((0, features))
        self.counts = np.empty(0)
        self.merged = np.empty(0, dtype=bool)  # the line holds different points
        self.live = np.empty(0, dtype=bool)  # the line is of the study's own experiments, and not of history
        self.line_of = np.empty(0, dtype=int)  # by observation; -1 once it is dropped

    def __len__(self) -> int:
        return len(self.counts)

    def add(self, point: Floats, x: Floats, *, live: bool = True) -> None:
        same = ((self.x == x).all(axis=1) & (self.live == live)).nonzero()[0]
        if not len(same):
            if len(self) == self.capacity:
                self._merge_nearest()
            self.points, self.x = np.concatenate([self.points, point[None]]), np.concatenate([self.x, x[None]])
            self.counts, self.merged = np.append(self.counts, 0), np.append(self.merged, False)
            self.live = np.append(self.live, live)
        line = same[0] if len(same) else len(self) - 1
        self.counts[line] += 1
        self.line_of = np.append(self.line_of, line)

    def keep(self, wanted: Flags) -> None:
        self.points, self.x = self.points[wanted], self.x[wanted]
        self.counts, self.merged, self.live = self.counts[wanted], self.merged[wanted], self.live[wanted]
        self.line_of = np.append(np.where(wanted, wanted.cumsum() - 1, -1), -1)[self.line_of]

    def _merge_nearest(self) -> None:
        spans = np.ptp(self.x, axis=0)
        lines = np.flatnonzero(self.live == (2 * self.live.sum() > len(self)))
        scaled = self.x[lines] / np.where(spans > 0, spans, 1)
        distances = cdist(scaled, scaled, "sqeuclidean")
        np.fill_diagonal(distances, np.inf)
        pair = lines[[*divmod(int(distances.argmin()), len(lines))]]
        kept, dropped = sorted(pair, key=lambda at: -self.counts[at])
        self.counts[kept] += self.counts[dropped]
        self.x[kept] += self.counts[dropped] / self.counts[kept] * (self.x[dropped] - self.x[kept])
        self.merged[kept] = True
        self.line_of[self.line_of == dropped] = kept
        self.keep(np.arange(len(self)) != dropped)
