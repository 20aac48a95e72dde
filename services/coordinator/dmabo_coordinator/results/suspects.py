"""Tracks which readings the agents have marked as suspect, and logs each change once."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from dmabo_common import size_limits
from dmabo_common.reports import Experiment
from dmabo_coordinator.fleet.replies import ReportedResult
from dmabo_coordinator.problem import Problem
from dmabo_coordinator.results.recompute import Change
from dmabo_coordinator.results.tally import raw_readings
from dmabo_coordinator.storage.store import Store

# Every refit moves every expected value a little. Below this share of its size, that is not worth a replay.
_SAME_EXPECTATION = 0.01


def marked(problem: Problem, experiment: Experiment, expected: Mapping[str, float]) -> Experiment:
    """The experiment with these readings marked as suspect, and no others. Those that it lacks are ignored."""
    if not expected and not experiment.suspect:
        return experiment
    raw = raw_readings(problem, experiment)
    return experiment.model_copy(update={"suspect": {name: v for name, v in expected.items() if name in raw}})


def revisions(store: Store, problem: Problem, number: int, results: Mapping[int, ReportedResult]) -> Iterator[Change]:
    """The experiments before round `number` about which these results, by agent, say something new."""
    held, earliest = store.suspects(), max(number - size_limits.SUSPECT_ROUNDS, store.closed()) + 1
    for agent, result in results.items():
        if not result.suspects_from:
            continue
        name, first = problem.agents[agent], max(result.suspects_from, earliest)
        before = held.get(name, {})
        for round in sorted(before.keys() | result.suspects.keys()):
            expected = result.suspects.get(round, {})
            if not first <= round < number or _same(before.get(round, {}), expected):
                continue
            if (old := store.experiment(name, round)) and (new := marked(problem, old, expected)) != old:
                yield Change(agent, old, new)


def log_verdicts(store: Store, problem: Problem, before: Mapping[str, float], experiment: Experiment) -> None:
    """Log the readings that have become suspect, or have stopped being so, since `before` were."""
    for name in sorted(before.keys() ^ experiment.suspect.keys()):
        reading = f"{name} = {raw_readings(problem, experiment)[name]:.6g} in round {experiment.round}"
        if name in before:
            store.log("info", f"{reading} is borne out, and counts as measured", experiment.agent)
        else:
            expected = experiment.suspect[name]
            store.log("warning", f"{reading} is suspect; the expected {expected:.6g} counts instead", experiment.agent)


def _same(one: Mapping[str, float], other: Mapping[str, float]) -> bool:
    return one.keys() == other.keys() and all(math.isclose(one[n], other[n], rel_tol=_SAME_EXPECTATION) for n in one)
