"""The constants of Theorem 1 in Xu, Jiang, Svetozarevic and Jones, for a horizon of T rounds."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dmabo_common.arrays import Floats
from dmabo_common.schema.method import LemmaBeta, PrimalDual
from dmabo_coordinator.problem import Problem


@dataclass(frozen=True)
class Theorem:
    T: int
    eta: float
    xi: float
    rho: float | None  # None: there is no balance
    C0: float
    C: Floats  # one per limit row
    B: float

    @classmethod
    def of(cls, problem: Problem, settings: PrimalDual, T: int) -> Theorem:
        """A reading's bound C becomes one on g = total - cap by adding the size of the cap."""
        study, xi = problem.study, settings.xi
        assert xi is not None
        C0 = sum(settings.clip(agent, study.objective.reading) or 0 for agent in problem.agents)
        C = [
            abs(cap) + sum(_clip(problem, settings, agent, row.budget) for agent in row.terms)
            for row, cap in zip(problem.rows, problem.upper, strict=True)
            if row.kind == "limit"
        ]
        widest = np.abs([problem.beyond(end) for end in problem.reach]).max(axis=0)[~problem.is_limit]
        B = float(np.linalg.norm(widest)) if settings.B is None else settings.B
        eta = settings.eta if isinstance(settings.eta, float) else 1 / math.sqrt(T)
        return cls(T, eta, xi, settings.rho, C0, np.array(C), B)

    @property
    def drift(self) -> float:
        """2 |C|^2 + B^2, which every constant shares."""
        return float(2 * self.C @ self.C + self.B**2)

    @property
    def H1(self) -> float:
        return (4 * self.C0 / (self.eta * self.xi) + 2 * self.drift / self.xi) ** 2 / 2

    @property
    def H2(self) -> float:
        if self.rho is None:
            return 0.0
        return (1 + math.sqrt(len(self.C))) ** 2 / self.rho**2 * (4 * self.C0**2 / self.eta**2 + self.drift**2)

    @property
    def lambda_1(self) -> float:
        return math.sqrt(self.H1 / max(len(self.C), 1))

    @property
    def epsilon_2(self) -> float:
        return math.sqrt(2 * (self.H1 + self.H2 + 2 * self.C0 / self.eta + self.drift)) / self.T

    def epsilon_1(self, learning: float) -> float:
        return self.epsilon_2 + 8 * learning / self.T

    @property
    def largest_epsilon(self) -> float:
        return float(self.C.min(initial=self.xi / 2))


def learning_cost(problem: Problem, settings: PrimalDual, T: int, gains: Mapping[int, float]) -> float:
    """The sum over agents of |beta_i| sqrt(T |gamma_i|), over the limits that each is part of."""
    total = 0.0
    for agent, gain in gains.items():
        rows = [problem.rows[at] for at in problem.limit_rows(agent)]
        if isinstance(lemma := settings.beta, LemmaBeta):
            sigma = (problem.study.model.noise or 0) if lemma.sigma is None else lemma.sigma
            width = sigma * math.sqrt(2 * (gain + lemma_offset(len(problem.agents), problem.is_limit.sum(), lemma)))
            betas = [_clip(problem, settings, problem.agents[agent], row.budget) + width for row in rows]
        else:
            betas = [lemma] * len(rows)
        total += math.hypot(*betas) * math.sqrt(T * gain * math.sqrt(len(rows)))
    return total


def lemma_offset(agents: int, limits: int, lemma: LemmaBeta) -> float:
    return 1 + math.log(agents * (limits + 1) / lemma.delta)


def _clip(problem: Problem, settings: PrimalDual, agent: str, limit: str) -> float:
    return settings.clip(agent, problem.study.limits[limit].reading or limit) or 0.0
