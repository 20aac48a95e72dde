"""A deployed study whose experiments a test can hold open, and the undisturbed run that it must equal."""

import json
from collections import Counter

import dmabo
from benchmarks.fault_study import study_outcome
from dmabo.deploy.writer import deploy
from dmabo_common.schema.study_file import load_study
from tests.containers.stacks import PREFIX, SECONDS, docker, logs, wait_for

AGENTS = ("north", "south")
SERVICES = ["coordinator", "agent-north", "agent-south"]
ROUNDS = 6

# In a container, it notes each run in the state volume, and stays in rounds 2 and 4 until it is let go.
_ORACLE = """\
import os, random, time

def run(load, best, round, seed):
    if os.path.exists("/run/secrets/bundle.pem"):
        with open("/state/runs", "a") as runs:
            print(round, file=runs)
        while round in (2, 4) and not os.path.exists(f"/state/go{round}"):
            time.sleep(0.05)
    return {"cost": (load - best) ** 2 + random.Random(seed).gauss(0, 0.02), "power": 1 + load**2}
"""


class Fleet:
    """North is hardware, so that an experiment which is cut off or repeated there shows in the result."""

    def __init__(self, folder):
        self.folder, self.file, self.out = folder, folder / "study/study.yaml", folder / "out"
        self.sites = {"north": _site(1.5, hardware=True), "south": _site(0.9)}
        self.file.parent.mkdir()
        self.file.with_name("oracle.py").write_text(_ORACLE)

    def write(self, **agents):
        budgets = {"limits": {"power": {"max": 4.2}}, "balances": {"load": {"sum": "load", "equals": 2}}}
        study = {"name": f"{PREFIX}fleet", "rounds": ROUNDS, "objective": {"minimize": "cost"}, **budgets}
        self.file.write_text(json.dumps(study | {"agents": self.sites | agents}))
        return self.file

    def deploy(self, **agents):
        deploy(load_study(self.write(**agents)), self.file, self.out, self.out / "certs")

    def undisturbed(self):
        dmabo.run(self.write(), state=self.folder / "undisturbed")
        return study_outcome(self.folder / "undisturbed", AGENTS)

    def outcome(self, coordinator):
        wait_for_log(coordinator, "finished: ")
        docker("exec", coordinator, "dmabo", "backup", "/state", "/tmp/copy")
        docker("cp", f"{coordinator}:/tmp/copy", self.folder / "copy")
        return study_outcome(self.folder / "copy", AGENTS)


def _site(best, **oracle):
    oracle |= {"python": "oracle.py:run", "args": {"best": best}}
    return {"parameters": {"load": {"min": 0, "max": 2}}, "share": "all", "oracle": oracle}


def wait_in_round(round, *containers):
    script = f"until grep -qsx {round} /state/runs; do sleep 0.1; done"
    for container in containers:
        docker("exec", container, "timeout", str(SECONDS), "sh", "-c", script)


def wait_for_log(container, words):
    wait_for(lambda: words in logs(container))


def let_go(round, *containers):
    for container in containers:
        docker("exec", container, "touch", f"/state/go{round}")


def repeated_rounds(container):
    runs = Counter(map(int, docker("exec", container, "cat", "/state/runs").split()))
    assert sorted(runs) == list(range(1, ROUNDS + 1))
    return [round for round, times in runs.items() if times > 1]
