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


class Workdir:
    """A working directory with an oracle that logs each run, and ways to run `dmabo` in it."""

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
        """Run a command in this process. Errors are raised, as `main` would get them."""
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    def start(self, *arguments):
        """Start a command as a process. Returns it, and a function that returns its output once that has some words."""
        log = self.folder / f"{len(self.processes)}.log"
        with log.open("w") as file:
            command = [sys.executable, "-m", "dmabo", *map(str, arguments)]
            self.processes.append(process := subprocess.Popen(command, stdout=file, stderr=file))
        return process, lambda words: eventually(lambda: words in (text := log.read_text("utf-8")) and text)


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # These would take over pytest's logging.
    for setup in ("dmabo.runtime.logs.show_logs", "dmabo.cli.progress.show_warnings"):
        monkeypatch.setattr(setup, lambda *_: None)
    yield (workdir := Workdir(tmp_path))
    for process in workdir.processes:
        process.kill()
        process.wait()
