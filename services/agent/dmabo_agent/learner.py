"""Builds an agent's models from its history file and journal, and keeps them up to date as results come in."""

from __future__ import annotations

import base64
import contextlib
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
from pydantic import TypeAdapter

from dmabo_agent import kinship
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.acquisition.policy import Policy
from dmabo_agent.experiments.history import PastExperiment
from dmabo_agent.journal import Entry, Journal
from dmabo_agent.model import bias_update
from dmabo_agent.model.dataset import MOST_OBSERVATIONS, Dataset, Observation
from dmabo_agent.model.kind.surrogate import KindSurrogate, Kinship
from dmabo_agent.model.robust_fit import RUN
from dmabo_agent.model.surrogate import Fit, Surrogate
from dmabo_common.arrays import Floats
from dmabo_common.database import StorageError
from dmabo_common.rpc.v1.kinds_pb2 import KindPrior, LearnResponse
from dmabo_common.schema.objective import with_objective
from dmabo_common.schema.parameter import Settings, Value
from dmabo_common.schema.site import Meter


class Learner:
    """Owns a site's `model` and the `policy` on it, and journals what a restart needs to rebuild both exactly."""

    def __init__(self, problem: LocalProblem, journal: Journal, history: Sequence[PastExperiment] = ()) -> None:
        self.problem, self.journal, self._history = problem, journal, history
        self.released = journal.released_rounds()
        amendments = [] if isinstance(problem.site, Meter) else journal.amendments()  # a meter has no ranges to change
        self._amended_after = max((one.round for one in amendments), default=0)
        self._shifts: list[tuple[int, dict[str, float]]] = journal.recall("shifts") or []  # by their first rounds
        self._prior = self._stored_prior = KindPrior.FromString(base64.b64decode(journal.recall("prior") or ""))
        self._kinship = self._stored_kinship = kinship.match(problem, self._prior)
        self._rebuild_models()

    @property
    def objective(self) -> str:
        return self.problem.terms.objective.reading

    @property
    def units(self) -> dict[str, str]:
        return self.problem.units

    @property
    def suspects(self) -> dict[int, dict[str, float]]:
        """By round and reading, the value that is expected in place of each suspect one. History is round 0."""
        found: dict[int, dict[str, float]] = {}
        for reading, fit in enumerate(self.model.fit.readings):
            for round, expected in zip(self.model.dataset.rounds[[*fit.suspects]].tolist(), fit.expected, strict=True):
                then = expected - float(self._shift(round)[reading])
                found.setdefault(round, {})[self.problem.readings[reading]] = then
        return found

    def learn(self, entry: Entry) -> None:
        if observation := self._observation_of(entry):
            before = self.suspects
            self.model.learn(observation)
            if self.suspects != before:
                with contextlib.suppress(StorageError):  # it is for people to read, and the next start writes it again
                    self.journal.remember("suspects", self.suspects or None)

    def follow(self, prior: KindPrior) -> None:
        """Take the latest prior of the site's kind."""
        if prior != self._prior:
            self._kinship, self._prior = kinship.match(self.problem, prior), prior
            self._adopt(self._surrogate(self.model.dataset, self.model.fit, self._kinship))

    def evidence(self, prior: KindPrior) -> LearnResponse:
        """The site's terms in the sums over its kind."""
        model = self._surrogate(self.model.dataset, self.model.fit, kinship.match(self.problem, prior))
        found = model.evidence() if isinstance(model, KindSurrogate) else {}
        return LearnResponse(evidence=[one.message(self.problem.readings[at]) for at, one in found.items()])

    def relearn(self, corrected: Sequence[Entry]) -> None:
        """Store corrected results and rebuild the models.

        The stored fit rests on the old values, so it is dropped. The step changes detected so far are kept, since one
        that proves false does no harm.
        """
        with self.journal.database.transaction():
            self.journal.correct(corrected)
            self.journal.remember("fit", None)
        self._rebuild_models()

    def follow_steps(self, kept_since: int) -> list[str]:
        """Shift the past to fit any lasting step in the latest readings. Returns those that have ever stepped since."""
        rounds, names = self.model.dataset.rounds.tolist(), self.problem.readings
        latest_step = max((round for round, _ in self._shifts), default=0)
        if bias_update.may_have_stepped(self.model, max(kept_since, latest_step + 1)):
            before = self._model_of([round for round in rounds[:-RUN] if round] or [0])
            latest = filter(None, map(self._observation_of, self.journal.entries_of(rounds[-RUN:])))
            steps = bias_update.without_new_room(bias_update.step(before, [*latest]), self._shift(0), self._safe_sides)
            if steps.any():
                self._store_shift(
                    rounds[-RUN], {n: step for n, step in zip(names, steps.tolist(), strict=True) if step}
                )
        return [name for round, steps in self._shifts if round >= kept_since for name in steps]

    def discard(self, entry: Entry, *, learned: bool) -> None:
        """Put an entry with no readings in place of the latest. The stored fit is from before it, so it still holds."""
        self.journal.write(entry)
        if learned:
            self._rebuild_models()

    def write_intent(self, entry: Entry, *, released: bool = False) -> None:
        """Journal an experiment before it begins, together with the current fit.

        Each fit starts from the one before, so a resumed agent needs the last one to go on as it would have. The same
        holds for the kind's prior, by which the result will be judged.
        """
        retained = self.model.dataset.thinned() if self._is_crowded else None
        model = self.model if retained is None else self._model_of(retained)
        with self.journal.database.transaction():
            self.journal.write(entry)
            if released:
                self.journal.note_released(entry.round)
                self.released.add(entry.round)
            if retained is not None:
                self.journal.remember("retained", {"through": entry.round - 1, "rounds": retained})
            self.journal.remember("fit", {"of": self._fit_subject(model.dataset), **asdict(model.fit)})
            self.journal.remember("steps", model.fit.steps or None)
            if self._prior is not self._stored_prior:
                self.journal.remember("prior", base64.b64encode(self._prior.SerializeToString()).decode())
        self._stored_prior, self._stored_kinship = self._prior, self._kinship
        if retained is not None:
            self._adopt(model)

    def context_vector(self, context: Mapping[str, float]) -> Floats:
        return self._vector(context, self.problem.site.context)

    @property
    def _is_crowded(self) -> bool:
        """Whether to thin the observations. A fixed kernel is the paper's, so it keeps all unless it forgets."""
        exact = self.model.fixed and not self.problem.site.forget
        return not exact and self.model.dataset.live_successes >= MOST_OBSERVATIONS

    @property
    def _safe_sides(self) -> Floats:
        """By reading: the way in which it shows more room under its limits, or 0."""
        limited = np.isin(range(len(self.problem.readings)), self.problem.bounds.readings[1:])
        return np.where(limited, np.negative(self.problem.worse), 0.0)

    def _shift(self, round: int) -> Floats:
        """By reading: the sum of the steps since that round."""
        later = [steps for first, steps in self._shifts if first > round]
        return np.array([sum(steps.get(name, 0.0) for steps in later) for name in self.problem.readings], dtype=float)

    def _store_shift(self, round: int, steps: dict[str, float]) -> None:
        with self.journal.database.transaction():
            self.journal.remember("shifts", [*self._shifts, (round, steps)])
            self.journal.remember("fit", None)
            self.journal.remember("suspects", None)
        self._shifts.append((round, steps))
        self._rebuild_models()

    def _model_of(self, rounds: Sequence[int]) -> Surrogate:
        """A model fitted afresh to the history and those rounds. It keeps the recent forecasts, which raise alarms."""
        old, dataset = self.model.fit, self._dataset_of(self.journal.entries_of(rounds))
        fit = Fit(steps=tuple(s for s in old.steps if s > rounds[0]), errors=old.errors, forecasts=old.forecasts)
        return self._surrogate(dataset, fit, self._kinship)

    def _surrogate(self, dataset: Dataset, fit: Fit, kin: Kinship | None) -> Surrogate:
        terms, worse = self.problem.terms.model, self.problem.worse
        return KindSurrogate(dataset, terms, worse, fit, kin) if kin else Surrogate(dataset, terms, worse, fit)

    def _rebuild_models(self) -> None:
        retained, saved = self.journal.recall("retained") or {"through": 0, "rounds": []}, self.journal.recall("fit")
        entries = self.journal.entries_of(retained["rounds"]) + self.journal.entries(after=retained["through"])
        dataset, fit = self._dataset_of(entries[:-1]), Fit(steps=tuple(self.journal.recall("steps") or ()))
        if saved and saved.pop("of") == self._fit_subject(dataset):
            fit = TypeAdapter(Fit).validate_python(saved)
        self._adopt(self._surrogate(dataset, fit, self._stored_kinship))
        # The fit was stored with the last intent, so that experiment comes after it, as it did the first time.
        for entry in entries[-1:]:
            self.learn(entry)
        if self._kinship is not self._stored_kinship:
            self._adopt(self._surrogate(dataset, self.model.fit, self._kinship))

    def _adopt(self, model: Surrogate) -> None:
        self.model, self.policy = model, Policy(self.problem, model)

    def _dataset_of(self, entries: Sequence[Entry]) -> Dataset:
        problem, site = self.problem, self.problem.site
        dataset = Dataset(
            problem.space, len(problem.readings), len(site.context), site.forget, problem.terms.coupling.coordinates
        )
        past = [self._observation(0, row.settings, row.context, row.readings) for row in self._history]
        dataset.add(*past, *filter(None, map(self._observation_of, entries)))
        return dataset

    def _fit_subject(self, dataset: Dataset) -> list[object]:
        """What a fit is of. A stored fit of anything else, or from a release that says this otherwise, is discarded."""
        subject: list[object] = [self.problem.readings, self.problem.worse, bool(dataset.forget), dataset.successes]
        if dataset.from_history:  # its file may be edited between starts
            subject.append(zlib.crc32(dataset.values[: dataset.from_history].tobytes()))
        return subject

    def _observation_of(self, entry: Entry) -> Observation | None:
        if entry.round in self.released:  # its own controls may do more than the set-points show
            return None
        if entry.round <= self._amended_after and not self.problem.space.tells_apart(entry.settings):
            return None
        if entry.status in ("failed", "tripped"):
            return self._observation(entry.round, entry.settings, entry.context, None)
        # A limit that was added later may need a reading that the oracle did not give then.
        readings = with_objective(self.objective, entry.readings, entry.given)
        if entry.status == "ok" and all(isinstance(readings.get(n), int | float) for n in self.problem.readings):
            return self._observation(entry.round, entry.settings, entry.context, readings)
        return None

    def _observation(
        self,
        round: int,
        settings: Settings,
        context: Mapping[str, float],
        readings: Mapping[str, Value] | None,
    ) -> Observation:
        values = None if readings is None else self._vector(readings, self.problem.readings)
        if values is not None and self._shifts:
            values += self._shift(round)
        return Observation(round, self.problem.space.point(settings), self.context_vector(context), values)

    def _vector(self, values: Mapping[str, Value], names: list[str]) -> Floats:
        return np.array([values.get(name, np.nan) for name in names], dtype=float)
