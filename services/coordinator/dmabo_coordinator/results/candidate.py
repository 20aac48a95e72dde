"""A plan that may be recommended, with what its agents expect of it and what fresh readings have shown."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmabo_common.arrays import Flags, Floats
from dmabo_common.margins import MARGIN, SHARED_ERROR
from dmabo_common.numerics import ROUNDING
from dmabo_coordinator.fleet.replies import Forecast
from dmabo_coordinator.methods.base import Offer
from dmabo_coordinator.problem import Problem

_APPLIED = 1e-3  # of a total's size: the miss that equipment's rounding may leave, and that a target is allowed


@dataclass(frozen=True)
class Totals:
    """Totals over the agents: the cost first, and then each row. An sd is NaN if some agent predicts nothing."""

    means: Floats
    sds: Floats


@dataclass(frozen=True)
class Candidate:
    problem: Problem
    offers: Sequence[Offer]
    forecasts: Mapping[int, Forecast]  # of the agents that are present
    since: int = 0  # above 0: it has been run since that round

    @cached_property
    def predicted(self) -> Totals:
        return self._totals({agent: one.predicted for agent, one in self.forecasts.items()}, SHARED_ERROR)

    @cached_property
    def measured(self) -> Totals | None:
        if not self.since or any(one.measured is None for one in self.forecasts.values()):
            return None
        return self._totals({agent: one.measured for agent, one in self.forecasts.items()}, 0.0)

    @cached_property
    def stated(self) -> Totals:
        """The totals to report. The cost is the measured one, if there is one.

        So is a limit's total, unless the prediction is more precise and agrees with the measurement.
        """
        measured, predicted = self.measured, self.predicted
        if measured is None:
            return predicted
        fresh = (measured.sds <= predicted.sds) | (np.abs(measured.means - predicted.means) > MARGIN * measured.sds)
        fresh[0] = True
        return Totals(np.where(fresh, measured.means, predicted.means), np.where(fresh, measured.sds, predicted.sds))

    @cached_property
    def baseline(self) -> tuple[float, float] | None:
        """The mean and sd of the total cost at the baseline, if every agent predicts its own."""
        costs = [one.baseline_cost for one in self.forecasts.values() if one.baseline_cost is not None]
        if len(costs) < len(self.offers) or self.problem.is_peak.any():
            return None
        means, sds = np.transpose(costs)
        if self.problem.study.objective.is_maximum:
            return _highest(means, sds)
        return float(means.sum()), float(np.linalg.norm(sds))

    def over(self, totals: Totals, sds: float) -> Flags:
        """Flag the limits that these totals break once `sds` standard deviations are added.

        A target (min = max) has no side on which to keep a margin, so it is met if it lies within the uncertainty.
        """
        problem, size = self.problem, self.problem.total([np.abs(offer.use) for offer in self.offers])
        shifted = totals.means[1:] + np.where(problem.is_target, -MARGIN, sds) * np.nan_to_num(totals.sds[1:])
        allowed = np.where(problem.is_target, _APPLIED, ROUNDING) * size
        return np.asarray(problem.is_limit & (shifted - problem.upper > allowed))

    @property
    def miss(self) -> Floats:
        return self.problem.significant(self.problem.beyond(self.predicted.means[1:]))

    @property
    def broken(self) -> Flags:
        """Flag the rows that are not met. A balance may miss by what discrete steps or a device's rounding leave."""
        problem = self.problem
        missed = np.abs(self.miss) > bool(self.since) * _APPLIED * np.ptp(problem.reach, axis=0)
        return np.asarray(self.over(self.predicted, 0) | (missed & ~problem.discrete))

    @property
    def fits(self) -> bool:
        return not self.broken.any() and not any(one.objection for one in self.forecasts.values())

    @property
    def stands(self) -> bool:
        """Whether it still fits with some margin, and fresh readings do not say otherwise."""
        refuted = self.measured is not None and self.over(self.measured, -MARGIN).any()
        thin = self.over(self.predicted, 1).any() or any(one.thin for one in self.forecasts.values())
        return self.fits and not thin and not refuted

    def _totals(self, tables: Mapping[int, Floats | None], shared: float) -> Totals:
        """Add up the agents' means and sds. An agent that gives none is counted at the bounds in its offer."""
        means = [np.append(offer.cost, offer.use) for offer in self.offers]
        sds = [np.full(len(line), np.nan) for line in means]
        for agent, table in tables.items():
            if table is not None:
                means[agent][: table.shape[1]], sds[agent][: table.shape[1]] = table

        def total(lines: Sequence[Floats]) -> Floats:
            return np.append(sum(line[0] for line in lines), self.problem.total([line[1:] for line in lines]))

        centres = total(means)
        spreads = np.sqrt((1 - shared**2) * total([sd**2 for sd in sds]) + (shared * total(sds)) ** 2)
        if self.problem.study.objective.is_maximum:
            terms = self.problem.terms_of_cost([line[0] for line in means], centres[1:])
            doubts = self.problem.terms_of_cost([line[0] for line in sds], spreads[1:])
            centres[0], spreads[0] = _highest(terms, doubts)
        return Totals(centres, spreads)


def _highest(means: Floats, sds: Floats) -> tuple[float, float]:
    """The mean and sd of the highest of several terms. The sd is the largest among those that could be highest."""
    could_be = ~(means + MARGIN * sds < means.max())
    return float(means.max()), float(sds[could_be].max())
