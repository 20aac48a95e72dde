"""Fits one reading's model, and decides which of its observations to believe.

This is relevance pursuit (Ament and others, 2024): a greedy search over sets of observations to set apart, led by
leave-one-out errors. Each set gets its own hyperparameters and warp, and the one with the least loss wins:

    loss = -log p(believed values, hyperparameters) + sum over the others of log(odds * (|error| + spread))

The second term is a wrong reading of any size, since its density falls as 1 / |error|.

One surprise cannot be told from a wrong reading, but a repeat can. An observation that is set apart is *suspect* until
its nearest neighbour agrees with it. It is then believed: as part of the smooth model if it is good news, and as a
*cliff* beside that model if it is bad. Surprises that go on round after round are a *step* in time, and are believed.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from dmabo_agent.model.hyperparameters import Data, Hyperprior, Scatter, Trial, Values, fit
from dmabo_agent.model.kernels import Kernel
from dmabo_agent.model.series import Series, Targets
from dmabo_common.arrays import Floats

SURPRISE = 3.0  # standard deviations, beyond which an observation is worth a second look
RESOLUTION = 0.005  # of a reading's spread. Smaller errors are no surprise, however sure the model was. A guess
_FINEST = 1e-3  # of a reading's spread. No explanation is preferred for being more precise than this. A guess
_ODDS = 1000  # one reading in 50 is wrong, either way, by any size in a range of e^10
_STRONGEST = 12  # of the warps, which puts the knee at a ten-millionth of the span
_WARP_COST = 3.0  # in log probability, so that a handful of readings does not choose a warp by chance. A guess
RUN = 3  # surprises in a row make a step. After two, the search goes back to known settings, where a cliff would end

#: Of observations that would be set apart, those that must be believed for some outside reason.
Vouch = Callable[[frozenset[int]], frozenset[int]]


@dataclass(frozen=True)
class ReadingFit:
    """All that is stored of one reading's model. Observations are numbered as in `Dataset.values`."""

    theta: tuple[float, ...] = ()
    strength: int = 0  # of the warp
    suspects: tuple[int, ...] = ()
    expected: tuple[float, ...] = ()  # in place of each suspect
    cliffs: tuple[int, ...] = ()
    unaffected_by: tuple[int, ...] = ()  # the parameters that have shown no effect
    history_is_off: bool = False  # live readings have shown a discrepancy

    @property
    def apart(self) -> frozenset[int]:
        return frozenset((*self.suspects, *self.cliffs))


