"""One agent's step beside Optuna's, and what bounding the history costs."""

import asyncio
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import dmabo
from benchmarks import baselines
from benchmarks.jobs import Jobs
from benchmarks.problems import EXAMPLES, Instance, build, noisy
from benchmarks.report import publish, table, verdict
from benchmarks.scoring import by_dmabo, score
from dmabo_agent.model import dataset
from dmabo_agent.rpc.host import hosting
from dmabo_common.rpc.protocol import Link
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.coordinator import Coordinator

NOISE = dict.fromkeys(("f", "g1", "g2"), 0.01)


def rippled_bowl(**settings: float) -> dict[str, float]:
    """It would like each x near 0.6, but g1 holds their mean to 0.5."""
    x = np.array(list(settings.values()))
    return {
        "f": np.mean((x - 0.7) ** 2 + 0.02 * np.sin(2 * np.pi * (x - 0.5)) ** 2),
        "g1": x.mean() - 0.5,
        "g2": x[0] ** 2 - 0.6,
    }


def bowls(parameters: int, agents: int, rounds: int) -> Instance:
    space = {f"x{i}": {"min": 0, "max": 1} for i in range(parameters)}
    x = np.linspace(0, 1, 1001)
    cost = np.array([rippled_bowl(x=one)["f"] for one in x])
    optimum = agents * max((cost + price * (x - 0.5)).min() for price in np.linspace(0, 1, 1001))
    limits = {"g1": {"max": 0}, "g2": {"max": 0}}
    truths = {f"a{i}": rippled_bowl for i in range(agents)}
    return build(truths, space, NOISE, optimum, rounds=rounds, objective={"minimize": "f"}, limits=limits)


def past(parameters: int, count: int, seed: int = 0) -> list[tuple[dict, dict]]:
    """Spread evenly, which is the worst case for pooling."""
    rng, oracle = random.Random(seed), noisy(rippled_bowl, NOISE)
    points = [{f"x{i}": rng.random() for i in range(parameters)} for _ in range(count)]
    return [(point, oracle(rng.getrandbits(32), **point)) for point in points]


def give_history(instance: Instance, rows: list[tuple[dict, dict]], folder: str) -> None:
    lines = [[*rows[0][0], *rows[0][1]], *([*point.values(), *readings.values()] for point, readings in rows)]
    file = Path(folder, "past.csv")
    file.write_text("".join(",".join(map(str, line)) + "\n" for line in lines))
    for site in instance.study["agents"].values():
        site["history"] = str(file)


class Stopwatch:
    """A link that lets one call through at a time, and adds up how long they take."""

    def __init__(self, link: Link) -> None:
        self.link, self.seconds, self._turn = link, 0.0, asyncio.Lock()

    async def call(self, request: Any, timeout: float) -> Any:
        async with self._turn:
            started = time.perf_counter()
            response = await self.link.call(request, timeout)
            self.seconds += time.perf_counter() - started
            return response


