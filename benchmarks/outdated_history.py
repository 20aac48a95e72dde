"""What a long history is worth when it is right, and what it costs when the plant has changed since."""

import csv
import random
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

import dmabo
from benchmarks.jobs import Jobs
from benchmarks.optima import Truth
from benchmarks.problems import eight_buildings, noisy
from benchmarks.report import publish, table
from benchmarks.scoring import score, trace_of
from benchmarks.sites import BUILDING_NOISE

SEEDS, SITES, ROUNDS = range(1000, 1010), 3, 20
ROWS, SETTINGS = 3000, 30


def using_less(now: Truth) -> Truth:
    return lambda u, c: (readings := now(u, c)) | {"power": 0.9 * readings["power"]}


def liking_it_cooler(now: Truth) -> Truth:
    return lambda u, c: now(u, c) | {"discomfort": now(u + 1, c)["discomfort"]}


#: The building as it was logged, from the building as it is now.
LOGS: dict[str, Callable[[Truth], Truth] | None] = {
    "none": None,
    "right": lambda now: now,
    "power was 10% lower": using_less,
    "occupants liked it 1 °C cooler": liking_it_cooler,
}


def write_log(path: Path, truth: Truth, ranges: dict, rng: random.Random) -> None:
    settings = [{name: rng.uniform(p["min"], p["max"]) for name, p in ranges.items()} for _ in range(SETTINGS)]
    oracle = noisy(truth, BUILDING_NOISE)
    rows = [one | oracle(rng.getrandbits(32), **one) for one in rng.choices(settings, k=ROWS)]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)


def outcome(log: str, seed: int) -> tuple[float, float, float, bool, bool]:
    """R and V+. Then the recommendation's gap in percent, whether it holds the cap, and whether it is within 2 sd."""
    instance, rng, as_logged = eight_buildings(seed, SITES), random.Random(seed), LOGS[log]
    with tempfile.TemporaryDirectory() as folder:
        for name, site in instance.study["agents"].items() if as_logged else ():
            write_log(path := Path(folder, f"{name}.csv"), as_logged(instance.truths[name]), site["parameters"], rng)
            site["history"] = str(path)
        result = dmabo.run(instance.study, seed=seed, rounds=ROUNDS)
    run = score(instance, trace_of(result))
    if not (kept := run.kept):
        return run.R[-1], run.V_plus[-1], np.inf, False, False
    stated = result.recommendation
    honest = abs(stated.objective - kept.objective[0]) <= 2 * stated.objective_sd
    return run.R[-1], run.V_plus[-1], 100 * kept.regret[0] / run.optimum, kept.excess[0, 0] <= 0, honest


def main(jobs: Jobs) -> None:
    rows = []
    for log in LOGS:
        regret, overshoot, gaps, held, honest = np.array(jobs.map(outcome, [(log, seed) for seed in SEEDS])).T
        rows.append((log, regret.mean(), overshoot.mean(), np.median(gaps), int(held.sum()), int(honest.sum())))
    header = "history", "regret", "overshoot (kW)", "median gap (%)", "holds the cap", "truth within 2 sd"
    publish("outdated-history", table(header, rows))
