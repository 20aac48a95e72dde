"""Many agents and many limits, run as `dmabo run` does: over gRPC, with durable state."""

import asyncio
import resource
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import grpc
import numpy as np

from benchmarks import quality
from benchmarks.jobs import Jobs
from benchmarks.problems import Instance, eight_buildings
from benchmarks.report import plot, publish, table, verdict
from benchmarks.scoring import Score, Trace, by_dmabo, score
from benchmarks.sites import hourly
from dmabo.runtime.assembly import assembled
from dmabo_common.schema.study_file import load_study

CROWDS = {4: 25, 8: 25, 30: 7, 100: 3}  # seeds, by agents


def play(study: dict[str, Any], state: str, on_round: Callable[[], None]) -> Trace:
    async def run() -> Trace:
        loaded = load_study(study)
        async with assembled(loaded, Path(state)) as coordinator:
            coordinator.on_round = lambda _: on_round()
            await coordinator.run()
            past = {agent: coordinator.store.experiments(agent, limit=100) for agent in loaded.agents}
            return Trace(
                [dict(zip(past, (e.settings for e in line), strict=True)) for line in zip(*past.values(), strict=True)]
            )

    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, 1024))
    return asyncio.run(run())


def timed(instance: Instance, oracle: str, **changes: Any) -> tuple[np.ndarray, Score]:
    """The seconds that each round but the first took."""
    for name, site in instance.study["agents"].items():
        site["oracle"] = {"python": f"benchmarks.sites:{oracle}", "args": instance.truths[name].keywords}
    ends = []
    with tempfile.TemporaryDirectory() as state:
        trace = play(instance.study | changes, state, lambda: ends.append(time.perf_counter()))
    return np.diff(ends), score(instance, trace)


def echo_seconds() -> float:
    async def echo(request: bytes, context: Any) -> bytes:
        return request

    async def run() -> float:
        methods = {"Echo": grpc.unary_unary_rpc_method_handler(echo)}
        server = grpc.aio.server(handlers=[grpc.method_handlers_generic_handler("bare", methods)])
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        async with grpc.aio.insecure_channel(f"127.0.0.1:{port}", [("grpc.enable_http_proxy", 0)]) as channel:
            call, times = channel.unary_unary("/bare/Echo"), []
            for _ in range(3000):
                started = time.perf_counter()
                await call(b"hello")
                times.append(time.perf_counter() - started)
        await server.stop(None)
        return float(np.median(times))

    return asyncio.run(run())


def fleet_of(agents: int, method: str, rounds: int) -> tuple[np.ndarray, float, Score]:
    echo = echo_seconds()
    seconds, outcome = timed(eight_buildings(0, agents), "noisy_building", method=method, rounds=rounds)
    return seconds, echo, outcome


def crowd_of(agents: int, seed: int) -> Score:
    instance = eight_buildings(seed, agents)
    return score(instance, by_dmabo(instance, seed))


def under_hourly_caps(method: str) -> tuple[np.ndarray, Score]:
    instance = eight_buildings(0, 20)
    truths = {name: partial(hourly, **truth.keywords) for name, truth in instance.truths.items()}
    cap = instance.study["limits"]["power"]["max"]
    study = instance.study | {"limits": {f"h{hour}": {"max": cap} for hour in range(24)}}
    return timed(Instance(study, truths, np.nan), "noisy_hourly", method=method, rounds=40)


def fleet(jobs: Jobs) -> None:
    rows = []
    for method, rounds in (("clearing", 60), ("primal-dual", 20)):
        runs = {agents: jobs.alone(fleet_of, agents, method, rounds) for agents in (100, 1000)}
        few, many = (seconds.mean() / agents for agents, (seconds, _, _) in runs.items())
        growth, echoes = many / few, many / runs[1000][1]
        verdicts = f"{growth:.2f}, {verdict(growth <= 1.5)}", f"{echoes:.1f}, {verdict(echoes <= 20)}"
        rows.append((method, rounds, 1e3 * few, 1e3 * many, 1e3 * runs[1000][1], *verdicts))
    header = (
        "method",
        "rounds",
        "ms per agent, 100 agents",
        "1,000 agents",
        "echo (ms)",
        "growth (target 1.5)",
        "echoes (target 20)",
    )
    publish("fleet", table(header, rows))


def crowd(jobs: Jobs) -> None:
    """The largest fleet is the one that `fleet` times."""
    scores = {n: jobs.map(crowd_of, [(n, seed) for seed in range(seeds)]) for n, seeds in CROWDS.items()}
    scores[1000] = [jobs.alone(fleet_of, 1000, "clearing", 60)[2]]
    each = {n: np.array([(s.R[-1], s.V_plus[-1], s.late_regret) for s in runs]) / n for n, runs in scores.items()}
    means = {n: values.mean(axis=0) for n, values in each.items()}
    rows = [(n, len(each[n]), *m, verdict(m[0] <= means[8][0]) if n > 8 else "") for n, m in means.items()]
    text = table(("agents", "seeds", "R per agent", "V+ per agent", "late regret per agent", "target: R as at 8"), rows)
    publish("crowd", f"{text}\n\n![Regret per agent against the number of agents](images/regret-by-agents.png)")
    with plot("regret-by-agents", 1) as (panel,):
        singles = [(n, regret) for n, values in each.items() for regret in values[:, 0]]
        panel.semilogx(*zip(*singles, strict=True), ".", color="grey", label="single seeds")
        panel.semilogx(list(means), [m[0] for m in means.values()], "o-", label="mean")
        panel.set(xlabel="agents", title="regret per agent after 60 rounds", ylim=(0, None))


def hours(jobs: Jobs) -> None:
    runs = {method: jobs.alone(under_hourly_caps, method) for method in quality.OURS}
    rows = [
        (m, t.mean(), s.V_plus[-1], s.V_plus[-1] - s.V_plus[19], s.objective[20:].mean()) for m, (t, s) in runs.items()
    ]
    publish(
        "hours",
        table(("method", "seconds per round", "V+ (kW)", "of which in rounds 21-40", "their mean discomfort"), rows),
    )
