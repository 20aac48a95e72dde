"""Chooses each round's acquisition function: a space-filling design at first, then confidence bounds."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dmabo_agent.acquisition.confidence_bounds import ConfidenceBounds
from dmabo_agent.acquisition.function import Acquisition
from dmabo_agent.acquisition.idle_parameters import hold_idle
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.acquisition.search import Search, sobol
from dmabo_agent.model.information_gain import InformationGain
from dmabo_agent.model.surrogate import Surrogate
from dmabo_agent.search_space import Box
from dmabo_common.arrays import Floats

_MATURE = 8  # times the start-up's length, by which optimism is full. 5 cost more early, and 10 more late
_WIDEST = 0.4  # of a reading's spread: the most that a standard deviation counts for at first. A guess
_GUARD = 2.0  # standard deviations inside a sole limit, once it is known as well as the noise allows. A guess
_GAIN_POINTS = 10  # the information gain is bounded over about 2 to this power of points
_DESIGN_POINTS = 10  # the space-filling design repeats after 2 to this power of rounds
_SHARED_OPTIMISM = 0.5  # of beta, under a kind's model. The rest of the fleet explores too, and 1 cost a sixth more
_PATIENCE = 20  # experiments for each parameter and one more, spent looking for any effect on a flat cost. A guess


class Policy:
    def __init__(self, problem: LocalProblem, model: Surrogate) -> None:
        self.problem, self.model, self.dataset = problem, model, model.dataset
        digest = hashlib.sha256(f"{problem.terms.seed}/{problem.site.name}".encode()).digest()
        self._seed = int.from_bytes(digest[:8])

    def experiment_seed(self, round: int) -> int:
        return int.from_bytes(hashlib.sha256(f"{self._seed}/{round}".encode()).digest()[:4]) >> 1

    def search(self, acquisition: Acquisition, round: int, box: Box, latest: Floats | None) -> Search:
        settled = acquisition.target is None and self.dataset.successes > 2 * self.problem.startup
        narrowed = box
        if latest is not None and settled and not (self.model.fixed or self.problem.positions):
            narrowed = hold_idle(self.problem, self.model, latest, box)
        return Search(acquisition, box, narrowed, latest, np.random.default_rng([self._seed, round]))

    def exploring(
        self, round: int, context: Floats, boldness: Sequence[float] = (), allowances: Sequence[float] = ()
    ) -> Acquisition:
        """`boldness` adds to the beta of the cost and of each shared limit. The site's own limits take the cost's."""
        betas, starting, informed = self._betas(round), self.starting(round), self._informed
        extra = np.append(boldness, np.repeat(boldness[:1], len(self.problem.own_caps)))[:, None] if boldness else 0
        confidence = ConfidenceBounds(betas + extra * (betas >= 0))
        if self.problem.terms.model.gradual and (self.dataset.successes > 1 or informed):
            confidence = self._tempered(betas, extra, context)
        target = self._target(round) if starting or (not informed and self._flat(context)) else None
        allowed = self._allowed(allowances)
        return Acquisition(self.problem, self.model, context, confidence, allowed, target, starting, informed=informed)

    def recommending(self, context: Floats, allowances: Sequence[float] = ()) -> Acquisition:
        """With pessimistic bounds: mean + margin * sd, widened by how the recent forecasts fared."""
        terms, allowed = self.problem.bounds, self._allowed(allowances)
        confidence = ConfidenceBounds(-terms.margins * self.model.overconfidence[terms.readings, None])
        return Acquisition(
            self.problem, self.model, context, confidence, allowed, recommending=True, informed=self._informed
        )

    def starting(self, round: int) -> bool:
        """Whether start-up goes on: until there are `startup` readings, at as many different points.

        Fewer points give the models no scale. But a balance may allow no more, so it waits only twice that many rounds.
        A history does not count towards it once it has led to two failures before any success.
        """
        startup, places = self.problem.startup, len(self.dataset.pool)
        if self.dataset.false_starts > 1 and self.dataset.live_successes < startup:
            return True
        if self._informed:
            return False
        return self.dataset.successes < startup or (
            places < min(startup, self.problem.space.count) and round <= 2 * startup
        )

    @cached_property
    def gain(self) -> InformationGain:
        space = self.problem.space
        finite = space.count <= 2**_GAIN_POINTS
        domain = (
            space.every_point(space.whole) if finite else space.fill(space.whole, sobol(len(space), _GAIN_POINTS - 1))
        )
        inputs = np.pad(space.features(domain), [(0, 0), (0, self.dataset.contexts)])
        return InformationGain(self.model.fixed_prior(), inputs)

    @property
    def _informed(self) -> bool:
        """Whether its kind's models make a start-up needless. A study that asks for one gets it all the same."""
        problem = self.problem
        asked = problem.terms.model.HasField("startup") and self.dataset.successes < problem.startup
        readings = range(problem.costless, self.dataset.readings)
        return bool(readings) and not asked and all(map(self.model.follows, readings))

    def _allowed(self, allowances: Sequence[float]) -> Floats:
        return np.array(allowances or [np.inf] * self.problem.limits)

    def _tempered(self, betas: Floats, extra: Floats | int, context: Floats) -> ConfidenceBounds:
        """Bounds whose optimism grows with the models' age, and which keep a guard inside the limits."""
        model, terms = self.model, self.problem.bounds
        hopeful, is_limit = betas >= 0, np.arange(len(betas))[:, None] > 0
        scales, noises = model.scales[terms.readings, None], np.sqrt(model.noises)[terms.readings, None]
        # Young models are least sure of the corners, where experiments cost the most and teach the least.
        age = min(self.dataset.successes / (_MATURE * self.problem.startup), 1)
        shares = np.where(is_limit, age, 1) * [[_SHARED_OPTIMISM if model.follows(at) else 1] for at in terms.readings]
        betas = np.where(hopeful, betas * shares + extra, betas)
        widest = np.where(hopeful & (extra == 0), _WIDEST * scales / (1 - age) if age < 1 else np.inf, np.inf)
        cautions = (hopeful & terms.sole & (terms.margins > 0)) * (betas + _GUARD)
        if not len(context):
            # Until the first live reading, doubt about the history is the same at all settings, so it earns no bonus.
            untested = self.dataset.from_history and not self.dataset.live_successes
            common = np.where(hopeful, self._surest(context), 0.0) if untested else 0.0
            return ConfidenceBounds(betas, widest, common, cautions=cautions, noises=noises)
        # Uncertainty that remains at the best-known settings comes from the context, so it earns no bonus. Sites share
        # their weather, so neither it nor the noise cancels between them, and each limit is guarded against both.
        surest = self._surest(context)
        return ConfidenceBounds(betas, widest, surest * hopeful, np.hypot(surest, noises) * (hopeful & is_limit))

    def _surest(self, context: Floats) -> Floats:
        """(lines, 1): the least standard deviation at any settings that were tried."""
        tried = self.dataset.pool.points if len(self.dataset.pool) else self.problem.space.whole.low[None]
        return np.asarray(self.model.latent(tried, context)[1].min(axis=1)[self.problem.bounds.readings, None])

    def _betas(self, round: int) -> Floats:
        """(lines, 1): the study's betas, or the paper's C + sigma * sqrt(2 * (gamma_{t-1} + offset))."""
        bounds, terms = self.problem.bounds, self.problem.terms.model
        if not terms.HasField("lemma_beta"):
            return bounds.betas
        width = terms.lemma_beta.sigma * math.sqrt(2 * (self.gain.bound(round - 1) + terms.lemma_beta.offset))
        return np.where((bounds.betas >= 0) & np.isfinite(bounds.clips), bounds.clips + width, bounds.betas)

    def _flat(self, context: Floats) -> bool:
        """Whether the settings have shown no effect on the cost. Its bound would then lead only to the corners."""
        pool, space, seen = self.dataset.pool, self.problem.space, self.dataset.successes
        if (
            self.problem.costless
            or self.model.fixed
            or seen >= _PATIENCE * (len(space) + 1)
            or len(pool) >= space.count
        ):
            return False
        return bool(np.ptp(self.model.latent(pool.points, context)[0][0]) <= np.sqrt(self.model.noises[0]))

    def _target(self, round: int) -> Floats:
        """The features of this round's point in a randomly shifted Sobol design."""
        space = self.problem.space
        # Sites that kept one shift would move in step, and a meter could not tell their effects apart.
        shift = np.random.default_rng([self._seed, round] if self.problem.positions else self._seed).random(len(space))
        sample = (sobol(len(space), _DESIGN_POINTS)[[(round - 1) % 2**_DESIGN_POINTS]] + shift) % 1
        return np.asarray(space.features(space.from_unit(sample, space.whole))[0])
