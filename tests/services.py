"""Real `dmabo` processes, and files for them to run."""

import json
from contextlib import closing, contextmanager, suppress

from benchmarks.launcher import Command, lasting_port
from dmabo_common.errors import BadInput
from dmabo_coordinator.storage.records import Records
from tests.support import eventually

# It stays in a round for as long as a file is named after that round.
ORACLE = """\
import os, time

def run(load, name, round):
    with open(f"{name}.runs", "a") as runs:
        print(round, file=runs)
    while os.path.exists(f"{name}.hold{round}"):
        time.sleep(0.02)
    return {"cost": (load - 0.7) ** 2, "power": 1 + 2 * load}
"""


def site(name, **oracle):
    oracle = {"python": "oracle.py:run", "args": {"name": name}} | oracle
    return {"parameters": {"load": {"min": 0, "max": 2}}, "oracle": oracle}


def study(agents, **keys):
    budgets = {"limits": {"power": {"max": 9}}, "balances": {"load": {"sum": "load", "max": 2}}}
    return {"rounds": 4, "objective": {"minimize": "cost"}, **budgets, "agents": agents} | keys


class Services:
    def __init__(self, folder):
        self.folder, self.state, self._commands = folder, folder / "study.state", []
        self.address = f"127.0.0.1:{lasting_port()}"
        (folder / "oracle.py").write_text(ORACLE)

    def write(self, name, content):
        (path := self.folder / f"{name}.yaml").write_text(json.dumps(content))
        return path

    def start(self, *arguments, prepare=None):
        self._commands.append(Command(self.folder / f"log{len(self._commands)}", *arguments, prepare=prepare))
        return self._commands[-1]

    def agent(self, *flags, prepare=None):
        return self.start("agent", self.folder / "site.yaml", "--listen", self.address, *flags, prepare=prepare)

    def coordinator(self, command="coordinator", *flags, prepare=None):
        study = self.folder / "study.yaml"
        return self.start(command, study, "--state", self.state, "--port", 0, *flags, prepare=prepare)

    def runs(self, name):
        path = self.folder / f"{name}.runs"
        return [int(round) for round in path.read_text().split()] if path.exists() else []

    def hold(self, name, round):
        (path := self.folder / f"{name}.hold{round}").touch()
        return path

    def read(self, what):
        """`what(records)`, or None before the study has begun."""
        with suppress(BadInput), closing(Records(self.state)) as records:
            return what(records)
        return None

    def finish(self):
        eventually(lambda: self.read(lambda records: records.status().status) == "finished")


@contextmanager
def services_in(folder):
    services = Services(folder)
    try:
        yield services
    finally:
        for command in services._commands:
            command.kill()
