"""Regret and violation of both methods and the baselines, each with its defaults, against the project's targets."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from benchmarks import baselines
from benchmarks.jobs import Jobs
from benchmarks.problems import PROBLEMS
from benchmarks.report import figure, plot, publish, table, verdict
from benchmarks.scoring import Score, by_dmabo, score

PENALTIES = {
    f"penalty {Q}, {form}": partial(baselines.penalty, Q=Q, form=form) for form in ("LCB", "EI") for Q in (1, 5)
}
METHODS = {
    "clearing": by_dmabo,
    "primal-dual": partial(by_dmabo, method="primal-dual"),
    "DCEI": baselines.dcei,
    "Optuna": baselines.optuna_central,
    "DCEI in turn": partial(baselines.dcei, in_turn=True),
    **PENALTIES,
}
OURS, DCEI = ("clearing", "primal-dual"), ("DCEI", "DCEI in turn")

#: The number of seeds, by problem and method.
RUNS = {
    "eight-buildings": dict.fromkeys([*OURS, *DCEI], 10) | {"Optuna": 3},
    "gp-samples": dict.fromkeys([*OURS, *DCEI], 30),
    "power": dict.fromkeys([*OURS, *PENALTIES], 10),
    "platoon": dict.fromkeys(OURS, 10),
    "ripples": dict.fromkeys(OURS, 10),
    "three-points": dict.fromkeys(OURS, 10),
    "crackers": {"clearing": 10, "primal-dual": 3},
    "buildings": {"clearing": 3},
}
Results = dict[tuple[str, str], list[Score]]


def run(problem: str, method: str, seed: int) -> Score:
    instance = PROBLEMS[problem](seed)
    return score(instance, METHODS[method](instance, seed))


def main(jobs: Jobs) -> None:
    calls = [
        (problem, m, seed) for problem, methods in RUNS.items() for m, seeds in methods.items() for seed in range(seeds)
    ]
    results: Results = {}
    for (problem, method, _), outcome in zip(calls, jobs.map(run, calls), strict=True):
        results.setdefault((problem, method), []).append(outcome)
    header = "problem (rounds)", "method", "seeds", "R", "V", "V+", "S", "late regret", "late miss", "recommended"
    publish("quality", table(header, (_line(*key, scores) for key, scores in results.items())))
    publish("targets", table(("problem", "target", "measured", ""), _targets(results)))
    with plot("eight-buildings", 2) as (regret, overshoot):
        for method in RUNS["eight-buildings"]:
            scores = results["eight-buildings", method][:3]
            regret.plot(range(1, 61), np.mean([s.R for s in scores], axis=0), label=method)
            overshoot.plot(range(1, 61), np.mean([s.V_plus for s in scores], axis=0))
        regret.set(xlabel="round", title="cumulative regret R")
        overshoot.set(xlabel="round", title="cumulative overshoot V+ (kW)")


def mean(scores: list[Score], measure: Callable[[Score], float]) -> float:
    return float(np.mean([measure(one) for one in scores]))


def _line(problem: str, method: str, scores: list[Score]) -> list:
    rounds, kept = len(scores[0].regret), [one.kept for one in scores if one.kept]
    sums = [mean(scores, lambda s, name=name: getattr(s, name)[-1]) for name in ("R", "V", "V_plus", "S")]
    late = (
        mean(scores, lambda s: s.late_regret),
        mean(scores, lambda s: np.abs(s.miss[rounds // 2 :]).sum(axis=1).mean()),
    )
    recommended = figure(mean(kept, lambda s: s.regret[0])) if kept else ""
    if kept and len(kept) < len(scores):
        recommended += f" ({len(scores) - len(kept)} with none)"
    return [f"{problem} ({rounds})", method, len(scores), *sums, *late, recommended]


def _targets(results: Results) -> Iterator[tuple[str, str, str, str]]:
    def at_most(problem: str, what: str, value: float, bound: float) -> tuple[str, str, str, str]:
        return problem, f"{what} at most {bound:.4g}", f"{value:.4g}", verdict(value <= bound)

    def ours(problem: str, measure: Callable[[Score], float]) -> float:
        return mean(results[problem, "clearing"], measure)

    def ratio(problem: str, other: str, name: str, bound: float) -> tuple[str, str, str, str]:
        theirs = results[problem, other]
        same_seeds = results[problem, "clearing"][: len(theirs)]
        mine, others = (mean(scores, lambda s: getattr(s, name)[-1]) for scores in (same_seeds, theirs))
        return at_most(problem, f"{name.replace('_plus', '+')} as a share of that of {other}", mine / others, bound)

    ranges = {"crackers": 5.4, "power": 16, "platoon": 40, "ripples": 3}
    miss = max(np.abs(s.miss).max() / width for name, width in ranges.items() for s in results[name, "clearing"])
    yield at_most("all with balances", "worst miss in any round, as a share of the range,", miss, 1e-6)
    yield at_most(
        "crackers",
        "recommendation's shortfall (%)",
        ours("crackers", lambda s: 100 * s.kept.regret[0] / s.optimum),
        0.5,
    )
    yield at_most("crackers", "its true duty (kW)", ours("crackers", lambda s: 4.5 + s.kept.excess[0, 0]), 4.505)
    yield at_most("crackers", "mean duty over the run (kW)", ours("crackers", lambda s: 4.5 + s.excess.mean()), 4.52)
    yield at_most("buildings", "recommendation (people)", ours("buildings", lambda s: s.kept.objective[0]), 51.4)
    yield at_most("buildings", "its true power (kW)", ours("buildings", lambda s: 225 + s.kept.excess[0, 0]), 225.3)
    yield ratio("eight-buildings", "Optuna", "R", 1 / 4)
    yield from (ratio("eight-buildings", other, "R", 1 / 4) for other in DCEI)
    late = ours("eight-buildings", lambda s: 100 * s.late_regret / s.optimum)
    yield at_most("eight-buildings", "late regret (% of the optimum)", late, 2)
    yield ratio("gp-samples", "primal-dual", "V_plus", 1 / 3)
    yield from (ratio("gp-samples", other, "R", 1 / 3) for other in DCEI)
    yield at_most("platoon", "late regret", ours("platoon", lambda s: s.late_regret), 0.1)
    right = sum(bool(s.kept) and s.kept.regret[0] == 0 for s in results["three-points", "clearing"])
    yield "three-points", "recommends x = 0", f"{right} of 10", verdict(right == 10)
