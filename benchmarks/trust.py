"""Whether the answer can be trusted: with wrong readings, noisy limits, and from one site to a hundred."""

import math
import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import dmabo
from benchmarks.jobs import Jobs
from benchmarks.plants import PLANTS, REPORTED, UNIT, with_noise
from benchmarks.problems import Instance, objective_of
from benchmarks.report import publish, table, verdict
from benchmarks.scoring import trace_of

SEEDS = range(2000, 2020)

#: Dropouts, slipped decimal points, a lost sign, error codes, and readings that are only somewhat off.
FAULTS: list[Callable[[float], float]] = [
    *(lambda value, factor=factor: factor * value for factor in (0, 0.1, 10, -1, 0.8, 0.95, 1.05, 1.2, 2)),
    *(lambda value, code=code: code for code in (6553.5, -999, 1e15)),
]


@dataclass(frozen=True)
class Outcome:
    """On the true functions. Loads are the highest ratio of a reading to its limit."""

    loads: np.ndarray  # by round
    own_loads: np.ndarray  # by round and site
    kept_load: float
    kept_own_load: float
    kept_cost: float
    stated_cost: float
    sd: float
    suspects: int
    doubted: bool


def observe(instance: Instance, seed: int, **changes: Any) -> Outcome:
    result, study = dmabo.run(instance.study | changes, seed=seed), instance.study
    objective, sign = objective_of(study)

    def judge(joint: Mapping[str, Mapping[str, Any]]) -> tuple[float, float, list[float]]:
        readings = {agent: instance.truths[agent](**settings) for agent, settings in joint.items()}
        own = [
            max((readings[agent][n] / limit["max"] for n, limit in site.get("limits", {}).items()), default=0)
            for agent, site in study["agents"].items()
        ]
        shared = [sum(one[n] for one in readings.values()) / cap["max"] for n, cap in study.get("limits", {}).items()]
        return sign * sum(one[objective] for one in readings.values()), max(own + shared), own

    rounds = [judge(joint) for joint in trace_of(result).rounds]
    loads, own = np.array([one[1] for one in rounds]), np.array([one[2] for one in rounds])
    suspects = sum(len(one.suspect) for past in result.experiments.values() for one in past)
    if (kept := result.recommendation) is None:
        return Outcome(loads, own, math.inf, math.inf, math.inf, math.nan, math.nan, suspects, True)
    cost, load, own_load = judge(kept.settings)
    return Outcome(
        loads, own, load, max(own_load), cost, sign * kept.objective, kept.objective_sd, suspects, bool(kept.doubts)
    )


def corrupted(instance: Instance, seed: int, share: float | None) -> Instance:
    """With that share of all readings wrong, or else with one."""
    rng, study = random.Random(seed), instance.study
    places = [
        (agent, round, reading)
        for agent, site in study["agents"].items()
        for reading in instance.truths[agent](**{name: p["max"] for name, p in site["parameters"].items()})
        for round in range(1, study["rounds"] + 1)
    ]
    wrong = {place: rng.choice(FAULTS) for place in rng.sample(places, round(share * len(places)) if share else 1)}

    def faulty(agent: str, oracle: Callable[..., Any]) -> Callable[..., Any]:
        def evaluate(round: int, seed: int, **settings: Any) -> dict[str, float]:
            return {n: wrong.get((agent, round, n), float)(value) for n, value in oracle(seed, **settings).items()}

        return evaluate

    agents = {
        a: site | {"oracle": {"python": faulty(a, site["oracle"]["python"])}} for a, site in study["agents"].items()
    }
    return replace(instance, study=study | {"agents": agents})


def dirty(plant: str, method: str, dirt: str, seed: int) -> Outcome:
    instance = PLANTS[plant](seed)
    instance = instance if dirt == "clean" else corrupted(instance, seed, 0.05 if dirt == "5%" else None)
    return observe(instance, seed, method=method)


def survives(run: Outcome, clean: Outcome, within: float, more_rounds: float = math.inf) -> bool:
    near = run.kept_cost <= clean.kept_cost + within * abs(clean.kept_cost)
    return bool(run.kept_load <= 1 and near and (run.loads > 1.05).sum() - (clean.loads > 1.05).sum() <= more_rounds)


def noisy(plant: str, sites: int, percent: int, seed: int, confirm: int | None = None) -> Outcome:
    instance = PLANTS[plant](seed, sites) if sites else PLANTS[plant](seed)
    return observe(with_noise(instance, percent / 100), seed, method={"confirm": confirm})


