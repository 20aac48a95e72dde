"""What sites gain by learning together, and what it costs those that should not."""

import random
import tempfile
from collections.abc import Collection
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

import dmabo
from benchmarks import families
from benchmarks.families import with_kind
from benchmarks.jobs import Jobs
from benchmarks.optima import Truth, dual_price, on_grid
from benchmarks.problems import Instance, noisy
from benchmarks.report import publish, table, verdict
from benchmarks.scoring import Trace, score
from benchmarks.sites import BUILDING_NOISE, building
from dmabo_coordinator.storage import priors
from dmabo_coordinator.storage.records import Records

#: The family, its sites, the seeds, the target for the ratio of regrets, and whether V+ must be no higher.
FLEETS = [
    ("buildings", 30, 3, 0.6, True),
    ("buildings", 100, 3, 0.45, True),
    ("buildings", 1000, 1, 0.35, True),
    ("boilers", 50, 1, 0.65, False),
    ("buildings_in_weather", 50, 1, 0.65, False),
    ("mixed_buildings", 30, 1, None, False),
    ("unrelated", 40, 2, 1.1, False),
]
SEEDS, MATURE, NEWCOMERS, ROUNDS = 2, 30, 6, 60


def per_site(instance: Instance, seed: int) -> tuple[float, float]:
    """R and V+."""
    result = dmabo.run(instance.study, seed=seed)
    contexts = {name: site.get("context", ()) for name, site in instance.study["agents"].items()}
    runs = [
        [one.settings | {key: one.readings[key] for key in contexts[name]} for one in past]
        for name, past in result.experiments.items()
    ]
    outcome = score(instance, Trace([dict(zip(contexts, line, strict=True)) for line in zip(*runs, strict=True)]))
    return outcome.R[-1] / len(runs), outcome.V_plus[-1] / len(runs)


def fleet_of(family: str, sites: int, seed: int, together: bool) -> tuple[float, float]:
    instance = getattr(families, family)(seed, sites)
    return per_site(with_kind(instance) if together else instance, seed)


def fleets(jobs: Jobs) -> None:
    rows = []
    for family, sites, seeds, target, capped in FLEETS:
        runs = jobs.map(fleet_of, [(family, sites, seed, kind) for kind in (False, True) for seed in range(seeds)])
        (alone, over_alone), (together, over) = np.reshape(runs, (2, seeds, 2)).mean(axis=1).tolist()
        met = target and f"{target}: {verdict(together <= target * alone and (over <= over_alone or not capped))}"
        name = family.replace("_", " ")
        rows.append((name, f"{sites:,}", seeds, alone, together, together / alone, over_alone, over, met or ""))
    header = "fleet", "sites", "seeds", "regret alone", "with a kind", "ratio", "V+ alone", "with a kind", "target"
    publish("kinds", table(header, rows))


def own_regrets(instance: Instance, result: dmabo.Result) -> dict[str, float]:
    """By site, with its power counted at the optimum's price, since one site may gain at the others' cost."""
    sites, cap = instance.study["agents"], instance.study["limits"]["power"]["max"]
    tables = {name: on_grid(instance.truths[name], site["parameters"], 161) for name, site in sites.items()}
    price = dual_price(tables.values(), "discomfort", "power", cap)

    def priced(readings: dict) -> np.ndarray:
        return readings["discomfort"] + price * readings["power"]

    return {
        name: sum(priced(instance.truths[name](**one.settings)) - priced(tables[name]).min() for one in past[-ROUNDS:])
        for name, past in result.experiments.items()
    }


def among(instance: Instance, truths: dict[str, Truth]) -> Instance:
    """These buildings in place of the instance's, under a cap that suits them."""
    ranges = instance.study["agents"]["a0"]["parameters"]
    agents = {
        name: {"parameters": ranges, "oracle": {"python": noisy(f, BUILDING_NOISE)}} for name, f in truths.items()
    }
    cap = 60 * sum(truth.keywords["s"] for truth in truths.values())
    return Instance(instance.study | {"agents": agents, "limits": {"power": {"max": cap}}}, truths, np.nan)


def mean_of(regrets: dict[str, float], names: Collection[str]) -> float:
    return float(np.mean([regrets[name] for name in names]))


