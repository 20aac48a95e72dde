"""What an agent says of settings that may be recommended: its prediction, and what fresh readings there have shown."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmabo_agent.acquisition.function import Acquisition
from dmabo_agent.model.robust_fit import SURPRISE
from dmabo_common.arrays import Floats
from dmabo_common.reports import SiteLimit

_PRIOR_READINGS = 4  # how many readings the fitted noise is worth, beside the scatter of fresh ones. A guess
_POOR = 3  # recent surprises. Of ten honest forecasts, that many miss by chance less than once in 100,000 times


@dataclass(frozen=True)
class Estimate:
    """Of the cost and of each limit's use, in the order and with the signs of `BoundTerms`."""

    means: Floats
    sds: Floats


class Forecast:
    def __init__(self, acquisition: Acquisition, point: Floats) -> None:
        self.acquisition, self.point = acquisition, point
        self.problem, self.model = acquisition.problem, acquisition.model

    def predicted(self, *, chosen: bool = True) -> Estimate:
        """The models' view, corrected by how their recent forecasts fared. `chosen`: the models picked the settings."""
        model = self.model
        means, sds = (column[:, 0] for column in model.predict(self.point[None], self.acquisition.context))
        if model.dataset.successes < 2 and not model.fixed:  # a lone reading says nothing of its own error
            return self._by_line(means, np.abs(means))
        exact = model.exact(self.point[None])[:, 0]
        estimate = self._by_line(np.where(np.isnan(exact), means, exact), np.isnan(exact) * sds * model.overconfidence)
        if chosen and np.isnan(exact[0]) and len(errors := model.recent_errors(believed=True)[0]):
            # The settings were chosen for a cost that the model flatters, as were those of the recent experiments.
            spread = np.hypot(sds[0], np.sqrt(model.noises[0]) / model.warp(0).slope(means[0]))
            estimate.means[0] += self.problem.bounds.signs[0, 0] * np.clip(errors, -SURPRISE, SURPRISE).mean() * spread
            estimate.sds[0] = np.hypot(estimate.sds[0], spread / np.sqrt(len(errors)))
        return estimate

    def measured(self, since: int) -> Estimate | None:
        """From the believed readings since that round alone, which had no part in choosing these settings.

        The variance of one reading pools their scatter with the fitted noise, and is that of Student's t.
        """
        model, dataset, means, sds = self.model, self.model.dataset, [], []
        for reading, (targets, fit) in enumerate(
            zip(model.targets, model.fit.readings or [None] * dataset.readings, strict=True)
        ):
            fresh = dataset.rounds >= since
            fresh[list(fit.suspects if fit else ())] = False
            if not len(values := dataset.values[fresh, reading]):
                return None
            mean = values[0] + (values - values[0]).mean()
            noise = model.noises[reading] / model.warp(reading).slope(mean) ** 2
            freedom = _PRIOR_READINGS + len(values) - 1
            variance = (_PRIOR_READINGS * noise + len(values) * values.var()) / (freedom - 2)
            means.append(mean)
            sds.append(0.0 if targets.exact and not np.ptp(values) else np.sqrt(variance / len(values)))
        return self._by_line(np.array(means), np.array(sds))

    @property
    def poor(self) -> bool:
        """Whether any reading has surprised its model too often of late."""
        return any((np.abs(errors) > SURPRISE).sum() >= _POOR for errors in self.model.recent_errors(believed=False))

    def own_limits(self) -> dict[str, SiteLimit]:
        predicted, signs, found = self.predicted(), self.problem.bounds.signs[:, 0], {}
        for line, name in enumerate(self.problem.own_names, 1 + self.problem.limits):
            limit, total = self.problem.site.limits[name], signs[line] * predicted.means[line]
            unit = self.problem.units.get(limit.reading or name, "")
            found[name] = SiteLimit(min=limit.min, max=limit.max, total=total, sd=predicted.sds[line], unit=unit)
        return found

    def own_excess(self, sds: float = 0.0) -> Floats:
        """By how much each of the site's own limits is passed, that many standard deviations above the prediction."""
        own, predicted = slice(1 + self.problem.limits, None), self.predicted()
        # A target is met as well as it can be known.
        widths = np.where(self.problem.bounds.margins[own, 0] > 0, sds, -2)
        return np.asarray(predicted.means[own] + widths * predicted.sds[own] - self.acquisition.caps[own])

    def objection(self) -> str:
        """Why these settings must not be recommended, if there is a reason."""
        site, dataset = self.problem.site, self.model.dataset
        if not dataset.successes or (dataset.false_starts and not dataset.live_successes):
            return "none of its experiments has succeeded"
        if dataset.risky(self.point[None], strict=True)[0]:
            return "it would have to run where its experiments failed"
        if ((excess := self.own_excess()) > 0).any():
            name = self.problem.own_names[excess.argmax()]
            amount = f" by {excess.max():.3g} {site.limits[name].unit}".rstrip()
            return f"it would break its own limit '{name}'" + (amount if site.share == "all" else "")
        return ""

    def _by_line(self, means: Floats, sds: Floats) -> Estimate:
        terms = self.problem.bounds
        return Estimate(terms.signs[:, 0] * means[terms.readings], sds[terms.readings])
