"""Sites that are seen only through one meter: a feeder, a wind farm, and buildings behind a main meter."""

import math
import random
import runpy
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

import dmabo
from benchmarks.baselines import by_optuna
from benchmarks.jobs import Jobs
from benchmarks.problems import EXAMPLES, eight_buildings, excesses, objective_of
from benchmarks.report import publish, table, verdict
from benchmarks.scoring import JointSettings
from dmabo_common.files.yamlfile import read_yaml

SEEDS, OPTUNA_SEEDS = range(1000, 1010), range(3)
ROTOR = 126.0  # m, of FLORIS's default turbine
YAW = 25.0  # degrees either way


@dataclass(frozen=True)
class Metered:
    study: dict[str, Any]
    truth: Callable[[JointSettings], Mapping[str, float]]  # every total, with no noise
    best: float
    zero: float = 0.0  # the objective from which a gain is counted, where that is the measure

    @property
    def objective(self) -> str:
        return objective_of(self.study)[0]

    def gap(self, joint: JointSettings | None) -> float:
        """In percent of the optimum, or of the best gain. Infinite if a limit is broken."""
        if joint is None or max(excesses(self.study, readings := self.truth(joint)).values(), default=0) > 0:
            return math.inf
        return 100 * abs(readings[self.objective] - self.best) / abs(self.best - self.zero)


def feeder(seed: int, least_import: float | None = 1.2, buses: tuple[int, ...] = (13, 23, 29)) -> Metered:
    """The example. With no `least_import`, that figure is the most instead, and no limit binds."""
    study, _ = read_yaml(EXAMPLES / "feeder" / "study.yaml")
    owners, solve = list(study["agents"]), runpy.run_path(str(EXAMPLES / "feeder" / "grid.py"))["solve"]
    truth = partial(solve, buses=dict(zip(owners, buses, strict=True)))
    study["meters"]["line"]["oracle"] = {"python": truth}
    study["limits"]["import"] = {"meter": "line"} | ({"min": least_import} if least_import else {"max": 1.2})

    @cache
    def at(numbers: tuple[float, ...]) -> Mapping[str, float]:
        return truth({owner: {"p": numbers[2 * i], "q": numbers[2 * i + 1]} for i, owner in enumerate(owners)})

    slack = {"type": "ineq", "fun": lambda x: [-excess for excess in excesses(study, at(tuple(x))).values()]}
    options = {"eps": 1e-4, "ftol": 1e-5}
    best = minimize(
        lambda x: at(tuple(x))["losses"], [0.7] * 6, bounds=[(0, 1.5)] * 6, constraints=slack, options=options
    )
    return Metered(study, truth, best.fun)


def wind_farm(seed: int, direction: float = 270.0, spacing: float = 5.0) -> Metered:
    """Two rows of three turbines, `spacing` rotors apart along a wind of 8 m/s."""
    from floris import FlorisModel
    from floris.optimization.yaw_optimization.yaw_optimizer_sr import YawOptimizationSR

    farm = FlorisModel("defaults")
    layout = {"layout_x": ROTOR * spacing * np.tile([0, 1, 2], 2), "layout_y": ROTOR * np.repeat([0, 4], 3)}
    farm.set(**layout, wind_directions=[direction], wind_speeds=[8.0], turbulence_intensities=[0.06])
    found = YawOptimizationSR(farm, minimum_yaw_angle=-YAW, maximum_yaw_angle=YAW).optimize(print_progress=False)

    def truth(settings: JointSettings) -> dict[str, float]:
        farm.set(yaw_angles=np.array([[settings[f"t{at}"]["yaw"] for at in range(6)]]))
        farm.run()
        return {"power": farm.get_farm_power()[0] / 1e3}

    study = {
        "rounds": 60,
        "objective": {"maximize": "power", "meter": "farm"},
        "meters": {"farm": {"oracle": {"python": truth}}},
        "agents": {f"t{at}": {"parameters": {"yaw": {"min": -YAW, "max": YAW}}} for at in range(6)},
    }
    return Metered(study, truth, found.farm_power_opt[0] / 1e3, found.farm_power_baseline[0] / 1e3)


def main_meter(seed: int, count: int = 8) -> Metered:
    """`eight-buildings`, in which each knows its own discomfort, and the meter has the noise of all their meters."""
    instance = eight_buildings(seed, count)

    def truth(settings: JointSettings) -> dict[str, float]:
        each = [instance.truths[agent](**own) for agent, own in settings.items()]
        return {name: sum(one[name] for one in each) for name in each[0]}

    def meter(settings: JointSettings, seed: int) -> dict[str, float]:
        return {"power": truth(settings)["power"] + random.Random(seed).gauss(0, math.sqrt(count))}

    limits = {"power": instance.study["limits"]["power"] | {"meter": "main"}}
    metered = {"rounds": 100, "limits": limits, "meters": {"main": {"oracle": {"python": meter}}}}
    return Metered(instance.study | metered, truth, instance.optimum)


#: Each with its target for the gap, and whether Optuna runs beside it.
PROBLEMS: dict[str, tuple[Callable[[int], Metered], float, bool]] = {
    "feeder": (feeder, 2, True),
    "feeder, no limit binding": (partial(feeder, least_import=None), 2, True),
    "wind farm": (wind_farm, 10, True),
    "eight buildings": (main_meter, 5, False),
}


def outcome(problem: Metered, seed: int) -> tuple[float, bool]:
    """The recommendation's gap, and whether its stated objective is within two standard deviations of the truth."""
    kept = dmabo.run(problem.study, seed=seed).recommendation
    if kept is None:
        return math.inf, False
    true = problem.truth(kept.settings)[problem.objective]
    return problem.gap(kept.settings), abs(kept.objective - true) <= 2 * kept.objective_sd + 1e-9 * abs(true)


def ours(name: str, seed: int) -> tuple[float, bool]:
    return outcome(PROBLEMS[name][0](seed), seed)


def optuna_gap(name: str, seed: int) -> float:
    """Of the best feasible trial."""
    problem = PROBLEMS[name][0](seed)
    return min(map(problem.gap, by_optuna(problem.study, problem.truth, seed).rounds))


def main(jobs: Jobs) -> None:
    rows = []
    for name, (_, target, beside_optuna) in PROBLEMS.items():
        gaps, honest = np.array(jobs.map(ours, [(name, seed) for seed in SEEDS])).T
        theirs = np.median(jobs.map(optuna_gap, [(name, seed) for seed in OPTUNA_SEEDS])) if beside_optuna else ""
        within = f"{(gaps <= target).sum()} of {len(gaps)}, {verdict(gaps.max() <= target)}"
        rows.append([name, np.median(gaps), gaps.max(), target, within, int(honest.sum()), theirs])
    header = "problem", "median gap (%)", "worst", "target", "feasible and within it", "truth within 2 sd", "Optuna"
    publish("meters", table(header, rows))