def joining(seed: int) -> tuple[float, float]:
    """Newcomers join by an amendment. Each has a twin that joins with it, but names no kind."""
    drawn = families.buildings(seed, MATURE + NEWCOMERS)
    old, new = dict([*drawn.truths.items()][:MATURE]), dict([*drawn.truths.items()][MATURE:])
    twins = {f"twin-{name}": truth for name, truth in new.items()}
    grown = with_kind(among(drawn, old | new | twins), but=twins)
    with tempfile.TemporaryDirectory() as state:
        dmabo.run(with_kind(among(drawn, old)).study, seed=seed, rounds=MATURE, state=state)
        result = dmabo.run(grown.study, seed=seed, rounds=MATURE + ROUNDS, state=state, amend=True)
    regrets = own_regrets(grown, result)
    return mean_of(regrets, twins), mean_of(regrets, new)


def from_simulators(seed: int) -> tuple[float, float]:
    """The real buildings are ten times the size of the simulated ones, and like it a degree warmer."""
    drawn = families.buildings(seed, MATURE + NEWCOMERS)
    simulated, real = dict([*drawn.truths.items()][:MATURE]), dict([*drawn.truths.items()][MATURE:])
    simulated = {n: partial(f, s=f.keywords["s"] / 10, t0=f.keywords["t0"] - 1) for n, f in simulated.items()}
    first, later = with_kind(among(drawn, simulated)), among(drawn, real)
    for name, site in first.study["agents"].items():
        site["oracle"] = {"python": simulated[name]}
    with tempfile.TemporaryDirectory() as state:
        dmabo.run(first.study, seed=seed, rounds=MATURE, state=state)
        with closing(Records(Path(state))) as records:
            (file := Path(state, "prior.json")).write_text(priors.export(records))
        studies = later.study, with_kind(later).study | {"prior": str(file)}
        alone, primed = (mean_of(own_regrets(later, dmabo.run(study, seed=seed)), real) for study in studies)
    return alone, primed


def mirrored(u: float, c: float, s: float, t0: float, o: float) -> dict[str, float]:
    return building(48 - u, 4 - c, s, t0, o)


def broken(oracle: Truth, fault: str) -> Truth:
    def faulty(seed: int, **settings: float) -> dict[str, float]:
        readings, rng = dict(oracle(seed, **settings)), random.Random(-seed)
        if fault == "spiking":
            return {
                name: value * (rng.choice([0, 30]) if rng.random() < 0.1 else 1) for name, value in readings.items()
            }
        return readings | {"discomfort": 20.0 if fault == "stuck" else rng.uniform(0, 100)}

    return faulty


def with_odd_sites(seed: int, named: bool) -> tuple[float, float, float]:
    """The regret of the sound sites, of the unlike ones, and of those with spikes. The odd ones may name the kind."""
    drawn = families.buildings(seed, MATURE)
    unlike, faults = ("a0", "a1", "a2"), {"a3": "stuck", "a4": "wild", "a5": "spiking", "a6": "spiking"}
    instance = among(drawn, drawn.truths | {name: partial(mirrored, **drawn.truths[name].keywords) for name in unlike})
    for name, fault in faults.items():
        oracle = instance.study["agents"][name]["oracle"]
        oracle["python"] = broken(oracle["python"], fault)
    odd = {*unlike, *faults}
    regrets = own_regrets(instance, dmabo.run(with_kind(instance, but=() if named else odd).study, seed=seed))
    return mean_of(regrets, regrets.keys() - odd), mean_of(regrets, unlike), mean_of(regrets, ("a5", "a6"))


def single_sites(jobs: Jobs) -> None:
    seeds = [(seed,) for seed in range(SEEDS)]
    without, named = (
        np.mean(jobs.map(with_odd_sites, [(*s, named) for s in seeds]), axis=0) for named in (False, True)
    )
    pairs = {
        "a site that joins a mature fleet": (*np.mean(jobs.map(joining, seeds), axis=0), 0.3),
        "a real site, with a prior from simulators": (*np.mean(jobs.map(from_simulators, seeds), axis=0), None),
        "a site that is unlike the rest": (without[1], named[1], None),
        "a site with a tenth of its readings wrong": (without[2], named[2], None),
        "a sound site, as those and two dead sensors name its kind": (without[0], named[0], None),
    }
    rows = [
        (name, before, after, after / before, f"{target}: {verdict(after <= target * before)}" if target else "")
        for name, (before, after, target) in pairs.items()
    ]
    publish("kinds-sites", table(("regret of", "without", "with", "ratio", "target"), rows))
