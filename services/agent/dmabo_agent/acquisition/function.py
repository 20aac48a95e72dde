"""The acquisition function, the local Lagrangian on confidence bounds:

    a(x) = lcb_f(x) + prices . (lcb_g(x), A x)

Its terms are evaluated once for a set of candidates, which can then answer any number of prices.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from dmabo_agent.acquisition.confidence_bounds import ConfidenceBounds
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.model.dataset import Dataset
from dmabo_agent.model.surrogate import Surrogate
from dmabo_common.arrays import Flags, Floats, Ints

# How far a cautious agent strays from settings that it has tried, as a share of each range.
_FIRST_STRIDE, _STRIDE = 0.02, 0.12


@dataclass(frozen=True)
class Candidates:
    """Candidate settings with their bounds, one per line."""

    points: Floats
    cost: Floats
    use: Floats  # shared limits, then balances
    risky: Flags
    excess: Floats  # over the site's own limits, which no price can buy

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, at: Ints | Flags) -> Candidates:
        return Candidates(self.points[at], self.cost[at], self.use[at], self.risky[at], self.excess[at])

    def __add__(self, other: Candidates) -> Candidates:
        return Candidates(*map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True)))

    def allowed(self) -> Candidates:
        return self[self.excess == self.excess.min()] if self.excess.any() else self

    def ranking(self, prices: Floats) -> Ints:
        return np.lexsort((self.cost + self.use @ prices, self.risky))

    def best(self, prices: Floats) -> Ints:
        """The best response to each line of prices, away from failures if it can be."""
        scores = self.cost + prices @ self.use.T
        if self.risky.any() and not self.risky.all():
            scores[:, self.risky] = np.inf
        return np.asarray(scores.argmin(axis=1))


@dataclass(frozen=True)
class Acquisition:
    problem: LocalProblem
    model: Surrogate
    context: Floats
    confidence: ConfidenceBounds
    target: Floats | None = None  # while starting up: the features of the point that this round aims for
    recommending: bool = False

    @property
    def dataset(self) -> Dataset:
        return self.model.dataset

    @property
    def knows_use(self) -> bool:
        """A bound from a single reading would only repeat that reading."""
        least = 1 if self.recommending and self.problem.site.share != "minimal" else 2
        return self.model.fixed or self.dataset.successes >= least

    def __call__(self, points: Floats) -> Candidates:
        problem, shared = self.problem, 1 + self.problem.limits
        lines = self._bounds(points) if self.knows_use else np.zeros((len(self.confidence.betas), len(points)))
        excess = self._straying(points)
        if len(problem.own_caps) and self.knows_use:
            scales = self.dataset.scales[problem.bounds.readings[shared:], None]
            excess += (np.maximum(lines[shared:] - problem.own_caps[:, None], 0) / scales).sum(axis=0)
        cost = lines[0] if self.target is None else self._crowding(points, self.target)
        use = np.concatenate([lines[1:shared], problem.A @ points.T]).T
        return Candidates(points, cost, use, self.dataset.risky(points, strict=self.recommending), excess)

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of each line, (lines, m)."""
        bounds = self.problem.bounds
        means, sds = self.model.predict(points, self.context)
        # Readings that repeat exactly have no error. Otherwise settings right on a limit could never be recommended.
        if self.recommending and self.problem.site.share != "minimal" and len(self.dataset.pool):
            known, values = self.dataset.exact(points)
            means, sds = np.where(known, values, means), np.where(known, 0.0, sds)
        return bounds.signs * means[bounds.readings], sds[bounds.readings]

    def forecast(self, point: Floats) -> tuple[Floats, Floats]:
        """The prediction that is shown to people. With one reading, the error is stated as large as the reading."""
        means, sds = (column[:, 0] for column in self.predict(point[None]))
        return means, np.abs(means) if self.dataset.successes < 2 and not self.model.fixed else sds

    def objection(self, point: Floats) -> str:
        """Why this point must not be recommended, if there is a reason."""
        if not self.dataset.successes:
            return "none of its experiments has succeeded"
        if self.dataset.risky(point[None], strict=True)[0]:
            return "it would have to run where its experiments failed"
        own = self.predict(point[None])[0][1 + self.problem.limits :, 0] - self.problem.own_caps
        if (own > 0).any():
            name = self.problem.own_names[own.argmax()]
            amount = f" by {own.max():.3g} {self.problem.site.limits[name].unit}".rstrip()
            return f"it would break its own limit '{name}'" + (amount if self.problem.site.share == "all" else "")
        return ""

    def _bounds(self, points: Floats) -> Floats:
        clips = self.problem.bounds.clips
        return np.minimum(np.maximum(self.confidence.bounds(*self.predict(points)), -clips), clips)

    def _crowding(self, points: Floats, target: Floats) -> Floats:
        """Low near the target and away from earlier experiments, which matters where a balance rules the target out."""
        features = self.problem.space.features(points)
        nearest = cdist(features, self.dataset.tried).min(axis=1, initial=0.3)
        return np.asarray(((features - target) ** 2).mean(axis=1) - 2 * nearest)

    def _straying(self, points: Floats) -> Floats:
        if not self.problem.cautious:
            return np.zeros(len(points))
        space, pool = self.problem.space, self.dataset.pool
        start = space.point(self.problem.site.start)
        stride = min(_FIRST_STRIDE * max(self.dataset.successes, 1), _STRIDE)
        # A discrete parameter may always go to the next value, or it could never move.
        strides = np.maximum(stride, 1.001 * space.gaps)
        known = space.to_unit(np.vstack([start, pool.points])) / strides
        distance = cdist(space.to_unit(points) / strides, known, "chebyshev").min(axis=1)
        return np.asarray(1e3 * np.maximum(distance - 1, 0))
