"""The surrogate: one Gaussian process per reading, kept in step with the data set.

The posteriors are a function of the observations and the last `Fit` alone, and are made afresh each round. A resumed
agent therefore agrees to the last bit with one that never stopped.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from dmabo_agent.model import discrepancy, failure_regions, temporal_kernel
from dmabo_agent.model.dataset import Dataset, Observation
from dmabo_agent.model.discrepancy import Sizes
from dmabo_agent.model.hyperparameters import weak_prior
from dmabo_agent.model.kernels import Kernel, Matern52, SquaredExponential
from dmabo_agent.model.posterior import Posterior, Prior
from dmabo_agent.model.robust_fit import RESOLUTION, RUN, SURPRISE, ReadingFit, RobustFit
from dmabo_agent.model.series import Design, Series, Targets
from dmabo_agent.model.warp import Warp
from dmabo_common.arrays import Flags, Floats, Ints
from dmabo_common.rpc.v1.join_pb2 import ModelTerms

_RECENT = 10  # observations by which forecasts are judged. A guess
_REFIT_PARTS = 5  # a refit is due once the data has grown by one part in this many. A guess
_LIVE_REFIT_PARTS = 2  # likewise for the live part, beside a long history. 5 took much longer

#: A round, and by reading what was measured and its forecast at -2, 0 and +2 standard deviations.
PastForecast = tuple[int, list[list[float]]]


@dataclass(frozen=True)
class Fit:
    """All that the models carry from round to round."""

    observations: int = 0  # how many the fits rest on
    readings: tuple[ReadingFit, ...] = ()
    steps: tuple[int, ...] = ()  # the rounds in which readings changed at a stroke
    errors: tuple[tuple[float, ...], ...] = ()  # of the recent forecasts of each reading, in standard deviations
    forecasts: tuple[PastForecast, ...] = ()  # the same forecasts in the user's units, for people to read


class Surrogate:
    """Predicts every reading of one site. Points are (m, parameters), and a context is one vector for all."""

    def __init__(self, dataset: Dataset, terms: ModelTerms, worse: Sequence[int], fit: Fit | None = None) -> None:
        """`worse` is by reading, as in `Series`."""
        self.dataset, self.space, self.terms, self.worse = dataset, dataset.space, terms, worse
        self.kernel: Kernel = SquaredExponential() if terms.squared_exponential else Matern52()
        self.fixed = terms.HasField("fixed")
        self.fit = fit or Fit()
        if not self.fit.readings:
            self._refit(np.zeros(dataset.readings, dtype=bool))

    def learn(self, observation: Observation) -> None:
        errors, forecasts = self._score_forecast(observation)
        self.dataset.add(observation)
        self._forget_posterior()
        if observation.readings is None:
            return
        self.fit = replace(self.fit, errors=(*self.fit.errors, tuple(errors.tolist()))[-_RECENT:], forecasts=forecasts)
        if (step := self._new_step()) is not None:
            self.fit = replace(self.fit, observations=0, steps=(*self.fit.steps, step))
        self._refit(np.abs(errors) > SURPRISE)

    def latent(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        """Means and standard deviations of the warped readings in the next round, each (readings, m)."""
        z = self._features(points, context)
        means, sds = self.posterior.predict(z)
        if (trend := self.design.trend) is None:
            return means, sds
        return means + trend(np.array([one.slopes for one in self.targets]), z) * (not self.fixed), sds

    def follows(self, reading: int) -> bool:
        """Whether its predictions come from the model of the site's kind."""
        return False

    def warp(self, reading: int) -> Warp:
        return self.targets[reading].warp if self.targets else Warp()

    def unwarped(self, latent: Floats, readings: Ints) -> Floats:
        """Back in the user's units. Line i of `latent` is of reading `readings[i]`."""
        if not any(one.warp.worse for one in self.targets):
            return latent
        return np.array([self.warp(at).inverse(line) for at, line in zip(readings, latent, strict=True)])

    def predict(self, points: Floats, context: Floats) -> tuple[Floats, Floats]:
        """Medians and standard deviations in the user's units, each (readings, m)."""
        (means, sds), each = self.latent(points, context), np.arange(self.dataset.readings)
        low, medians, high = (self.unwarped(means + side * sds, each) for side in (-1, 0, 1))
        cliffs = self.cliffs(points, wary=False)
        return medians if cliffs is None else np.where(np.isnan(cliffs), medians, cliffs), (high - low) / 2

    def cliffs(self, points: Floats, *, wary: bool) -> Floats | None:
        """(readings, m): the reading beyond a cliff, and NaN elsewhere. None if there is no cliff.

        To the `wary`, a suspect that is bad news is a cliff too, wherever it is the nearest observation.
        A cliff that the study found ends only at live readings, since it may be newer than the history.
        """
        if not any(one.cliffs or (wary and one.suspects) for one in self.fit.readings):
            return None
        z, found = self.space.features(points), np.full((self.dataset.readings, len(points)), np.nan)
        pool = self.dataset.pool
        lines, features = pool.line_of, pool.x[:, : z.shape[1]]
        for (reading, one), live in product(enumerate(self.fit.readings), (False, True)):
            of_source = (lines >= 0) & (pool.live[lines] == live)
            dangers = [at for at in one.suspects if wary and of_source[at] and not self.is_good_news(reading, at)]
            cliffs = [at for at in one.cliffs if of_source[at]]
            if bad := cliffs + dangers:
                good = features[(self.targets[reading].counts > 0) & (pool.live | (not live))]
                to_bad = cdist(z, features[lines[bad]])
                beyond = to_bad.min(axis=1) < cdist(z, good).min(axis=1, initial=np.inf)
                beyond |= failure_regions.risky(z, good, features[lines[cliffs]], strict=False)
                found[reading, beyond] = self.dataset.values[bad, reading][to_bad.argmin(axis=1)][beyond]
        return found

    def is_good_news(self, reading: int, suspect: int) -> bool:
        """Whether a suspect observation is better than the value that was expected in its place."""
        one = self.fit.readings[reading]
        error = self.dataset.values[suspect, reading] - one.expected[one.suspects.index(suspect)]
        return bool(self.worse[reading] * error < 0)

    def forecast_errors(self, seen: Observation) -> Floats:
        """(readings,): (observed - forecast) / sd, in warped units and with the noise in the sd."""
        assert seen.readings is not None
        means, spreads = self._forecast(seen)
        warped = np.array([self.warp(at)(value) for at, value in enumerate(seen.readings)])
        return np.asarray((warped - means) / spreads)

    def recent_errors(self, *, believed: bool) -> list[Floats]:
        """By reading: the errors of the latest forecasts in standard deviations, or only those of `believed` values."""
        errors = np.reshape(self.fit.errors, (-1, self.dataset.readings)).T
        kept = [one.believed[len(one.believed) - errors.shape[1] :] | (not believed) for one in self.targets]
        return [line[wanted] for line, wanted in zip(errors, kept, strict=True)] if kept else list(errors)

    @cached_property
    def overconfidence(self) -> Floats:
        """By reading: the factor by which the recent forecasts understated their errors, if they did."""
        squares = (np.minimum(line**2, SURPRISE**2) for line in self.recent_errors(believed=True))
        return np.array([max(np.sqrt(line.mean()), 1.0) if len(line) else 1.0 for line in squares])

    def exact(self, points: Floats) -> Floats:
        """(readings, m): the readings at points that the study tried, where repeats never differed. Elsewhere NaN."""
        pool, found = self.dataset.pool, np.full((self.dataset.readings, len(points)), np.nan)
        exact = [] if self.dataset.contexts else [at for at, one in enumerate(self.targets) if one.exact]
        if not exact:
            return found
        same = (cdist(points, pool.points, "chebyshev") == 0) & pool.live & ~pool.merged
        for reading in exact:
            believed, by_line = self.targets[reading].believed, np.full(len(pool), np.nan)
            by_line[pool.line_of[believed]] = self.dataset.values[believed, reading]
            found[reading] = np.where(same.any(axis=1), by_line[same.argmax(axis=1)], np.nan)
        return found

    def fixed_prior(self) -> Prior:
        fixed, each = self.terms.fixed, np.ones(self.dataset.readings)
        lengths = np.full((len(each), self.dataset.inputs), fixed.length_scale)
        return Prior(self.kernel, lengths, fixed.variance * each, fixed.noise**2 * each, zero_mean=True)

    @cached_property
    def design(self) -> Design:
        return Design(self.dataset, self.fit.steps)

    @cached_property
    def targets(self) -> list[Targets]:
        """By reading. There are none before the first observation."""
        fits = self.fit.readings or [ReadingFit()] * self.dataset.readings * bool(len(self.dataset.pool))
        return [self._series(at).targets(one.apart, one.strength) for at, one in enumerate(fits)]

    @cached_property
    def scales(self) -> Floats:
        """The spread of each warped reading."""
        return self._own_scales

    @cached_property
    def _own_scales(self) -> Floats:
        return np.array([one.scale for one in self.targets] or np.ones(self.dataset.readings))

    @cached_property
    def noises(self) -> Floats:
        """The variance of one observation of each warped reading."""
        return self.posterior.noises

    @cached_property
    def posterior(self) -> Posterior:
        shape, separations = (self.dataset.readings, len(self.design.x)), self.design.separations
        # A fixed kernel states the whole prior, so it gets no trend, and all of it drifts.
        y = np.reshape([one.y + one.trend * self.fixed for one in self.targets], shape)
        if self.fixed:
            prior, shares = self.fixed_prior(), np.ones((len(y), temporal_kernel.KINDS))
        else:
            thetas, units = np.exp([one.theta for one in self.fit.readings]), self._own_scales**2
            prior = Prior(self.kernel, thetas[:, self.design.owners], thetas[:, -2] * units, thetas[:, -1] * units)
            if by_site := self.dataset.by_site:
                prior = replace(prior, by_site=by_site, interactions=thetas[:, len(self.design.owners)].tolist())
            if self.design.discrepancy:
                at = discrepancy.place_in_theta(len(self.space) + self.dataset.contexts)
                sizes = [Sizes.of(one.theta[at], unit=math.exp(one.theta[-2])) for one in self.fit.readings]
                prior = replace(prior, discrepancy=self.design.discrepancy, sizes=sizes)
            shares = thetas[:, -2 - temporal_kernel.KINDS : -2]
        temporal = None if separations is None else temporal_kernel.persistence(shares, separations).prod(axis=1)
        return Posterior(prior, self.design.x, y, np.reshape([one.counts for one in self.targets], shape), temporal)

    def _features(self, points: Floats, context: Floats) -> Floats:
        z = self.space.features(points)
        if len(context):
            z = np.hstack([z, np.tile(context, (len(z), 1))])
        return self.design.trend.scaled(z) if self.design.trend else z

    def _vouch(self, reading: int, apart: frozenset[int]) -> frozenset[int]:
        """Which of these observations to believe on other grounds than the site's own data."""
        return frozenset()

    def _series(self, reading: int) -> Series:
        return Series(self.design, self.dataset.values[:, reading], self.worse[reading])

    def _score_forecast(self, seen: Observation) -> tuple[Floats, tuple[PastForecast, ...]]:
        """The errors of the forecast of an observation that is not yet learned, and the recent forecasts with it."""
        if seen.readings is None or self.dataset.successes < 2:
            return np.zeros(self.dataset.readings), self.fit.forecasts
        means, spreads = self._forecast(seen)
        band = self.unwarped(means[:, None] + np.outer(spreads, [-2, 0, 2]), np.arange(len(means)))
        latest = seen.round, np.column_stack([seen.readings, band]).tolist()
        return self.forecast_errors(seen), (*self.fit.forecasts, latest)[-_RECENT:]

    def _forecast(self, seen: Observation) -> tuple[Floats, Floats]:
        """The mean and standard deviation of each warped reading, noise included."""
        means, sds = (column[:, 0] for column in self.latent(seen.point[None], seen.context))
        return means, np.sqrt(sds**2 + self.noises + (RESOLUTION * self.scales) ** 2)

    def _refit(self, surprised: Flags) -> None:
        """Fit every reading if that is due, and otherwise those that were surprised."""
        dataset, old = self.dataset, self.fit
        if self.fixed or not dataset.successes:
            return
        # Where the site changes, growth is counted against the observations that still hold.
        recent = min(old.observations, dataset.forget or old.observations, *(dataset.round - s for s in old.steps[-1:]))
        live = max(old.observations - dataset.from_history, 0)
        due = dataset.successes > old.observations + min(recent // _REFIT_PARTS, live // _LIVE_REFIT_PARTS)
        prior = weak_prior(
            len(self.space),
            dataset.contexts,
            drifting=bool(dataset.forget),
            metered=bool(dataset.by_site),
            history=bool(dataset.from_history),
        )
        fits = list(old.readings or [ReadingFit()] * dataset.readings)
        for reading in np.flatnonzero(surprised | due).tolist():
            robust = RobustFit(self._series(reading), self.kernel, prior, fits[reading], partial(self._vouch, reading))
            fits[reading] = robust(surprised=bool(surprised[reading]))
        self.fit = replace(old, observations=dataset.successes if due else old.observations, readings=tuple(fits))
        self._forget_posterior()

    def _new_step(self) -> int | None:
        """For a site that forgets: the round of the earlier of two surprises in close succession.

        The temporal kernel then allows for a step there. Its size is fitted, so one that is false does no harm.
        """
        errors = np.array(self.fit.errors[-RUN - 1 :])
        rounds = self.dataset.rounds[-len(errors) :][(np.abs(errors) > SURPRISE).any(axis=1)].tolist()
        repeated = len(rounds) > 1 and rounds[-1] == self.dataset.round
        is_new = repeated and rounds[0] > max(self.fit.steps, default=-RUN) + RUN
        return rounds[0] if is_new and self.dataset.forget and not self.fixed else None

    def _forget_posterior(self) -> None:
        for name in [name for name in vars(self) if isinstance(getattr(type(self), name, None), cached_property)]:
            delattr(self, name)
