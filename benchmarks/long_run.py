"""Round time and memory of a study that is kept for a year, beside the same study in its first weeks.

A prepared state stands in for the year: the last round that really ran is repeated in the stores until they are full.
"""

import asyncio
import json
import math
import random
import resource
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.jobs import Jobs
from benchmarks.report import publish, table
from dmabo.runtime.assembly import assembled
from dmabo_common.rpc.v1.agent_pb2 import CorrectRequest
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import unless

A_DAY = 288  # rounds, at one in five minutes
A_YEAR = 365 * A_DAY
WARM_UP, MEASURED = 2100, 1000  # the second takes in one thinning of the agents' observations

_LATER = "WITH RECURSIVE later(n) AS (SELECT :last + 1 UNION ALL SELECT n + 1 FROM later WHERE n < :rounds)"
_COPIES = {
    "rounds": "n, json_set(report, '$.round', n)",
    "tallies": "n, tally",
    "experiments": "agent, n, status, json_set(report, '$.round', n)",
}
_JOURNAL_COPIES = {"experiments": "agent, n, status, settings, context, readings, error, public_error, time"}


def weather(round: int) -> dict[str, float]:
    return {"outdoor": 20 + 5 * math.sin(2 * math.pi * round / A_DAY) + random.Random(round).gauss(0, 1)}


def building(setpoint: float, seed: int, outdoor: float = 20) -> dict[str, float]:
    noise = random.Random(seed).gauss
    return {"cost": (setpoint - 22) ** 2 + noise(0, 0.1), "power": 50 + outdoor - 2 * setpoint + noise(0, 0.1)}


def study() -> dict[str, Any]:
    site = {"parameters": {"setpoint": {"min": 20, "max": 28}}, "oracle": {"python": building}}
    with_weather = site | {"context": ["outdoor"], "oracle": {"python": building, "context": weather}}
    budgets = {"objective": {"minimize": "cost"}, "limits": {"power": {"max": 50}}}
    return {
        "rounds": 30,
        "keep": True,
        **budgets,
        "agents": {"outdoors": with_weather, "drifting": site | {"forget": 30}},
    }


def yardstick() -> float:
    """The CPU seconds of a fixed piece of work, which show how fast the machine is just now."""
    started = time.thread_time()
    json.loads(json.dumps([{"round": number, "total": number / 7} for number in range(200)]))
    return time.thread_time() - started


async def keep_for(state: Path, rounds: int) -> dict[str, float]:
    """The coordinator and its agents share this process, so its CPU time and memory are those of all three."""
    started, notes, enough = time.process_time(), [], asyncio.Event()

    def note(report: object) -> None:
        pages = int(Path("/proc/self/statm").read_text().split()[1])  # not the peak, which imports may have set
        notes.append((time.process_time(), yardstick(), pages * resource.getpagesize() / 2**20))
        if len(notes) > rounds:
            coordinator.steering.pause()
            enough.set()

    async def correcting() -> None:
        await enough.wait()
        before, yesterday = time.process_time(), coordinator.store.completed() - A_DAY
        await coordinator.correct("outdoors", CorrectRequest(round=yesterday, strike=True))
        notes.append((time.process_time() - before, 0, 0))

    async with assembled(load_study(study()), state, in_process=True) as coordinator:
        coordinator.on_round = note
        if coordinator.steering.hold:
            coordinator.steering.resume()
        await unless(correcting(), coordinator.run())
    cpu, yardsticks, memory = np.array(notes[:-1]).T
    each = (cpu[-1] - cpu[0]) / rounds - yardsticks.mean()
    return {
        "CPU time of a round (ms)": 1e3 * each,
        "the same, in yardsticks": each / yardsticks.mean(),
        "memory at its highest (MB)": memory.max(),
        "from a restart to the end of a round (s)": cpu[0] - started,
        "a correction of the day before (s)": notes[-1][0],
    }


def kept(state: Path, rounds: int) -> dict[str, float]:
    return asyncio.run(keep_for(state, rounds))


def age(state: Path, rounds: int) -> None:
    """Fill a state up to that many rounds. Its agents have thinned out all but the last of the copies."""
    for path in state.rglob("*.db"):
        if path.name == "manual.db":
            continue
        with closing(sqlite3.connect(path)) as database, database:
            (last,) = database.execute("SELECT max(round) FROM experiments").fetchone()
            for name, columns in (_COPIES if path.name == "study.db" else _JOURNAL_COPIES).items():
                copy = f"{_LATER} INSERT INTO {name} SELECT {columns} FROM {name}, later WHERE round = :last"
                database.execute(copy, {"last": last, "rounds": rounds})
            if path.name != "study.db":
                thinned = "UPDATE notes SET value = json_set(value, '$.through', ?) WHERE key = 'retained'"
                database.execute(thinned, [rounds - 1])


def main(jobs: Jobs) -> None:
    jobs = Jobs(None, 1)  # the states are in a new folder each time
    with tempfile.TemporaryDirectory() as folder:
        young, old = Path(folder, "young"), Path(folder, "old")
        jobs.alone(kept, young, WARM_UP)
        age(shutil.copytree(young, old), A_YEAR)
        early, late = (jobs.alone(kept, state, MEASURED) for state in (young, old))
    rows = [(name, early[name], late[name], f"{late[name] / early[name]:.2f}") for name in early]
    publish("long-run", table(("", "after a week", "after a year", "ratio"), rows))
