"""Kills a coordinator and its agents at every step of a round, and compares each run with an uninterrupted one.

One agent is a simulator and the other is hardware. A hardware experiment that a kill cuts off must not be run again,
so it has no result; in the uninterrupted run, the oracle is out of reach in those same rounds.
"""

from __future__ import annotations

import itertools
import json
import random
import signal
import tempfile
import time
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from benchmarks.jobs import Jobs
from benchmarks.kills import AGENT_STEPS, COORDINATOR_STEPS, LATER_STEPS, Kill
from benchmarks.launcher import Command, lasting_port
from benchmarks.report import publish, table
from dmabo_agent.journal import Entry, Journal, open_journals
from dmabo_common.errors import BadInput
from dmabo_coordinator.storage.records import Records

METHODS = ("clearing", "primal-dual")
STEPS = {"coordinator": COORDINATOR_STEPS, "simulator": AGENT_STEPS, "hardware": AGENT_STEPS}
AGENTS = ("simulator", "hardware")
ROUNDS = 10
TUNING, VERIFYING, ALL_PHASES = 5, 12, 22  # rounds of a study that goes on to keep, until its weather station fails

_RUN_SECONDS = 900
_ORACLE = """\
import math, random

def weather(round, last):
    if round > last:
        raise ConnectionError
    return {"outdoor": 20 + 5 * math.sin(round)}

def run(load, fan, name, lost, round, seed, outdoor=20, last=None):
    if round in lost:
        raise ConnectionError
    noise = random.Random(seed).gauss
    power = load**2 * outdoor / 20 + fan / 10 + noise(0, 0.02)
    readings = {"cost": (load - len(name) / 10) ** 2 + 3 / fan + noise(0, 0.02), "power": power}
    with open(name + ".calls", "a") as calls:
        print(round, readings["cost"], file=calls)
    return readings
"""

Schedule = Mapping[str, Sequence[Kill]]  # by process, in the order of its lives


@dataclass(frozen=True)
class Verdict:
    kills: list[tuple[str, str]]  # process and step
    differences: list[str]  # from the uninterrupted run
    cut_off: int  # hardware experiments
    lost: int  # results missing at the coordinator, other than those cut off
    repeated: int  # hardware experiments

    @property
    def sound(self) -> bool:
        return not (self.differences or self.lost or self.repeated)


def schedule(seed: int, most: int = sum(map(len, STEPS.values()))) -> Schedule:
    """Every step of every process once, or a sample of them. A process is killed at most once within a round."""
    rng = random.Random(seed)
    pairs = [(process, step) for process, steps in STEPS.items() for step in steps]
    rounds = {process: rng.sample(range(1, ROUNDS + 1), ROUNDS) for process in STEPS}
    kills: dict[str, list[Kill]] = {process: [] for process in STEPS}
    for process, step in rng.sample(pairs, min(most, len(pairs))):
        round = rounds[process].pop() if step.stage == "round" else 0 if step.stage == "start" else ROUNDS + 1
        kills[process].append(Kill(step, round, calls=int(10 ** rng.uniform(2, 4.7))))
    # A kill during start-up falls in the recovery from some other one.
    return {p: sorted(own, key=lambda kill: kill.round or rng.uniform(0, ROUNDS)) for p, own in kills.items()}


def later_schedule(seed: int) -> Schedule:
    """Every step of a round once, for every process, while the study verifies or keeps."""
    rng, (changing, changed, counting, planning) = random.Random(seed), LATER_STEPS
    ends = rng.sample([TUNING + 1, TUNING + VERIFYING + 1], 2)
    kills: dict[str, list[Kill]] = {process: [] for process in STEPS}
    kills["coordinator"] = [Kill(changing, ends[0]), Kill(changed, ends[1]), Kill(counting, TUNING + 2)]
    for process, own in kills.items():
        steps = [step for step in STEPS[process] if step.stage == "round"]
        steps = [planning if own and step.when == "sometime" else step for step in steps]
        free = sorted({*range(TUNING + 1, ALL_PHASES)} - {kill.round for kill in own})
        for step, round in zip(steps, rng.sample(free, len(steps)), strict=True):
            own.append(Kill(step, round, calls=int(10 ** rng.uniform(2, 4.7))))
    return {process: sorted(own, key=lambda kill: kill.round) for process, own in kills.items()}


