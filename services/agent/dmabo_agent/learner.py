"""Builds an agent's models from its history file and journal, and keeps them up to date as results come in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.acquisition.policy import Policy
from dmabo_agent.experiments.history import read_history
from dmabo_agent.journal import Entry, Journal
from dmabo_agent.model import temporal_kernel
from dmabo_agent.model.dataset import Dataset, Observation
from dmabo_agent.model.surrogate import Fit, Surrogate
from dmabo_agent.oracles.base import ExperimentFailed
from dmabo_common.arrays import Floats
from dmabo_common.schema.parameter import Settings, Value


class Learner:
    def __init__(self, problem: LocalProblem, journal: Journal) -> None:
        self.problem, self.journal = problem, journal
        self._history = read_history(problem.site, problem.readings) if problem.site.history else []
        self._saved = Fit()
        self._rebuild_models()

    @property
    def units(self) -> dict[str, str]:
        """The unit of each reading for which the study or the site gives one."""
        terms, own = self.problem.terms, self.problem.site.limits
        named = [(limit.reading or name, limit.unit) for name, limit in own.items()]
        named += [(term.reading, term.unit) for term in (terms.objective, *(limit.use for limit in terms.limits))]
        return {reading: unit for reading, unit in named if unit}

    def check_readings(self, readings: Mapping[str, Value]) -> None:
        if self.model.dataset.absurd(self._vector(readings, self.problem.readings)):
            public = "a reading is a million times the size of all the others, so it is taken to mark a failure"
            raise ExperimentFailed(f"{public}: {dict(readings)}", public)

    def learn(self, entry: Entry) -> None:
        if observation := self._observation_of(entry):
            self.model.learn(observation)

    def relearn(self, corrected: Sequence[Entry]) -> None:
        """Store corrected results and rebuild the models.

        The stored fit rests on the old values, so it is dropped. The step changes detected so far are kept, since one
        that proves false does no harm.
        """
        with self.journal.database.transaction():
            self.journal.correct(corrected)
            self.journal.remember("fit", None)
        self._rebuild_models()

    def write_intent(self, entry: Entry) -> None:
        """Journal an experiment before it begins, together with the current hyperparameter fit.

        Each fit starts from the one before, so a resumed agent needs the last one to go on as it would have.
        """
        if self.model.dataset.successes:
            self.model.posterior  # noqa: B018 - fit now, so that the sequence of fits is the same whatever was asked
        fit = self.model.fit
        with self.journal.database.transaction():
            self.journal.write(entry)
            if fit is not self._saved:
                self.journal.remember("fit", {"of": self._fit_layout(), **vars(fit)})
                self.journal.remember("steps", self.model.dataset.steps or None)
        self._saved = fit

    def context_vector(self, context: Mapping[str, float]) -> Floats:
        return self._vector(context, self.problem.site.context)

    def _rebuild_models(self) -> None:
        problem, site = self.problem, self.problem.site
        steps = self.journal.recall("steps") or ()
        dataset = Dataset(problem.space, len(problem.readings), len(site.context), site.forget, steps)
        self.model = Surrogate(dataset, problem.terms.model)
        self.policy = Policy(problem, self.model)
        past = [self._observation(0, row.settings, row.context, row.readings) for row in self._history]
        entries, saved = self.journal.entries(), self.journal.recall("fit")
        dataset.add(*past, *filter(None, map(self._observation_of, entries[:-1])))
        if saved and saved["of"] == self._fit_layout() and saved["observations"] <= dataset.successes:
            self.model.fit = Fit(saved["observations"], tuple(map(tuple, saved["thetas"])))
        self._saved = self.model.fit
        # The fit was stored with the last intent, so that experiment comes after it, as it did the first time.
        for entry in entries[-1:]:
            self.learn(entry)

    def _fit_layout(self) -> list[object]:
        """What decides the layout of the hyperparameters. A stored fit with another layout is discarded."""
        return [self.problem.readings, temporal_kernel.KINDS * bool(self.problem.site.forget)]

    def _observation_of(self, entry: Entry) -> Observation | None:
        if entry.status in ("failed", "tripped"):
            return self._observation(entry.round, entry.settings, entry.context, None)
        # A limit that was added later may need a reading that the oracle did not give then.
        if entry.status == "ok" and all(isinstance(entry.readings.get(n), int | float) for n in self.problem.readings):
            return self._observation(entry.round, entry.settings, entry.context, entry.readings)
        return None

    def _observation(
        self,
        round: int,
        settings: Settings,
        context: Mapping[str, float],
        readings: Mapping[str, Value] | None,
    ) -> Observation:
        values = None if readings is None else self._vector(readings, self.problem.readings)
        return Observation(round, self.problem.space.point(settings), self.context_vector(context), values)

    def _vector(self, values: Mapping[str, Value], names: list[str]) -> Floats:
        return np.array([values.get(name, np.nan) for name in names], dtype=float)
