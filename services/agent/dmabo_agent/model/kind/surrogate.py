"""The surrogate of a site that has a kind. Each reading follows the kind's model for as long as that explains it.

The site's own models are fitted all the same. They find the wrong readings, and take over where the kind fails.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from dmabo_agent.model.dataset import Dataset
from dmabo_agent.model.kind.places import Places
from dmabo_agent.model.kind.posterior import Inputs, KindPosterior, Readings
from dmabo_agent.model.robust_fit import SURPRISE
from dmabo_agent.model.surrogate import Fit, Surrogate
from dmabo_agent.model.warp import Warp
from dmabo_common.arrays import Flags, Floats
from dmabo_common.kinds.basis import Basis
from dmabo_common.kinds.prior import Evidence, ReadingPrior
from dmabo_common.rpc.v1.join_pb2 import ModelTerms

# The `vagueness` of a prior, from which a site with under two readings does not follow it. Such sites would all go
# where the mean errs in their favour, and overshoot together. A guess.
_VAGUE = 0.25
_MOSTLY = 0.75  # the share of its readings in which a site must be like its kind, for any to count. A guess


@dataclass(frozen=True)
class Kinship:
    """A kind's prior, matched to one site."""

    basis: Basis
    places: Places
    priors: dict[int, ReadingPrior]  # by the site's number for the reading
    leading: Collection[int]  # the readings that may follow it. The others only teach it


class KindSurrogate(Surrogate):
    def __init__(
        self, dataset: Dataset, terms: ModelTerms, worse: Sequence[int], fit: Fit | None, kinship: Kinship
    ) -> None:
        self.kinship = kinship
        super().__init__(dataset, terms, worse, fit)

    def evidence(self) -> dict[int, Evidence]:
        return {at: one.evidence() for at, one in self._alike.items() if self.dataset.successes}

    @cached_property
    def followed(self) -> dict[int, KindPosterior]:
        """The kind's model takes a history for live readings, so it does not lead where the two have differed."""
        off = {at for at, one in enumerate(self.fit.readings) if one.history_is_off}
        leading = {at: one for at, one in self._alike.items() if at in self.kinship.leading and at not in off}
        return {at: one for at, one in leading.items() if self.dataset.successes > 1 or one.prior.vagueness < _VAGUE}

    def follows(self, reading: int) -> bool:
        return reading in self.followed

    def latent(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        means, sds = super().latent(points, context) if self._needs_own else np.ones((2, len(self.scales), len(points)))
        for at, inputs in self._inputs(points, context, self.followed).items():
            means[at], sds[at] = self.followed[at].predict(inputs)
        return means, sds

    def warp(self, reading: int) -> Warp:
        return Warp() if reading in self.followed else super().warp(reading)

    @cached_property
    def scales(self) -> Floats:
        return self._with_followed(self._own_scales, [p.size * p.prior.swing for p in self.followed.values()])

    @cached_property
    def noises(self) -> Floats:
        own = self.posterior.noises if self._needs_own else np.zeros(self.dataset.readings)
        return self._with_followed(own, [one.noise for one in self.followed.values()])

    def _vouch(self, reading: int, apart: frozenset[int]) -> frozenset[int]:
        """Those that the kind expects. A site that goes straight to its optimum would doubt all its other readings."""
        if reading not in self.kinship.leading or not (kept := self._kept(reading, apart)).any():
            return frozenset()
        posterior, seen, doubted = self._posterior(reading, apart), self._seen(reading), sorted(apart)
        lines = self.dataset.pool.line_of[doubted]
        means, sds = posterior.predict(Inputs(seen.basis[lines], seen.beyond[lines], seen.correlation[lines][:, kept]))
        expected = np.abs(self.dataset.values[doubted, reading] - means) < SURPRISE * np.sqrt(sds**2 + posterior.noise)
        return frozenset(at for at, fits in zip(doubted, expected, strict=True) if fits and posterior.is_alike)

    @property
    def _needs_own(self) -> bool:
        return len(self.followed) < self.dataset.readings and bool(self.dataset.successes)

    def _with_followed(self, own: Floats, followed: Sequence[float]) -> Floats:
        merged = own.copy()
        merged[list(self.followed)] = followed
        return merged

    @cached_property
    def _alike(self) -> dict[int, KindPosterior]:
        """A site that is unlike its kind in much is not trusted to be like it in the rest."""
        posteriors = {at: self._posterior(at, self._apart(at)) for at in self.kinship.priors}
        alike = {at: one for at, one in posteriors.items() if one.is_alike}
        return alike if len(alike) >= _MOSTLY * len(posteriors) else {}

    def _posterior(self, reading: int, apart: frozenset[int]) -> KindPosterior:
        kept, readings = self._kept(reading, apart), Readings(np.empty(0), np.empty(0), 0, 0.0)
        if kept.any():
            raw = self._series(reading).targets(apart, strength=0)
            scatter = raw.live + raw.past
            readings = Readings((raw.y + raw.trend)[kept], raw.counts[kept], scatter.repeats, scatter.squares)
        return KindPosterior(self.kinship.priors[reading], self._seen(reading)[kept], readings)

    def _apart(self, reading: int) -> frozenset[int]:
        return self.fit.readings[reading].apart if self.fit.readings else frozenset()

    def _kept(self, reading: int, apart: frozenset[int]) -> Flags:
        """The lines that count. The kind's model knows no drift, so a site that forgets gives it only the latest."""
        dataset, wanted = self.dataset, self.dataset.pool.line_of >= 0
        wanted[list(apart)] = False
        if dataset.forget and len(dataset.rounds):
            wanted &= dataset.rounds >= max([dataset.rounds[-1] - dataset.forget, *self.fit.steps])
        return np.bincount(dataset.pool.line_of[wanted], minlength=len(dataset.pool)) > 0

    def _seen(self, reading: int) -> Inputs:
        x = self.design.x / self._lengths(reading)
        return Inputs(*self._observed, self.kernel(cdist(x, x, "sqeuclidean")))

    @cached_property
    def _observed(self) -> tuple[Floats, Floats]:
        pool = self.dataset.pool
        return self._on_basis(pool.points, pool.x[:, len(self.space.owners) : self.dataset.inputs])

    def _on_basis(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        places = self.kinship.places(points, context)
        return self.kinship.basis(places), self.kinship.places.beyond(places)

    def _inputs(self, points: Floats, context: Floats, readings: Collection[int]) -> dict[int, Inputs]:
        if not readings:
            return {}
        z, on_basis, found = self._features(points, context), self._on_basis(points, context), {}
        for at in readings:
            lengths, x = self._own_parts[at]
            found[at] = Inputs(*on_basis, self.kernel(cdist(z / lengths, x, "sqeuclidean")))
        return found

    @cached_property
    def _own_parts(self) -> dict[int, tuple[Floats, Floats]]:
        """By reading: the length scales of the site's own part, and the lines that count, divided by them."""
        lengths = {at: self._lengths(at) for at in self.followed}
        return {at: (one, self.design.x[self._kept(at, self._apart(at))] / one) for at, one in lengths.items()}

    def _lengths(self, reading: int) -> Floats:
        """What a smooth basis misses is rough, so they are no longer than was expected before any data."""
        usual = self.design.usual_lengths
        fitted = np.array(self.fit.readings[reading].theta)[self.design.owners] if self.fit.readings else usual
        return np.asarray(np.exp(np.minimum(usual, fitted)))
