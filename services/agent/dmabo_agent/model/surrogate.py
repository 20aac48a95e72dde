"""The surrogate: one Gaussian process per reading, kept in step with the data set.

The posteriors are a function of the observations and the last fit alone, and are made afresh each round. A resumed
agent therefore agrees to the last bit with one that never stopped.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmabo_agent.model import temporal_kernel
from dmabo_agent.model.context_trend import ContextTrend
from dmabo_agent.model.dataset import Dataset, Observation
from dmabo_agent.model.hyperparameters import Data, fit, weak_prior
from dmabo_agent.model.kernels import Kernel, Matern52, SquaredExponential
from dmabo_agent.model.posterior import Posterior, Prior
from dmabo_common.arrays import Floats
from dmabo_common.rpc.v1.join_pb2 import ModelTerms


@dataclass(frozen=True)
class Fit:
    observations: int = 0
    thetas: tuple[tuple[float, ...], ...] = ()  # one per reading

    def due(self, dataset: Dataset) -> bool:
        """Ever more rarely as the data grows, since each new point then changes less."""
        recent = min(self.observations, 1000)
        if dataset.forget:
            recent = min(recent, dataset.forget // 2, *(dataset.round - step for step in dataset.steps[-1:]))
        return dataset.novelty >= self.observations + max(1, recent // 5)


class Surrogate:
    def __init__(self, dataset: Dataset, terms: ModelTerms) -> None:
        self.dataset, self.space, self.terms = dataset, dataset.space, terms
        self.kernel: Kernel = SquaredExponential() if terms.squared_exponential else Matern52()
        self.fixed = terms.HasField("fixed")
        self.fit = Fit()
        # Context is an input like any other, except that nobody chooses it.
        self._owners = np.append(self.space.owners, np.arange(dataset.contexts) + len(self.space))

    def learn(self, observation: Observation) -> None:
        if self._marks_a_step(observation):
            self.dataset.steps.append(observation.round)
        if self.dataset.add(observation):
            self.fit = Fit()
        for name in ("posterior", "_context_trend"):
            self.__dict__.pop(name, None)

    def predict(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations for the next round, each (readings, m)."""
        z = self.space.features(points)
        if len(context):
            z = np.hstack([z, np.tile(context, (len(z), 1))])
        if self._context_trend is None:
            return self.posterior.predict(z)
        z = self._context_trend.scaled(z)
        means, sds = self.posterior.predict(z)
        return means + self._context_trend.trend(z), sds

    def fixed_prior(self) -> Prior:
        fixed, each = self.terms.fixed, np.ones(self.dataset.readings)
        lengths = np.full((len(each), len(self._owners)), fixed.length_scale)
        return Prior(self.kernel, lengths, fixed.variance * each, fixed.noise**2 * each, zero_mean=True)

    @cached_property
    def posterior(self) -> Posterior:
        pool = self.dataset.pool
        x, y = pool.x[:, : self.dataset.inputs], pool.y.T
        if self._context_trend:
            x = self._context_trend.scaled(x)
            y = y - self._context_trend.trend(x)
        prior = self.fixed_prior() if self.fixed else self._fitted_prior(x, y)
        return Posterior(prior, x, y, pool.counts, self._temporal())

    def _marks_a_step(self, seen: Observation) -> bool:
        if seen.readings is None or not self.dataset.forget or not self.fit.thetas:
            return False
        means, sds = (column[:, 0] for column in self.predict(seen.point[None], seen.context))
        return temporal_kernel.is_step(seen.readings - means, sds, self.posterior.noises, self.dataset.scales)

    def _temporal(self) -> Floats | None:
        if not self.dataset.forget:
            return None
        whole = np.ones((self.dataset.readings, temporal_kernel.KINDS))
        shares = whole if self.fixed else np.exp(self.fit.thetas)[:, -2 - temporal_kernel.KINDS : -2]
        return np.asarray(
            temporal_kernel.persistence(shares, temporal_kernel.separations(self.dataset.moments)).prod(axis=1)
        )

    def _fitted_prior(self, x: Floats, y: Floats) -> Prior:
        dataset = self.dataset
        if self.fit.due(dataset):
            self.fit = self._refit(x, y)
        thetas, units = np.exp(self.fit.thetas), dataset.scales**2
        return Prior(self.kernel, thetas[:, self._owners], thetas[:, -2] * units, thetas[:, -1] * units)

    def _refit(self, x: Floats, ys: Floats) -> Fit:
        dataset, pool = self.dataset, self.dataset.pool
        squares = np.zeros((len(self.space) + dataset.contexts, len(x) ** 2))
        for owner, column in zip(self._owners, x.T, strict=True):
            squares[owner] += ((column[:, None] - column) ** 2).ravel()
        separations = temporal_kernel.separations(dataset.moments[:-1]) if dataset.forget else None
        prior = weak_prior(len(self.space), dataset.contexts, drifting=bool(dataset.forget))
        thetas = []
        for at, (y, scale) in enumerate(zip(ys, dataset.scales, strict=True)):
            standard, scatter = (y - y.mean()) / scale, pool.scatter[at] / scale**2
            data = Data(self.kernel, squares, standard, pool.counts, pool.repeats, scatter, separations)
            last = np.array(self.fit.thetas[at]) if self.fit.thetas else None
            thetas.append(tuple(fit(data, prior, last).tolist()))
        return Fit(dataset.novelty, tuple(thetas))

    @cached_property
    def _context_trend(self) -> ContextTrend | None:
        dataset, pool = self.dataset, self.dataset.pool
        if not dataset.contexts or not len(pool):
            return None
        # A fixed kernel states the whole prior, so it gets no trend.
        return ContextTrend(pool.x[:, : dataset.inputs], pool.y * (not self.fixed), dataset.contexts)
