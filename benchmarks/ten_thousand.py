"""The largest fleet that a study may have, run by `dmabo run` from its file and watched from outside."""

import contextlib
import json
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import psutil

from benchmarks import dashboard, sites
from benchmarks.jobs import Jobs
from benchmarks.report import publish, table, verdict
from dmabo_common.errors import DmaboError
from dmabo_coordinator.storage.records import Records

FLEETS = 1_000, 10_000
ROUNDS, STARTUP = 5, 2
_LOOK_SECONDS = 0.25


@dataclass
class Usage:
    """Of a command and all the processes that it started."""

    cpu_after: dict[int, float] = field(default_factory=dict)  # seconds so far, by the rounds that have ended
    cpu: float = 0.0
    memory: int = 0  # bytes, at the highest


def write_study(folder: Path, agents: int) -> Path:
    """`eight-buildings` with more buildings, each with one parameter. One experiment in a hundred fails."""
    drawn = np.random.default_rng(0).uniform([0.5, 22, 32], [2, 23.5, 35], (agents, 3)).round(3).tolist()
    head = {
        "rounds": ROUNDS,
        "method": {"name": "clearing", "confirm": 0},
        "objective": {"minimize": "discomfort"},
        "limits": {"power": {"max": 60 * sum(s for s, _, _ in drawn)}},
    }
    lines = [*(f"{key}: {json.dumps(value)}" for key, value in head.items()), "agents:"]
    for at, (s, t0, o) in enumerate(drawn):
        oracle = {"python": f"{sites.__file__}:unreliable_building", "args": {"c": 1, "s": s, "t0": t0, "o": o}}
        site = {"parameters": {"u": {"min": 20, "max": 28}}, "oracle": oracle}
        lines.append(f"  a{at}: {json.dumps(site)}")
    (folder / "study.yaml").write_text("\n".join(lines))
    return folder / "study.yaml"


def watch(study: Path, state: Path) -> Usage:
    usage, before = Usage(), _cpu_of_ended_children()
    command = [sys.executable, "-m", "dmabo", "run", study, "--state", state, "--port", "0", "--json"]
    with state.with_suffix(".log").open("w+") as log, psutil.Popen(command, stdout=log, stderr=log) as run:
        while run.poll() is None:
            cpu, memory = _usage_now(run)
            usage.cpu_after.setdefault(_completed(state), cpu)
            usage.memory = max(usage.memory, memory)
            time.sleep(_LOOK_SECONDS)
        if run.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(log.read()[-2000:])
    usage.cpu = _cpu_of_ended_children() - before
    return usage


def _cpu_of_ended_children() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _usage_now(root: psutil.Process) -> tuple[float, int]:
    cpu, memory = 0.0, 0
    for process in (root, *root.children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            cpu, memory = cpu + sum(process.cpu_times()[:4]), memory + process.memory_info().rss
    return cpu, memory


def _completed(state: Path) -> int:
    with contextlib.suppress(DmaboError), contextlib.closing(Records(state)) as records:
        return records.completed()
    return 0


def run_fleet(agents: int) -> tuple[Usage, float]:
    """What the run took, and the seconds in which its dashboard then opens."""
    with tempfile.TemporaryDirectory() as scratch:
        state = Path(scratch) / "state"
        return watch(write_study(Path(scratch), agents), state), dashboard.load_times(state)[0].opened


def main(jobs: Jobs) -> None:
    (few, few_opens), (many, many_opens) = (jobs.alone(run_fleet, agents) for agents in FLEETS)
    spans = {
        "CPU time per agent, from the command to its end (ms)": lambda usage: usage.cpu,
        f"the same per round, in rounds {STARTUP + 1} to {ROUNDS} (ms)": lambda usage: (
            (usage.cpu_after[ROUNDS] - usage.cpu_after[STARTUP]) / (ROUNDS - STARTUP)
        ),
    }
    rows = []
    for name, seconds in spans.items():
        small, large = (1e3 * seconds(usage) / agents for usage, agents in zip((few, many), FLEETS, strict=True))
        rows.append((name, small, large, f"at most 1.3 times: {large / small:.2f}, {verdict(large <= 1.3 * small)}"))
    memory = few.memory / 1e9, many.memory / 1e9
    rows.append(("memory of all processes, at its highest (GB)", *memory, f"under 12: {verdict(memory[1] < 12)}"))
    rows.append(("the dashboard opens in (s)", few_opens, many_opens, f"under 3: {verdict(many_opens < 3)}"))
    publish("ten-thousand", table(("", *(f"{agents:,} agents" for agents in FLEETS), "target"), rows))