@dataclass(frozen=True)
class Explanation:
    """The best model of a reading without the observations in `apart`."""

    series: Series
    apart: frozenset[int]
    strength: int
    targets: Targets
    trial: Trial

    @cached_property
    def loss(self) -> float:
        """As at the top of this file, on the readings in the user's units, so that warps can be compared."""
        wrong = list(self.apart)
        errors = self.series.values[wrong] - self.expected[wrong]
        spread = self.series.values[self.targets.believed].std()
        of_wrong = np.log(_ODDS * (np.abs(errors) + max(spread, self.targets.scale))).sum()
        return self.trial.loss + _change_of_units(self.series, self.targets) + float(of_wrong) + self._idle_precision

    @cached_property
    def expected(self) -> Floats:
        """For each observation, what the others predict."""
        return self.targets.warp.inverse(self._offsets + self.targets.scale * self._predictions[0])

    @cached_property
    def surprises(self) -> Floats:
        """Externally studentised residuals: each error, in units of a spread that is estimated without it."""
        errors, variances, believed = self._errors, self._predictions[1], self.targets.believed
        rest = np.maximum(self.trial.misfit - believed * errors**2 / variances, 0) / max(_count(self.targets) - 2, 1)
        surprises = np.abs(errors) / np.sqrt(rest * variances + RESOLUTION**2)
        pool = self.series.design.pool  # an observation on a merged line is not where its line is
        return np.where(believed & pool.merged[pool.line_of] | (pool.line_of < 0), 0.0, surprises)

    @cached_property
    def borne_out(self) -> frozenset[int]:
        """Those set apart whose nearest neighbours mostly lie nearer to them in value than the model does.

        The history can neither confirm nor refute a live observation, which may be news of a change.
        """
        values, design, agreed = self.series.values, self.series.design, set()
        lines = design.pool.line_of
        for at in self.apart:
            distances = np.where(lines < 0, np.inf, np.linalg.norm(design.x - design.x[lines[at]], axis=1)[lines])
            distances[at] = np.inf
            if at >= (first_live := design.dataset.from_history):
                distances[:first_live] = np.inf
            nearest = values[distances == distances.min()]
            if (
                distances.min() < np.inf
                and np.mean(np.abs(nearest - values[at]) < abs(self.expected[at] - values[at]) / 2) >= 1 / 2
            ):
                agreed.add(at)
        return frozenset(agreed)

    @property
    def latest_run(self) -> range:
        """The newest observations, as far back as they are all set apart."""
        return range(int(np.flatnonzero(self.targets.believed)[-1]) + 1, len(self.series.values))

    @property
    def must_believe(self) -> frozenset[int]:
        """Of those set apart: good news that is borne out, values that are conceivable, and a step in time."""
        values, worse = self.series.values, self.series.worse
        good_news = {at for at in self.borne_out if worse * (values[at] - self.expected[at]) <= 0}
        return frozenset(good_news.union(self._conceivable, self.latest_run if len(self.latest_run) >= RUN else ()))

    @property
    def _idle_precision(self) -> float:
        """Takes back what the likelihood gains by predicting more finely than matters.

        Without noise, a search leaves a crowd of nearly equal values, and any explanation that shrinks the spread would
        gain on each of them.
        """
        targets, known = self.targets, self.targets.counts > 0
        units = targets.scale / targets.warp.slope(targets.warp.inverse(targets.y + targets.trend))[known]
        finest = (_FINEST * self.series.spread / units) ** 2
        repeats = (targets.counts - 1)[known] * ~self.series.design.pool.merged[known]
        of_lines = np.log1p(finest / self.trial.variances[known])
        of_repeats = np.log1p(finest / self.trial.noises[known])
        return float(of_lines.sum() + repeats @ of_repeats) / 2

    @cached_property
    def _conceivable(self) -> list[int]:
        """Far from its neighbours, a reading is doubted only if it is far outside what readings vary by at all."""
        if not self.apart:
            return []
        variances = self._leave_one_out(self.trial.open_minded())[1] + RESOLUTION**2
        return [at for at in self.apart if self._errors[at] ** 2 < SURPRISE**2 * variances[at]]

    @cached_property
    def _offsets(self) -> Floats:
        """By observation: what standardising takes from a warped value."""
        targets = self.targets
        return np.asarray(targets.trend[self.series.design.pool.line_of] + targets.y[targets.counts > 0].mean())

    @cached_property
    def _standardised(self) -> Floats:
        return (self.targets.warp(self.series.values) - self._offsets) / self.targets.scale

    @cached_property
    def _predictions(self) -> tuple[Floats, Floats]:
        return self._leave_one_out(self.trial)

    @cached_property
    def _errors(self) -> Floats:
        return self._standardised - self._predictions[0]

    def _leave_one_out(self, trial: Trial) -> tuple[Floats, Floats]:
        return trial.leave_one_out(self.series.design.pool.line_of, self._standardised, self.targets.believed)