def our_step(parameters: int, observations: int) -> tuple[float, float]:
    """Milliseconds per agent and round, while the observations grow by a fifth; and the process's peak memory in MB."""
    period = min(observations // 5, 200)
    instance, readings = bowls(parameters, 2, period + 1), []

    async def run(folder: str) -> None:
        study = load_study(instance.study)
        async with hosting({Path(folder, "site.db"): list(study.sites.values())}) as host:
            link = Stopwatch(host)
            coordinator = Coordinator(study, Store(None), dict.fromkeys(study.agents, link))
            coordinator.on_round = lambda _: readings.append(link.seconds)
            await coordinator.run()

    with tempfile.TemporaryDirectory() as folder:
        give_history(instance, past(parameters, observations), folder)
        asyncio.run(run(folder))
    return 1e3 * (readings[-1] - readings[0]) / period / 2, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def optuna_step(parameters: int, observations: int) -> float:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study, oracle = optuna.create_study(sampler=optuna.samplers.GPSampler(seed=0)), noisy(rippled_bowl, NOISE)

    def step() -> float:
        started, trial = time.perf_counter(), study.ask()
        readings = oracle(trial.number, **{f"x{i}": trial.suggest_float(f"x{i}", 0, 1) for i in range(parameters)})
        trial.set_constraint("g1", readings["g1"])
        trial.set_constraint("g2", readings["g2"])
        study.tell(trial, readings["f"])
        return time.perf_counter() - started

    for point, _ in past(parameters, observations):
        study.enqueue_trial(point)
        step()
    return 1e3 * statistics.mean([step() for _ in range(7)][2:])  # the first fits start cold


def ten_parameters(method: str, seed: int) -> tuple[float, float, float]:
    instance = bowls(10, 1, 100)
    outcome = score(instance, (by_dmabo if method == "dmabo" else baselines.optuna_central)(instance, seed))
    return outcome.R[-1], outcome.V_plus[-1], outcome.late_regret


def after_long_history(capacity: int, seed: int) -> tuple[float, float]:
    instance = bowls(3, 1, 20)
    with tempfile.TemporaryDirectory() as folder, mock.patch.object(dataset, "CAPACITY", capacity):
        give_history(instance, past(3, 1000, seed), folder)
        outcome = score(instance, by_dmabo(instance, seed))
    return outcome.regret.mean(), outcome.kept.regret[0]


def start_up_times() -> dict[str, float]:
    def seconds(*arguments: str) -> float:
        started = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - started

    with tempfile.TemporaryDirectory() as state:
        study = EXAMPLES / "power/study.yaml"
        dmabo.run(study, state=state)
        serve = [sys.executable, "-m", "dmabo", "coordinator", str(study), "--state", state, "--port", "0"]
        with subprocess.Popen(serve, stderr=subprocess.PIPE, text=True) as coordinator:
            try:
                link = next(line.split()[-1] for line in coordinator.stderr or () if "dashboard: " in line)
                commands = {
                    "`dmabo --help`": ("-m", "dmabo", "--help"),
                    "`dmabo status --state DIR`": ("-m", "dmabo", "status", "--state", state),
                    "`dmabo status --url LINK`": ("-m", "dmabo", "status", "--url", link),
                    "for comparison, importing numpy and scipy.stats": ("-c", "import scipy.stats"),
                }
                # In turn, so that a slow spell of the machine falls on all alike.
                times = [[seconds(*words) for words in commands.values()] for _ in range(15)]
                return dict(zip(commands, np.median(times, axis=0), strict=True))
            finally:
                coordinator.terminate()


def step(jobs: Jobs) -> None:
    ours = {size: jobs.alone(our_step, *size) for size in ((3, 100), (3, 500), (3, 5000), (10, 100))}
    rows = []
    for size, target in (((3, 100), 8), ((3, 500), 20), ((10, 100), None)):
        theirs = jobs.alone(optuna_step, *size)
        ratio = theirs / ours[size][0]
        rows.append(
            (*size, ours[size][0], theirs, ratio, f"{target} times: {verdict(ratio >= target)}" if target else "")
        )
    (slow, memory), growth = ours[3, 5000], ours[3, 5000][0] / ours[3, 500][0]
    text = table(("parameters", "observations", "dmabo (ms)", "Optuna (ms)", "times faster", "target"), rows)
    text += (
        f"\n\nAt 5,000 observations a step takes {slow:.0f} ms, {growth:.1f} times that at 500 (target: at most 10, "
    )
    text += f"{verdict(growth <= 10)}), in a process of {memory:.0f} MB (target: under 500, {verdict(memory < 500)})."
    publish("step", text)


def dimensions(jobs: Jobs) -> None:
    rows = [
        (m, *np.mean(jobs.map(ten_parameters, [(m, seed) for seed in range(3)]), axis=0)) for m in ("dmabo", "Optuna")
    ]
    publish("dimensions", table(("10 parameters, 100 rounds, 3 seeds", "R", "V+", "late regret"), rows))


def pooling(jobs: Jobs) -> None:
    sizes = {f"pooled to {dataset.CAPACITY} points": dataset.CAPACITY, "exact": 2000}
    rows = [
        (name, *np.mean(jobs.map(after_long_history, [(n, s) for s in range(3)]), axis=0)) for name, n in sizes.items()
    ]
    publish("pooling", table(("model", "regret per round", "recommendation's regret"), rows))


def commands(jobs: Jobs) -> None:
    times = jobs.alone(start_up_times)
    met = {name: verdict(seconds < (0.7 if "--url" in name else 0.5)) for name, seconds in times.items()}
    rows = [(name, seconds, met[name] if "dmabo" in name else "") for name, seconds in times.items()]
    publish("commands", table(("command", "seconds", "target: under 0.5, or 0.7 by URL"), rows))
