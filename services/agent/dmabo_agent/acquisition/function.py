"""The acquisition function, the local Lagrangian on confidence bounds:

    a(x) = lcb_f(x) + prices . (lcb_g(x), A x)

A *line* is the cost or the use of one limit, as in `BoundTerms`. Arrays over lines are (lines, m).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from dmabo_agent.acquisition.candidates import Candidates
from dmabo_agent.acquisition.confidence_bounds import ConfidenceBounds
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.model.robust_fit import SURPRISE
from dmabo_agent.model.surrogate import Surrogate
from dmabo_agent.search_space import NEARBY
from dmabo_common.arrays import Flags, Floats

FORETOLD = 1e-4  # of a reading's spread. An experiment whose outcome is known this well teaches nothing
_STRIDE = 0.12  # of each range: how far a cautious agent strays from what it has tried, at first `NEARBY`. A guess
_ELBOW_ROOM = 0.3  # of each range. A start-up point this far from the others gains nothing by being further. A guess


@dataclass(frozen=True)
class Acquisition:
    """One round's acquisition function. Called on points (m, parameters), it gives all that prices then weigh."""

    problem: LocalProblem
    model: Surrogate
    context: Floats
    confidence: ConfidenceBounds
    allowances: Floats  # by shared limit; infinite where there is none
    target: Floats | None = None  # the features of the point to aim for, while the cost's model cannot lead
    starting: bool = False
    recommending: bool = False
    informed: bool = False  # by the site's kind, well enough to need no start-up

    @property
    def knows_use(self) -> bool:
        """Whether there are readings enough for bounds. One from a single reading would only repeat that reading."""
        least = 1 if self.recommending and self.problem.site.share != "minimal" else 2
        return self.model.fixed or self.informed or self.model.dataset.successes >= least

    @cached_property
    def caps(self) -> Floats:
        """By line. Those of a target leave it a narrow band, since no search lands on one number exactly."""
        bounds, caps = self.problem.bounds, np.concatenate([[np.inf], self.allowances, self.problem.own_caps])
        return np.asarray(caps + (bounds.margins[:, 0] == 0) * FORETOLD * self.model.scales[bounds.readings])

    def __call__(self, points: Floats) -> Candidates:
        problem, terms, shared = self.problem, self.problem.bounds, 1 + self.problem.limits
        lines = beyond = firmly_beyond = np.zeros((len(self.caps), len(points)))
        known: Flags = np.zeros(len(points), dtype=bool)
        if self.knows_use:
            smooth, sds, margins = self.smooth(points)
            lines, scales = self._with_what_is_apart(points, smooth), self.model.scales[terms.readings, None]
            beyond, units = self._beyond_caps(lines), scales if self.recommending else sds
            firmly_beyond = np.maximum(beyond - margins * self._yielding(points), 0)
            beyond, firmly_beyond = (beyond - firmly_beyond) / scales + firmly_beyond / units, firmly_beyond / units
            variances = sds**2 + self.model.noises[terms.readings, None]
            known = np.asarray((variances < (FORETOLD * scales) ** 2).all(axis=0))
        cost = lines[0] if self.target is None else self._spacing(points, self.target)
        return Candidates(
            points,
            cost if self.starting or self.recommending else self._trying_off(points, self._hoping(points, cost)),
            np.concatenate([lines[1:shared], problem.A @ points.T]).T,
            self.model.dataset.risky(points, strict=self.recommending) | beyond[shared:].any(axis=0),
            known & (self.target is None and not problem.positions),
            firmly_beyond[shared:].sum(axis=0) + self._straying(points),
            beyond.sum(axis=0),
        )

    def smooth(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """The bounds of the Gaussian processes alone, in the user's units.

        Then, in warped units, the standard deviations and how far each bound lies above its mean.
        """
        terms, (means, sds) = self.problem.bounds, self.model.latent(points, self.context)
        means, sds = terms.signs * means[terms.readings], sds[terms.readings]
        latent = self.confidence(means, sds)
        lines = terms.signs * self.model.unwarped(terms.signs * latent, terms.readings)
        return np.minimum(np.maximum(lines, -terms.clips), terms.clips), sds, np.maximum(latent - means, 0)

    def _yielding(self, points: Floats) -> Flags | bool:
        """Where the margin on a site's own limit gives way to a balance. If cautious, only at the safe start."""
        if self.recommending or not self.problem.cautious:
            return True
        return np.asarray((points == self.problem.space.point(self.problem.site.start)).all(axis=1))

    def _with_what_is_apart(self, points: Floats, lines: Floats) -> Floats:
        """Cliffs, and readings that repeat exactly, without which settings right on a limit would never be chosen."""
        terms, model = self.problem.bounds, self.model
        if (cliffs := model.cliffs(points, wary=self.recommending or bool(self.problem.cautious))) is not None:
            lines = np.fmax(lines, terms.signs * cliffs[terms.readings])
        if (self.recommending or self.problem.terms.model.gradual) and self.problem.site.share != "minimal":
            exact = terms.signs * model.exact(points)[terms.readings]
            lines = np.where(np.isnan(exact), lines, exact)
        return lines

    def _beyond_caps(self, lines: Floats) -> Floats:
        """In warped units. While exploring it is divided by the sd, so it is least where a limit most likely holds."""
        beyond, terms = np.zeros_like(lines), self.problem.bounds
        for at in np.flatnonzero(np.isfinite(self.caps)):
            warp, sign, cap = self.model.warp(terms.readings[at]), terms.signs[at], self.caps[at]
            beyond[at] = sign * (warp(sign * np.maximum(lines[at], cap)) - warp(sign * cap))
        return beyond

    def _hoping(self, points: Floats, cost: Floats) -> Floats:
        """A cost that was too good to believe draws one more experiment, which then confirms or refutes it."""
        model, pool = self.model, self.model.dataset.pool
        for at in model.fit.readings[0].suspects if model.fit.readings else ():
            if model.is_good_news(0, at) and pool.line_of[at] >= 0:
                place = self.problem.space.features(pool.points[pool.line_of[[at]]])
                later = self.problem.space.features(pool.points[pool.line_of[at + 1 :]])
                if not (cdist(later, place) < NEARBY).any():
                    nearness = np.maximum(1 - cdist(self.problem.space.features(points), place)[:, 0] / NEARBY, 0)
                    cost = cost - 2 * SURPRISE * model.scales[0] * nearness
        return cost

    def _trying_off(self, points: Floats, cost: Floats) -> Floats:
        """The cost, less all that could be saved wherever a switch is off that never has been.

        Running says little about being off, though a smooth model thinks so.
        """
        dataset, switches = self.model.dataset, self.problem.space.switches.items()
        new = [axis.is_off(points[:, at]) for at, axis in switches if not axis.is_off(dataset.points[:, at]).any()]
        if not new:
            return cost
        saving = np.abs(dataset.values[:, 0]).max(initial=0) + 2 * SURPRISE * self.model.scales[0]
        return np.asarray(cost - saving * np.any(new, axis=0))

    def _spacing(self, points: Floats, target: Floats) -> Floats:
        """Low near the target and away from earlier experiments, which matters where a balance rules the target out."""
        features = self.problem.space.features(points)
        nearest = cdist(features, self.model.dataset.tried).min(axis=1, initial=_ELBOW_ROOM)
        spacing = ((features - target) ** 2).mean(axis=1) - 2 * nearest
        return np.asarray(spacing if self.starting else spacing * self.model.scales[0])

    def _straying(self, points: Floats) -> Floats:
        """A cautious site's penalty for going over a stride from all that it has tried. It outweighs any limit."""
        if not self.problem.cautious:
            return np.zeros(len(points))
        space, dataset = self.problem.space, self.model.dataset
        stride = min(NEARBY * max(dataset.successes, 1), _STRIDE)
        # A discrete parameter may always go to the next value, or it could never move.
        strides = np.maximum(stride, space.gaps * (1 + FORETOLD))
        known = np.vstack([space.point(self.problem.site.start), dataset.pool.points])
        new, old = (space.to_unit(space.switched_on(some)) / strides for some in (points, known))
        distance = cdist(new, old, "chebyshev").min(axis=1)
        return np.asarray(np.maximum(distance - 1, 0) / FORETOLD**2)