class RobustFit:
    """One search for the best `Explanation` of a reading, which begins at the `last` fit."""

    def __init__(self, series: Series, kernel: Kernel, prior: Hyperprior, last: ReadingFit, vouch: Vouch) -> None:
        self.series, self.kernel, self.prior, self.last = series, kernel, prior, last
        self._vouch = cache(vouch)
        self._kept = series.design.pool.line_of >= 0
        self._step = frozenset[int]()
        self._explained: dict[frozenset[int], Explanation] = {}

    def __call__(self, *, surprised: bool) -> ReadingFit:
        """If `surprised`, the newest observation was far from its forecast."""
        known = frozenset(at for at in self.last.apart if self._kept[at])
        starts = [known, known | {len(self._kept) - 1} if surprised else known, frozenset[int]()]
        if surprised and self._is_minority(starts[1]) and len(run := self._explain(starts[1]).latest_run) >= RUN:
            self._step = frozenset(run)
        best, options = None, [self._explain(apart) for apart in starts if not apart or self._is_minority(apart)]
        while (better := min(map(self._believing, options), key=lambda one: one.loss)) is not best:
            best = better
            options = [best, *(self._explain(apart) for apart in self._changes(best) if self._is_minority(apart))]
        suspects = sorted(best.apart - best.borne_out)
        before = dict(zip(self.last.suspects, self.last.expected, strict=True))
        expected = tuple(before.get(at, float(best.expected[at])) for at in suspects)
        theta = tuple(best.trial.theta.tolist())
        idle = tuple(at for at in range(len(self.series.design.dataset.space)) if not best.trial.needs(at))
        cliffs = tuple(sorted(best.borne_out))
        return ReadingFit(theta, best.strength, tuple(suspects), expected, cliffs, idle, best.trial.needs_discrepancy())

    def _is_minority(self, apart: frozenset[int]) -> bool:
        """Whether two thirds of the observations are left, and over half of the places.

        Without the second, a crowd at the optimum would outvote all the rest.
        """
        design, believed = self.series.design, self._kept.copy()
        believed[list(apart)] = False
        places = np.unique(design.places[design.pool.line_of[believed]])
        return bool(2 * len(apart) <= believed.sum() and 2 * len(places) > design.places.max())

    def _off_the_scale(self) -> frozenset[int]:
        """Values beyond a gap wider than the whole range of the majority. Together they could hide each other."""
        distances = np.abs(self.series.values - np.median(self.series.values[self._kept])) * self._kept
        ranked = np.sort(distances[self._kept])[self._kept.sum() // 2 :]
        edges = ranked[:-1][ranked[1:] > 2 * SURPRISE * ranked[:-1]]
        options = (frozenset(np.flatnonzero(distances > edge).tolist()) for edge in edges)
        return next(filter(self._is_minority, options), frozenset())

    def _changes(self, best: Explanation) -> Iterator[frozenset[int]]:
        """The sets to try next: all surprises, all that are off the scale, one more, and one fewer."""
        surprising = frozenset(np.flatnonzero(best.surprises > SURPRISE).tolist())
        yield surprising
        if (far := self._off_the_scale()) and best.surprises[list(far)].max() > SURPRISE / 2:
            yield far
        if fresh := surprising - best.apart:
            yield best.apart | {max(fresh, key=lambda at: best.surprises[at])}
        if best.apart:
            yield best.apart - {min(best.apart, key=lambda at: best.surprises[at])}

    def _believing(self, explanation: Explanation) -> Explanation:
        """The explanation once all that must be believed is back in it."""
        while explanation.apart and (
            believed := explanation.must_believe | (explanation.apart & self._step) or self._vouch(explanation.apart)
        ):
            explanation = self._explain(explanation.apart - believed)
        return explanation

    def _explain(self, apart: frozenset[int]) -> Explanation:
        """With the last warp, with none, or with the one that looks best under the last warp's fit."""
        if apart not in self._explained:
            first = self._fitted(apart, self.last.strength, np.array(self.last.theta) if self.last.theta else None)
            now = first.strength
            options = [first, self._fitted(apart, 0, None)] if now else [first]
            if self.series.worse:
                losses = {s: self._loss_under(first, s) for s in (now + 1, now + 3, now - 1) if 0 < s <= _STRONGEST}
                rival = min(losses, key=losses.__getitem__)
                if losses[rival] < _profile_loss(self.series, first.targets, first.trial.misfit) + 1:
                    options.append(self._fitted(apart, rival, first.trial.theta))
            self._explained[apart] = min(options, key=lambda one: one.loss)
        return self._explained[apart]

    def _fitted(self, apart: frozenset[int], strength: int, start: Floats | None) -> Explanation:
        targets, design = self.series.targets(apart, strength), self.series.design
        separations = None if design.separations is None else design.separations[:, :-1, :-1]
        values, by_site = _standardised(targets), design.dataset.by_site
        data = Data(self.kernel, design.squares, values, targets.counts, separations, by_site, design.discrepancy)
        return Explanation(self.series, apart, strength, targets, fit(data, self.prior, start))

    def _loss_under(self, fitted: Explanation, strength: int) -> float:
        targets = self.series.targets(fitted.apart, strength)
        return _profile_loss(self.series, targets, fitted.trial.misfit_of(_standardised(targets)))


def _profile_loss(series: Series, targets: Targets, misfit: float) -> float:
    """The part of the loss that depends on the warp, with the kernel rescaled to fit."""
    return (_count(targets) - 1) / 2 * math.log(misfit or 1) + _change_of_units(series, targets)


def _standardised(targets: Targets) -> Values:
    known = targets.counts > 0
    live, past = (Scatter(one.repeats, one.squares / targets.scale**2) for one in (targets.live, targets.past))
    return Values(known * (targets.y - targets.y[known].mean()) / targets.scale, live, past)


def _count(targets: Targets) -> int:
    """How many numbers the likelihood covers."""
    return int(np.count_nonzero(targets.counts)) + targets.live.repeats + targets.past.repeats


def _change_of_units(series: Series, targets: Targets) -> float:
    """What turns a loss on standardised, warped averages into one on the readings. The mean takes one of them."""
    pool = series.design.pool
    lines = pool.line_of[targets.believed]
    weights = np.where(pool.merged[lines], 1 / targets.counts[lines], 1.0)
    stretch = np.log(targets.scale * math.sqrt(2 * math.pi) / targets.warp.slope(series.values[targets.believed]))
    averaging = np.log(np.maximum(targets.counts, 1)[~pool.merged]).sum() / 2
    return float(weights @ stretch * (1 - 1 / weights.sum()) + averaging) + _WARP_COST * bool(targets.warp.worse)
