"""The python and command oracles, against real processes, and what is refused at load."""

import asyncio
import os
import sys
import threading
from pathlib import Path

import pytest

import dmabo
from dmabo_agent.journal import Journal, open_journals
from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import ExperimentRequest
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import together
from tests.agent.oracles.studies import study
from tests.support import eventually

SIMULATOR = '''
import json, os, subprocess, sys, time

def evaluate(x, folder, fault):
    """The fault strikes once."""
    print("a line of chatter")
    marker = os.path.join(folder, "struck")
    if os.path.exists(marker):
        return {"f": x * x, "note": "fine", "nothing": float("nan")}
    with open(marker, "w") as file:
        if fault == "hang":
            file.write(f"{os.getpid()} {subprocess.Popen(['sleep', '600']).pid}")
    if fault == "hang":
        time.sleep(600)
    if fault == "raise":
        raise ValueError("the solver diverged")
    if fault == "crash":
        os._exit(9)
    return {"nan": {"f": float("nan")}, "inf": {"f": float("inf")}, "text": {"f": "high"}, "none": None,
            "misspelt": {"ff": 1.0, "g": 2.0}}[fault]

if __name__ == "__main__":
    print(json.dumps(evaluate(**json.load(sys.stdin))))
'''


def simulated(folder, kind, fault, **options):
    file = folder / "a simulator.py"
    file.write_text(SIMULATOR)
    target = f"{file}:evaluate" if kind == "python" else [sys.executable, str(file)]
    oracle = {kind: target, "args": {"folder": str(folder), "fault": fault}, **options}
    return dmabo.run(study(oracle)).experiments["a0"]


@pytest.mark.parametrize("kind", ["python", "command"])
@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("raise", "ValueError: the solver diverged"),
        ("crash", "exit code 9"),
        ("nan", "the reading f is not a usable number: nan"),
        ("inf", "the reading f is not a usable number: inf"),
        ("text", "the reading f is not a usable number: 'high'"),
        ("none", "returned NoneType, not a mapping"),
        ("misspelt", "no reading named f; the oracle returned ff, g"),
    ],
)
def test_a_fault_is_one_recorded_failure(tmp_path, kind, fault, words):
    failed, next_one = simulated(tmp_path, kind, fault)
    assert (failed.status, next_one.status) == ("failed", "ok")
    assert words in failed.error
    assert next_one.readings == {"f": pytest.approx(next_one.settings["x"] ** 2), "note": "fine"}


def alive(pid):
    stat = Path(f"/proc/{pid}/stat")
    try:
        os.kill(pid, 0)
        return not stat.exists() or stat.read_text().rpartition(")")[2].split()[0] != "Z"
    except (ProcessLookupError, FileNotFoundError):
        return False


@pytest.mark.parametrize("kind", ["python", "command"])
def test_a_time_out_ends_the_run_and_what_it_started(tmp_path, kind):
    failed, next_one = simulated(tmp_path, kind, "hang", timeout="3s")
    assert (failed.error, next_one.status) == ("no result within the time-out of 3 s", "ok")
    pids = [int(pid) for pid in (tmp_path / "struck").read_text().split()]
    assert len(pids) == 2
    eventually(lambda: not any(map(alive, pids)))


@pytest.mark.parametrize(
    ("oracle", "source", "words"),
    [
        ({"python": "{file}:evalute"}, "def evaluate(x): ...", "there is no function 'evalute'; there is evaluate"),
        ({"python": "{file}:evaluate"}, "def evaluate(y): ...", "it takes y"),
        ({"python": "{file}:evaluate"}, "import not_there", "No module named 'not_there'"),
        ({"python": "{file}"}, "", "write file.py:function"),
        ({"python": "{file}x.py:evaluate"}, "", "there is no file"),
        ({"command": ["not-a-program"]}, "", "cannot find a program 'not-a-program'"),
        ({"command": "echo 1; echo 2"}, "", "a command is a list"),
        ({"http": "localhost/run"}, "", "not a web address"),
        ({"pyton": "{file}:evaluate"}, "", "did you mean 'python'"),
    ],
)
def test_an_oracle_that_cannot_work_is_refused_before_any_round(tmp_path, oracle, source, words):
    (tmp_path / "sim.py").write_text(source)
    oracle = {key: v.format(file=tmp_path / "sim.py") if isinstance(v, str) else v for key, v in oracle.items()}
    with pytest.raises(dmabo.BadInput, match=words):
        dmabo.run(study(oracle))


def test_a_slow_oracle_does_not_hold_up_a_fleet_that_shares_processes(tmp_path):
    """The first call returns only once all the others have."""
    source = f"""
import os, time
def evaluate(x, round):
    while round == 0 and not os.path.exists({str(tmp_path / "go")!r}):
        time.sleep(0.01)
    return {{"f": os.getpid()}}
"""
    (tmp_path / "sim.py").write_text(source)
    sites = load_study(study({"python": f"{tmp_path / 'sim.py'}:evaluate"}, agents=60)).sites.values()

    async def run():
        oracles = [make_oracle(site, Journal(open_journals(None), site.name)) for site in sites]
        await together(oracle.check() for oracle in oracles)
        slow, *others = (asyncio.create_task(o.run(ExperimentRequest(at, {"x": 1}))) for at, o in enumerate(oracles))
        outcomes = await together(others)
        assert not slow.done()
        (tmp_path / "go").touch()
        await slow
        await together(oracle.close() for oracle in oracles)
        return {outcome.readings["f"] for outcome in outcomes}

    assert len(asyncio.run(run())) < 30


def test_the_agents_of_a_round_run_at_the_same_time():
    everyone = threading.Barrier(3)
    result = dmabo.run(study({"python": lambda x: {"f": everyone.wait(timeout=30)}}, agents=3))
    assert [r.objective for r in result.history] == [0 + 1 + 2] * 2


def test_a_function_that_hangs_is_abandoned():
    def hangs_once(x, round):
        if round == 1:
            study_over.wait(600)
        return {"f": x}

    study_over = threading.Event()
    result = dmabo.run(study({"python": hangs_once, "timeout": 1}))
    study_over.set()
    assert [one.status for one in result.experiments["a0"]] == ["failed", "ok"]
