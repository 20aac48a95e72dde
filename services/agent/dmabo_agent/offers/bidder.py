"""Sets up each round's search from the models."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dmabo_agent.model.gain import InformationGain
from dmabo_agent.model.surrogate import Surrogate
from dmabo_agent.offers.appraisal import Appraiser
from dmabo_agent.offers.optimism import Optimism
from dmabo_agent.offers.search import Search, sobol
from dmabo_agent.offers.stake import Stake
from dmabo_agent.space import Box
from dmabo_common.arrays import Floats

_SETTLED = 3  # returns to one place


class Bidder:
    def __init__(self, stake: Stake, model: Surrogate) -> None:
        self.stake, self.model, self.evidence = stake, model, model.evidence
        digest = hashlib.sha256(f"{stake.terms.seed}/{stake.site.name}".encode()).digest()
        self._seed = int.from_bytes(digest[:8])

    def experiment_seed(self, round: int) -> int:
        return int.from_bytes(hashlib.sha256(f"{self._seed}/{round}".encode()).digest()[:4]) >> 1

    def search(self, appraiser: Appraiser, round: int, box: Box, latest: Floats | None) -> Search:
        return Search(appraiser, box, latest, np.random.default_rng([self._seed, round]))

    def exploring(self, round: int, context: Floats, boldness: Sequence[float] = ()) -> Appraiser:
        optimism = self._tempered(Optimism(self._betas(round)).bolder(boldness), context)
        target = self._target(round) if self._starting(round) else None
        return Appraiser(self.stake, self.model, context, optimism, target)

    def recommending(self, context: Floats) -> Appraiser:
        return Appraiser(self.stake, self.model, context, Optimism(-self.stake.bounds.margins), recommending=True)

    @cached_property
    def gain(self) -> InformationGain:
        space = self.stake.space
        finite = space.count <= 1024
        domain = space.every_point(space.whole) if finite else space.fill(space.whole, sobol(len(space), 9))
        inputs = np.pad(space.features(domain), [(0, 0), (0, self.evidence.contexts)])
        return InformationGain(self.model.fixed_prior(), inputs)

    def _tempered(self, optimism: Optimism, context: Floats) -> Optimism:
        evidence, lines = self.evidence, self.stake.bounds.readings
        if not self.stake.terms.model.gradual:
            return optimism
        if evidence.crowding < _SETTLED:
            optimism = optimism.held_back(evidence.crowding / _SETTLED, evidence.scales[lines, None])
        if len(context) and evidence.successes > 1:
            surest = self.model.predict(evidence.pool.points, context)[1].min(axis=1)
            optimism = optimism.in_context(surest[lines, None], self.model.posterior.noises[lines, None])
        return optimism

    def _betas(self, round: int) -> Floats:
        bounds, terms = self.stake.bounds, self.stake.terms.model
        if not terms.HasField("lemma_beta"):
            return bounds.betas
        width = terms.lemma_beta.sigma * math.sqrt(2 * (self.gain.bound(round - 1) + terms.lemma_beta.offset))
        return np.where((bounds.betas >= 0) & np.isfinite(bounds.clips), bounds.clips + width, bounds.betas)

    def _starting(self, round: int) -> bool:
        """Readings from one point, or an objective that has not moved, give the model no scale: look around longer."""
        pool, startup = self.evidence.pool, self.stake.startup
        if self.evidence.successes < startup:
            return True
        if round > 3 * startup or len(pool) >= self.stake.space.count:
            return False
        return len(pool) < startup or not np.ptp(pool.y[:, 0])

    def _target(self, round: int) -> Floats:
        space = self.stake.space
        shift = np.random.default_rng(self._seed).random(len(space))
        sample = (sobol(len(space), 7)[[(round - 1) % 128]] + shift) % 1
        return np.asarray(space.features(space.from_unit(sample, space.whole))[0])