def trial(folder: Path, method: str, seed: int, kills: Schedule, rounds: int = ROUNDS) -> Verdict:
    killed, plain = folder / "killed", folder / "plain"
    done = play(killed, method, seed, rounds, kills)
    cut_off = {entry.round for entry in _journal(killed, "hardware") if entry.status == "interrupted"}
    play(plain, method, seed, rounds, {}, lost=cut_off)
    outcomes = _outcome(killed), _outcome(plain)
    excused = cut_off & {kill.round for kill in kills.get("hardware", ()) if kill.step.cuts_experiment}
    calls = Counter(line.split()[0] for line in (killed / "hardware.calls").read_text().splitlines())
    return Verdict(
        kills=done,
        differences=[part for part in outcomes[0] if outcomes[0][part] != outcomes[1][part]],
        cut_off=len(cut_off),
        lost=len(_missing(killed, "simulator", rounds)) + len(_missing(killed, "hardware", rounds) - excused),
        repeated=calls.total() - len(calls),
    )


def play(
    folder: Path, method: str, seed: int, rounds: int, kills: Schedule, lost: Collection[int] = ()
) -> list[tuple[str, str]]:
    """Run the study to its end, starting again each process that dies. Returns the kills that took place."""
    commands = _write_study(folder, method, seed, rounds, lost)
    waiting = {name: list(kills.get(name, ())) for name in commands}

    def start(name: str) -> Command:
        return Command(folder / name, *commands[name], prepare=next(iter(waiting[name]), None))

    running, done, deadline = {name: start(name) for name in commands}, [], time.monotonic() + _RUN_SECONDS
    try:
        while not _finished(folder):
            for name, command in running.items():
                if command.process.exitcode == -signal.SIGKILL and waiting[name]:
                    done.append((name, waiting[name].pop(0).step.name))
                    running[name] = start(name)
                elif command.process.exitcode not in (None, -signal.SIGKILL) or time.monotonic() > deadline:
                    raise RuntimeError(f"the {name} ended by itself, or the study hangs:\n{command.err[-3000:]}")
            time.sleep(0.05)
    finally:
        for command in running.values():
            command.kill()
    return done


def _write_study(folder: Path, method: str, seed: int, rounds: int, lost: Collection[int]) -> dict[str, list[object]]:
    folder.mkdir(parents=True)
    (folder / "oracle.py").write_text(_ORACLE)
    addresses = {name: f"127.0.0.1:{lasting_port()}" for name in AGENTS}
    knobs = {"load": {"min": 0, "max": 2}, "fan": {"min": 1, "max": 9, "step": 1}}
    if rounds == ALL_PHASES:
        knobs = {name: knob | {"start": 1} for name, knob in knobs.items()}
    oracles = {
        "simulator": {"args": {"name": "simulator", "lost": [], "last": ALL_PHASES}, "context": "oracle.py:weather"},
        "hardware": {"args": {"name": "hardware", "lost": sorted(lost)}, "hardware": True},
    }
    files: dict[str, Any] = {
        name: {"name": name, "parameters": knobs, "oracle": {"python": "oracle.py:run", **oracles[name]}}
        for name in AGENTS
    }
    files["simulator"] |= {"share": "all", "context": ["outdoor"]}
    files["coordinator"] = {
        "rounds": ROUNDS,
        "seed": seed,
        "method": method,
        "objective": {"minimize": "cost"},
        "limits": {"power": {"max": 3.2}},
        "balances": {"load": {"sum": "load", "equals": 2}},
        "agents": {name: {"address": address} for name, address in addresses.items()},
    }
    if rounds == ALL_PHASES:
        later = {"rounds": TUNING, "verify": {"rounds": VERIFYING}, "keep": True}
        files["coordinator"] |= later | {"limits": {"power": {"max": 5}}}
    for name, content in files.items():
        (folder / f"{name}.yaml").write_text(json.dumps(content))
    agents = {name: ["agent", folder / f"{name}.yaml", "--listen", addresses[name]] for name in AGENTS}
    return agents | {"coordinator": ["coordinator", folder / "coordinator.yaml", "--port", 0]}


