"""Chooses each round's acquisition function: a space-filling design at first, then confidence bounds."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dmabo_agent.acquisition.confidence_bounds import ConfidenceBounds
from dmabo_agent.acquisition.function import Acquisition
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.acquisition.search import Search, sobol
from dmabo_agent.model.information_gain import InformationGain
from dmabo_agent.model.surrogate import Surrogate
from dmabo_agent.search_space import Box
from dmabo_common.arrays import Floats

_SETTLED = 3  # returns to one place


class Policy:
    def __init__(self, problem: LocalProblem, model: Surrogate) -> None:
        self.problem, self.model, self.dataset = problem, model, model.dataset
        digest = hashlib.sha256(f"{problem.terms.seed}/{problem.site.name}".encode()).digest()
        self._seed = int.from_bytes(digest[:8])

    def experiment_seed(self, round: int) -> int:
        return int.from_bytes(hashlib.sha256(f"{self._seed}/{round}".encode()).digest()[:4]) >> 1

    def search(self, acquisition: Acquisition, round: int, box: Box, latest: Floats | None) -> Search:
        return Search(acquisition, box, latest, np.random.default_rng([self._seed, round]))

    def exploring(self, round: int, context: Floats, boldness: Sequence[float] = ()) -> Acquisition:
        confidence = self._tempered(ConfidenceBounds(self._betas(round)).bolder(boldness), context)
        target = self._target(round) if self._starting(round) else None
        return Acquisition(self.problem, self.model, context, confidence, target)

    def recommending(self, context: Floats) -> Acquisition:
        return Acquisition(
            self.problem, self.model, context, ConfidenceBounds(-self.problem.bounds.margins), recommending=True
        )

    @cached_property
    def gain(self) -> InformationGain:
        space = self.problem.space
        finite = space.count <= 1024
        domain = space.every_point(space.whole) if finite else space.fill(space.whole, sobol(len(space), 9))
        inputs = np.pad(space.features(domain), [(0, 0), (0, self.dataset.contexts)])
        return InformationGain(self.model.fixed_prior(), inputs)

    def _tempered(self, confidence: ConfidenceBounds, context: Floats) -> ConfidenceBounds:
        dataset, lines = self.dataset, self.problem.bounds.readings
        if not self.problem.terms.model.gradual:
            return confidence
        if dataset.crowding < _SETTLED:
            confidence = confidence.held_back(dataset.crowding / _SETTLED, dataset.scales[lines, None])
        if len(context) and dataset.successes > 1:
            surest = self.model.predict(dataset.pool.points, context)[1].min(axis=1)
            confidence = confidence.in_context(surest[lines, None], self.model.posterior.noises[lines, None])
        return confidence

    def _betas(self, round: int) -> Floats:
        bounds, terms = self.problem.bounds, self.problem.terms.model
        if not terms.HasField("lemma_beta"):
            return bounds.betas
        width = terms.lemma_beta.sigma * math.sqrt(2 * (self.gain.bound(round - 1) + terms.lemma_beta.offset))
        return np.where((bounds.betas >= 0) & np.isfinite(bounds.clips), bounds.clips + width, bounds.betas)

    def _starting(self, round: int) -> bool:
        """Readings from one point, or an objective that has not moved, give the model no scale: look around longer."""
        pool, startup = self.dataset.pool, self.problem.startup
        if self.dataset.successes < startup:
            return True
        if round > 3 * startup or len(pool) >= self.problem.space.count:
            return False
        return len(pool) < startup or not np.ptp(pool.y[:, 0])

    def _target(self, round: int) -> Floats:
        space = self.problem.space
        shift = np.random.default_rng(self._seed).random(len(space))
        sample = (sobol(len(space), 7)[[(round - 1) % 128]] + shift) % 1
        return np.asarray(space.features(space.from_unit(sample, space.whole))[0])
