"""A model per reading, kept in step with the evidence.

The posteriors are a function of the observations and the last fit alone, and are made afresh each round. A resumed
agent therefore agrees to the last bit with one that never stopped.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmabo_agent.model import drift
from dmabo_agent.model.evidence import Evidence, Observation
from dmabo_agent.model.fit import Data, fit, weak_prior
from dmabo_agent.model.frame import Frame
from dmabo_agent.model.kernels import Kernel, Matern52, SquaredExponential
from dmabo_agent.model.posterior import Posterior, Prior
from dmabo_common.arrays import Floats
from dmabo_common.v1.join_pb2 import ModelTerms


@dataclass(frozen=True)
class Fit:
    observations: int = 0
    thetas: tuple[tuple[float, ...], ...] = ()  # one per reading

    def due(self, evidence: Evidence) -> bool:
        """Ever more rarely as the data grows, since each new point then changes less."""
        recent = min(self.observations, 1000)
        if evidence.forget:
            recent = min(recent, evidence.forget // 2, *(evidence.round - step for step in evidence.steps[-1:]))
        return evidence.novelty >= self.observations + max(1, recent // 5)


class Surrogate:
    def __init__(self, evidence: Evidence, terms: ModelTerms) -> None:
        self.evidence, self.space, self.terms = evidence, evidence.space, terms
        self.kernel: Kernel = SquaredExponential() if terms.squared_exponential else Matern52()
        self.fixed = terms.HasField("fixed")
        self.fit = Fit()
        # Context is an input like any other, except that nobody chooses it.
        self._owners = np.append(self.space.owners, np.arange(evidence.contexts) + len(self.space))

    def learn(self, observation: Observation) -> None:
        if self._marks_a_step(observation):
            self.evidence.steps.append(observation.round)
        if self.evidence.add(observation):
            self.fit = Fit()
        for name in ("posterior", "_frame"):
            self.__dict__.pop(name, None)

    def predict(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations for the next round, each (readings, m)."""
        z = self.space.features(points)
        if len(context):
            z = np.hstack([z, np.tile(context, (len(z), 1))])
        if self._frame is None:
            return self.posterior.predict(z)
        z = self._frame.scaled(z)
        means, sds = self.posterior.predict(z)
        return means + self._frame.trend(z), sds

    def fixed_prior(self) -> Prior:
        fixed, each = self.terms.fixed, np.ones(self.evidence.readings)
        lengths = np.full((len(each), len(self._owners)), fixed.length_scale)
        return Prior(self.kernel, lengths, fixed.variance * each, fixed.noise**2 * each, zero_mean=True)

    @cached_property
    def posterior(self) -> Posterior:
        pool = self.evidence.pool
        x, y = pool.x[:, : self.evidence.inputs], pool.y.T
        if self._frame:
            x = self._frame.scaled(x)
            y = y - self._frame.trend(x)
        prior = self.fixed_prior() if self.fixed else self._fitted_prior(x, y)
        return Posterior(prior, x, y, pool.counts, self._lasting())

    def _marks_a_step(self, seen: Observation) -> bool:
        if seen.readings is None or not self.evidence.forget or not self.fit.thetas:
            return False
        means, sds = (column[:, 0] for column in self.predict(seen.point[None], seen.context))
        return drift.is_step(seen.readings - means, sds, self.posterior.noises, self.evidence.scales)

    def _lasting(self) -> Floats | None:
        if not self.evidence.forget:
            return None
        whole = np.ones((self.evidence.readings, drift.KINDS))
        shares = whole if self.fixed else np.exp(self.fit.thetas)[:, -2 - drift.KINDS : -2]
        return np.asarray(drift.persistence(shares, drift.turnovers(self.evidence.moments)).prod(axis=1))

    def _fitted_prior(self, x: Floats, y: Floats) -> Prior:
        evidence = self.evidence
        if self.fit.due(evidence):
            self.fit = self._refit(x, y)
        thetas, units = np.exp(self.fit.thetas), evidence.scales**2
        return Prior(self.kernel, thetas[:, self._owners], thetas[:, -2] * units, thetas[:, -1] * units)

    def _refit(self, x: Floats, ys: Floats) -> Fit:
        evidence, pool = self.evidence, self.evidence.pool
        squares = np.zeros((len(self.space) + evidence.contexts, len(x) ** 2))
        for owner, column in zip(self._owners, x.T, strict=True):
            squares[owner] += ((column[:, None] - column) ** 2).ravel()
        turnovers = drift.turnovers(evidence.moments[:-1]) if evidence.forget else None
        prior = weak_prior(len(self.space), evidence.contexts, drifting=bool(evidence.forget))
        thetas = []
        for at, (y, scale) in enumerate(zip(ys, evidence.scales, strict=True)):
            standard, scatter = (y - y.mean()) / scale, pool.scatter[at] / scale**2
            data = Data(self.kernel, squares, standard, pool.counts, pool.repeats, scatter, turnovers)
            last = np.array(self.fit.thetas[at]) if self.fit.thetas else None
            thetas.append(tuple(fit(data, prior, last).tolist()))
        return Fit(evidence.novelty, tuple(thetas))

    @cached_property
    def _frame(self) -> Frame | None:
        evidence, pool = self.evidence, self.evidence.pool
        if not evidence.contexts or not len(pool):
            return None
        # A fixed kernel states the whole prior, so it gets no trend.
        return Frame(pool.x[:, : evidence.inputs], pool.y * (not self.fixed), evidence.contexts)
