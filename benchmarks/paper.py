"""The paper's two figures, with its settings: a fixed squared-exponential kernel, grid search and eta = 1/sqrt(T)."""

from dataclasses import replace

import numpy as np

from benchmarks import baselines
from benchmarks.jobs import Jobs
from benchmarks.problems import PROBLEMS
from benchmarks.report import plot, publish, table
from benchmarks.scoring import Score, by_dmabo, score

KERNEL = {"kernel": "squared-exponential", "variance": 1, "noise": 0.02}
MODELS = {"gp-samples": KERNEL | {"length_scale": 0.15}, "power": KERNEL | {"length_scale": 0.25}}
PENALTIES = {f"penalty {Q}, {form}": (Q, form) for form in ("EI", "LCB") for Q in (1, 5)}
EPSILONS = {f"DMABO, epsilon {epsilon}": epsilon for epsilon in (0.05, 0.15)}
INSTANCES = {"gp-samples": 30, "power": 20}


def as_in_the_paper(problem: str, method: str, seed: int) -> Score:
    instance, model = PROBLEMS[problem](seed), MODELS[problem]
    if method.startswith("DMABO"):
        settings = {"name": "primal-dual", "eta": "paper", "beta": 3, "epsilon": EPSILONS.get(method)}
        trace = by_dmabo(instance, seed, method=settings, model=model | {"grid": 161})
    elif method.startswith("DCEI"):
        trace = baselines.dcei(instance, seed, in_turn=method != "DCEI", model=model)
    else:
        trace = baselines.penalty(instance, seed, *PENALTIES[method], model=model)
    return score(instance, replace(trace, recommended=None))


def main(jobs: Jobs) -> None:
    def runs(problem: str, method: str) -> list[Score]:
        return jobs.map(as_in_the_paper, [(problem, method, seed) for seed in range(INSTANCES[problem])])

    samples = {method: runs("gp-samples", method) for method in (*EPSILONS, "DCEI", "DCEI in turn")}
    with plot("paper-gp-samples", 3) as panels:
        for panel, name, band in zip(panels, ("R", "V", "V_plus"), (0.2, 0.1, 0.1), strict=True):
            for method, scores in samples.items():
                _curve(panel, [getattr(one, name) for one in scores], method, band)
            panel.set(xlabel="round", title=f"{name.replace('_plus', '+')} (band: {band} sd)")
    power = {method: runs("power", method) for method in ("DMABO", *PENALTIES)}
    with plot("paper-power", 2) as (utility, deviation):
        for method, scores in power.items():
            _curve(utility, [one.objective.cumsum() / np.arange(1, 61) for one in scores], method, 0)
            _curve(deviation, [one.S for one in scores], method, 0)
        utility.set(xlabel="round", title="average utility")
        deviation.set(xlabel="round", title="cumulative power deviation S")
    publish("paper", _tables(samples, power))


def _curve(panel, curves: list[np.ndarray], label: str, band: float) -> None:
    middle, width, rounds = np.mean(curves, axis=0), band * np.std(curves, axis=0), np.arange(len(curves[0])) + 1
    (line,) = panel.plot(rounds, middle, label=label)
    panel.fill_between(rounds, middle - width, middle + width, color=line.get_color(), alpha=0.2, linewidth=0)


def _tables(samples: dict[str, list[Score]], power: dict[str, list[Score]]) -> str:
    sums = [[m, *np.mean([(s.R[-1], s.V[-1], s.V_plus[-1]) for s in scores], axis=0)] for m, scores in samples.items()]
    ends = {m: np.mean([(s.objective.mean(), s.S[-1]) for s in scores], axis=0) for m, scores in power.items()}
    rows = [
        [m, *end, *(f"{change:+.1%}" if m != "DMABO" else "" for change in ends["DMABO"] / end - 1)]
        for m, end in ends.items()
    ]
    header = "power, 20 instances", "average utility", "deviation S", "DMABO's utility against it", "DMABO's deviation"
    theirs = ["penalty 5, EI, in the paper", "", "", "+8.4%", "-78.1%"]
    return table(("gp-samples, 30 instances", "R", "V", "V+"), sums) + "\n\n" + table(header, [*rows, theirs])