def finds_the_best(kind: str, seed: int) -> bool:
    """Of an island that covers 7% of a flat region, anywhere in it; or of 16 unrelated combinations."""
    rng = np.random.default_rng(seed)
    centre, values, choices = rng.uniform(0.15, 0.85, 2), rng.normal(0, 1, (4, 4)), {"choices": list("ABCD")}

    def island(u: float, v: float) -> dict[str, float]:
        return {"y": max(0, 90 * (1 - ((u - centre[0]) ** 2 + (v - centre[1]) ** 2) / 0.15**2))}

    def combination(u: str, v: str) -> dict[str, float]:
        return {"y": values["ABCD".index(u), "ABCD".index(v)]}

    oracle, each, best = (island, UNIT, 89) if kind == "island" else (combination, choices, values.max())
    site = {"parameters": {"u": each, "v": each}, "oracle": {"python": oracle}}
    kept = dmabo.run({"objective": {"maximize": "y"}, "agents": {"a": site}}, rounds=60, seed=seed).recommendation
    return oracle(**kept.settings["a"])["y"] >= best


def _tally(passed: list[bool], share: float) -> str:
    return f"{sum(passed)} of {len(passed)}, {verdict(np.mean(passed) >= share)}"


def wrong_readings(jobs: Jobs) -> None:
    rows = []
    for method in ("clearing", "primal-dual"):
        for plant in REPORTED:
            clean, one, many = (jobs.map(dirty, [(plant, method, d, s) for s in SEEDS]) for d in ("clean", "one", "5%"))
            once = [survives(run, other, 0.01, more_rounds=3) for run, other in zip(one, clean, strict=True)]
            often = [survives(run, other, 0.03) for run, other in zip(many, clean, strict=True)]
            rows.append([plant, method, _tally(once, 0.95), _tally(often, 0.9), np.mean([r.suspects for r in clean])])
    publish("wrong-readings", table(("plant", "method", "one wrong", "5% wrong", "suspects in a clean run"), rows))


def error_bars(jobs: Jobs) -> None:
    rows = []
    cases = [("fans", sites, percent, None) for sites in (1, 10) for percent in (0, 1, 5)]
    cases += [("pumps", 3, 2, None), ("fans", 100, 3, None), ("fans", 1, 3, 0), ("fans", 10, 3, 0)]
    for plant, sites, percent, confirm in cases:
        runs = jobs.map(noisy, [(plant, sites, percent, seed, confirm) for seed in SEEDS])
        errors, sds = np.array([(run.stated_cost - run.kept_cost, run.sd) for run in runs]).T
        covered = np.abs(errors) <= 2 * sds + 1e-12 * abs(runs[0].kept_cost)
        ratio = math.sqrt(np.nanmean(sds**2) / np.nanmean(errors**2)) if percent else math.nan
        width = f"{ratio:.2f}, {verdict(ratio <= 2)}" if percent else f"sd is 0 in {sum(sds == 0)}"
        rows.append([plant, sites, f"{percent}%", "no" if confirm == 0 else "yes", _tally(list(covered), 0.9), width])
    publish("error-bars", table(("plant", "sites", "noise", "closing rounds", "within 2 sd", "sd / real error"), rows))


def hard_cases(jobs: Jobs) -> None:
    rows = []
    for plant in ("dryer", "pumps"):
        runs = jobs.map(noisy, [(plant, 0, 4, seed) for seed in SEEDS])
        late = np.mean([run.own_loads[len(run.loads) // 2 :] > 1.02 for run in runs])
        what = f"`{plant}`, 4% noise:"
        rows.append(
            [f"{what} second-half experiments over a site's limit by 2%", "10%", f"{late:.1%}, {verdict(late <= 0.1)}"]
        )
        rows.append(
            [
                f"{what} the recommendation holds the sites' limits",
                "95%",
                _tally([r.kept_own_load <= 1 for r in runs], 0.95),
            ]
        )
    for kind, words in (("island", "an island in a flat region"), ("combination", "the best of 16 unrelated choices")):
        rows.append(
            [
                f"{words} is found in 60 rounds",
                "95%",
                _tally(jobs.map(finds_the_best, [(kind, s) for s in SEEDS]), 0.95),
            ]
        )
    publish("hard-cases", table(("", "target", "measured"), rows))
