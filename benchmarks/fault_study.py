"""The study that the fault benchmark disturbs: one agent is a simulator, and the other is hardware."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from dmabo.deploy.certs import write_certs
from dmabo_agent.journal import Entry, Journal, open_journals
from dmabo_common.errors import BadInput
from dmabo_coordinator.storage.records import Records

AGENTS = ("simulator", "hardware")
ROUNDS = 10
TUNING, VERIFYING, ALL_PHASES = 5, 12, 22  # rounds of a study that goes on to keep, until its weather station fails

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


def write_study(
    folder: Path, method: str, seed: int, rounds: int, lost: Collection[int], agents: Mapping[str, object]
) -> None:
    """Write a file for each process, and the certificates. The hardware is out of reach in the `lost` rounds."""
    folder.mkdir(parents=True)
    (folder / "oracle.py").write_text(_ORACLE)
    write_certs(folder / "certs", AGENTS)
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
        "agents": agents,
    }
    if rounds == ALL_PHASES:
        later = {"rounds": TUNING, "verify": {"rounds": VERIFYING}, "keep": True}
        files["coordinator"] |= later | {"limits": {"power": {"max": 5}}}
    for name, content in files.items():
        (folder / f"{name}.yaml").write_text(json.dumps(content))


def records_of(folder: Path) -> closing[Records]:
    return closing(Records(folder / "coordinator.state"))


def is_finished(folder: Path) -> bool:
    with suppress(BadInput), records_of(folder) as records:
        return bool(records.get("phase", {}).get("status") == "finished") or records.completed() == ALL_PHASES
    return False


def journal_of(folder: Path, agent: str) -> list[Entry]:
    with closing(open_journals(folder / f"{agent}.state" / "site.db", write=False)) as database:
        return Journal(database, agent).entries()


def outcome_of(folder: Path) -> dict[str, object]:
    journals = [(e.round, e.settings, e.context, e.readings) for a in AGENTS for e in journal_of(folder, a)]
    return study_outcome(folder / "coordinator.state", AGENTS) | {"journals": journals}


def study_outcome(state: Path, agents: Collection[str]) -> dict[str, object]:
    """All but clock times and the wording of failures. Numbers are compared to the last bit."""
    with closing(Records(state)) as records:
        return {
            "rounds": [one.model_dump(exclude={"time"}) for one in records.rounds()],
            "prices and ledger": records.get("books"),
            "recommendation": records.get("advice"),
            "phase and gain": [records.get(key) for key in ("course", "outlook", "mismatches")],
            "results": [e.model_dump(exclude={"status", "error"}) for a in agents for e in records.experiments(a)],
        }


def missing_rounds(folder: Path, agent: str, rounds: int) -> set[int]:
    """The rounds for which the coordinator does not hold what the oracle itself says that it returned."""
    calls = set((folder / f"{agent}.calls").read_text().splitlines())
    with records_of(folder) as records:
        held = {one.round for one in records.experiments(agent) if f"{one.round} {one.objective}" in calls}
    return set(range(1, rounds + 1)) - held
