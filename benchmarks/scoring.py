"""Scores a run on the true functions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import dmabo
from benchmarks.problems import Instance, objective_of

JointSettings = Mapping[str, Mapping[str, Any]]


@dataclass(frozen=True)
class Trace:
    rounds: list[JointSettings]
    recommended: JointSettings | None = None


@dataclass(frozen=True)
class Score:
    """Arrays have a line per round."""

    objective: np.ndarray
    regret: np.ndarray
    excess: np.ndarray  # total less max, a column per limit
    miss: np.ndarray  # a column per balance
    optimum: float
    kept: "Score | None"

    @property
    def R(self) -> np.ndarray:
        return self.regret.cumsum()

    @property
    def V(self) -> np.ndarray:
        return np.linalg.norm(np.maximum(self.excess.cumsum(axis=0), 0), axis=1)

    @property
    def V_plus(self) -> np.ndarray:
        return np.linalg.norm(np.maximum(self.excess, 0).cumsum(axis=0), axis=1)

    @property
    def S(self) -> np.ndarray:
        return np.linalg.norm(self.miss.cumsum(axis=0), axis=1)

    @property
    def late_regret(self) -> float:
        return self.regret[len(self.regret) // 2 :].mean()


def by_dmabo(instance: Instance, seed: int, **changes: Any) -> Trace:
    return trace_of(dmabo.run(instance.study | changes, seed=seed))


def trace_of(result: dmabo.Result) -> Trace:
    rounds = [{agent: past[at].settings for agent, past in result.experiments.items()} for at in range(result.rounds)]
    return Trace(rounds, result.recommendation and result.recommendation.settings)


def score(instance: Instance, trace: Trace) -> Score:
    study = instance.study
    reading, sign = objective_of(study)
    readings = [[instance.truths[agent](**joint[agent]) for agent in joint] for joint in trace.rounds]
    objective = np.array([sum(one[reading] for one in line) for line in readings])
    limits, balances = study.get("limits", {}), study.get("balances", {}).values()
    excess = [[sum(one[name] for one in line) - limit["max"] for name, limit in limits.items()] for line in readings]
    miss = [[_miss(balance, joint) for balance in balances] for joint in trace.rounds]
    kept = score(instance, Trace([trace.recommended])) if trace.recommended else None
    regret = sign * (objective - instance.optimum)
    return Score(objective, regret, np.array(excess), np.array(miss), instance.optimum, kept)


def _miss(balance: Mapping[str, Any], joint: JointSettings) -> float:
    values = [settings[balance.get("sum") or balance["agree"]] for settings in joint.values()]
    return sum(values) - balance["equals"] if "sum" in balance else max(values) - min(values)