def _records(folder: Path) -> closing[Records]:
    return closing(Records(folder / "coordinator.state"))


def _finished(folder: Path) -> bool:
    with suppress(BadInput), _records(folder) as records:
        return bool(records.get("phase", {}).get("status") == "finished") or records.completed() == ALL_PHASES
    return False


def _journal(folder: Path, agent: str) -> list[Entry]:
    with closing(open_journals(folder / f"{agent}.state" / "site.db", write=False)) as database:
        return Journal(database, agent).entries()


def _outcome(folder: Path) -> dict[str, object]:
    """All but clock times and the wording of failures. Numbers are compared to the last bit."""
    with _records(folder) as records:
        return {
            "rounds": [one.model_dump(exclude={"time"}) for one in records.rounds()],
            "prices and ledger": records.get("books"),
            "recommendation": records.get("advice"),
            "phase and gain": [records.get(key) for key in ("course", "outlook", "mismatches")],
            "results": [e.model_dump(exclude={"status", "error"}) for a in AGENTS for e in records.experiments(a)],
            "journals": [(e.round, e.settings, e.context, e.readings) for a in AGENTS for e in _journal(folder, a)],
        }


def _missing(folder: Path, agent: str, rounds: int) -> set[int]:
    """The rounds for which the coordinator does not hold what the oracle itself says that it returned."""
    calls = set((folder / f"{agent}.calls").read_text().splitlines())
    with _records(folder) as records:
        held = {one.round for one in records.experiments(agent) if f"{one.round} {one.objective}" in calls}
    return set(range(1, rounds + 1)) - held


def killed(method: str, kills: int, first_seed: int) -> list[Verdict]:
    verdicts, seeds = [], itertools.count(first_seed)
    while (left := kills - sum(len(verdict.kills) for verdict in verdicts)) > 0:
        with tempfile.TemporaryDirectory() as folder:
            verdicts.append(trial(Path(folder), method, seed := next(seeds), schedule(seed, left)))
    return verdicts


def killed_later(method: str, seed: int) -> list[Verdict]:
    with tempfile.TemporaryDirectory() as folder:
        return [trial(Path(folder), method, seed, later_schedule(seed), ALL_PHASES)]


def main(jobs: Jobs) -> None:
    _publish("faults", jobs.map(killed, [(method, 100, 100 * at) for at, method in enumerate(METHODS)]))


def later_phases(jobs: Jobs) -> None:
    _publish("later-faults", jobs.map(killed_later, [(method, 1000 + at) for at, method in enumerate(METHODS)]))


def _publish(section: str, outcomes: Sequence[Sequence[Verdict]]) -> None:
    rows = []
    for method, runs in zip(METHODS, outcomes, strict=True):
        victims = [process for verdict in runs for process, _ in verdict.kills]
        counts = [len(runs), len(victims), victims.count("coordinator"), sum(not v.differences for v in runs)]
        counts += [sum(v.lost for v in runs), sum(v.cut_off for v in runs), sum(v.repeated for v in runs)]
        rows.append((method, *counts))
    header = "method", "runs", "kills", "of the coordinator", "runs equal to the uninterrupted one", "results lost"
    publish(section, table((*header, "hardware experiments cut off", "repeated"), rows))
    if unsound := [verdict for runs in outcomes for verdict in runs if not verdict.sound]:
        raise SystemExit(f"These runs went wrong: {unsound}")
