"""How near the recommendation comes to tight optima without noise, beside Optuna's best feasible trial."""

import math

import numpy as np

from benchmarks import baselines
from benchmarks.constrained_problems import REPORTED, TUNING
from benchmarks.jobs import Jobs
from benchmarks.problems import Instance
from benchmarks.report import publish, table, verdict
from benchmarks.scoring import Score, by_dmabo, score

PROBLEMS = TUNING | REPORTED
SEEDS, OPTUNA_SEEDS = range(1000, 1020), range(5)


def best_gap(outcome: Score | None) -> float:
    """Of the best feasible round, in percent of the optimum."""
    if outcome is None:
        return math.inf
    return 100 * outcome.regret[(outcome.excess <= 0).all(axis=1)].min(initial=math.inf) / abs(outcome.optimum)


def in_site(instance: Instance) -> dict:
    """The changes that move the study's limits into its one site."""
    return {"limits": {}, "agents": {"a": instance.study["agents"]["a"] | {"limits": instance.study["limits"]}}}


def our_gaps(problem: str, posed: str, seed: int) -> tuple[float, float]:
    """Of the recommendation, and of the best round."""
    instance = PROBLEMS[problem].instance()
    outcome = score(instance, by_dmabo(instance, seed, **(in_site(instance) if posed == "site" else {})))
    return best_gap(outcome.kept), best_gap(outcome)


def optuna_gap(problem: str, seed: int) -> float:
    instance = PROBLEMS[problem].instance()
    return best_gap(score(instance, baselines.optuna_central(instance, seed)))


def main(jobs: Jobs) -> None:
    rows, runs, regressions = [], 0, 0
    for name, problem in REPORTED.items():
        study, site = (np.array(jobs.map(our_gaps, [(name, at, s) for s in SEEDS])) for at in ("study", "site"))
        theirs = np.median(jobs.map(optuna_gap, [(name, seed) for seed in OPTUNA_SEEDS]))
        medians = np.median(study[:, 0]), np.median(site[:, 0])
        size = f"{len(problem.ranges)}, {len(problem.instance().study['limits'])}, {problem.rounds}"
        gaps = ["none feasible" if math.isinf(gap) else f"{max(gap, 0):.3f}" for gap in (*medians, theirs)]
        rows.append([name, size, *gaps, verdict(max(medians) <= max(theirs, 0.5))])
        kept, measured = np.concatenate([study, site]).T
        runs, regressions = runs + len(kept), regressions + int((kept > measured + 1e-9).sum())
    header = "problem", "parameters, limits, rounds", "limits in the study", "in the site", "Optuna", ""
    closing = f"In {regressions} of these {runs} runs the recommendation was worse than the best feasible round."
    publish("constrained", f"{table(header, rows)}\n\n{closing}")
