import json
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from dmabo.cli import app
from tests.support import eventually

ORACLE = """\
def run(x, round, tally):
    with open(tally, "a") as file:
        print(round, file=file)
    return {"cost": (x - 0.3) ** 2}
"""


class Desk:
    """A folder with an oracle that notes each run, and the command line."""

    def __init__(self, folder):
        self.folder, self.processes = folder, []
        (folder / "oracle.py").write_text(ORACLE)

    def write(self, name, content):
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content if isinstance(content, str) else json.dumps(content, ensure_ascii=False), "utf-8")
        return path

    def site(self, tally="tally", **more):
        oracle = {"python": "oracle.py:run", "args": {"tally": tally}}
        return {"parameters": {"x": {"min": 0, "max": 1}}, "oracle": oracle, **more}

    def study(self, agents, **more):
        return self.write("study.yaml", {"rounds": 2, "objective": {"minimize": "cost"}, "agents": agents, **more})

    def runs(self, tally="tally"):
        return [int(line) for line in (self.folder / tally).read_text().split()]

    def dmabo(self, *arguments):
        """In this process. Errors are raised, as `main` would get them."""
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    def start(self, *arguments):
        """In a process of its own. Returns it, and a function that waits for words in its output and returns that."""
        log = self.folder / f"{len(self.processes)}.log"
        with log.open("w") as file:
            command = [sys.executable, "-m", "dmabo", *map(str, arguments)]
            self.processes.append(process := subprocess.Popen(command, stdout=file, stderr=file))
        return process, lambda words: eventually(lambda: words in (text := log.read_text("utf-8")) and text)


@pytest.fixture
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for setup in (
        "dmabo.runtime.logs.show_logs",
        "dmabo.cli.progress.show_warnings",
    ):  # they would take over pytest's logging
        monkeypatch.setattr(setup, lambda *_: None)
    yield (desk := Desk(tmp_path))
    for process in desk.processes:
        process.kill()
        process.wait()
