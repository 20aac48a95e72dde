"""A folder in which commands and services of any version run as real processes."""

import json
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import dmabo
from benchmarks.launcher import lasting_port
from tests.support import eventually

TOKEN = "token-of-the-tests"


def loopback():
    """An address that stays free while its service is down for an upgrade."""
    return f"127.0.0.1:{lasting_port()}"


class Workspace:
    def __init__(self, folder):
        self.folder, self._services = folder, {}
        self.port = lasting_port()
        self.url = f"http://127.0.0.1:{self.port}/"
        self.client = dmabo.Client(self.url, token=TOKEN)
        shutil.copy(Path(__file__).with_name("oracle.py"), folder)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill(*self._services)
        self.let_go("*")

    def write(self, name, content):
        (self.folder / name).write_text(json.dumps(content))

    def python(self, version, *arguments, codes=(0,)):
        """Run to the end, and return what was printed."""
        done = subprocess.run(**self._process(version, arguments), capture_output=True, text=True, timeout=150)
        assert done.returncode in codes, done.stderr
        return done.stdout

    def dmabo(self, version, *arguments, codes=(0,)):
        return self.python(version, "-m", "dmabo", *arguments, codes=codes)

    def run(self, version, *flags, state="state", codes=(0,)):
        """`dmabo run` of study.yaml. Returns the closing status."""
        arguments = "run", "study.yaml", "--state", state, "--port", self.port, "--json", *flags
        return json.loads(self.dmabo(version, *arguments, codes=codes))

    def export(self, version, state="state"):
        return json.loads(self.dmabo(version, "export", "--state", state, "--format", "json"))

    def start(self, version, *arguments, cwd="."):
        with (self.folder / f"{len(list(self.folder.glob('*.log')))}-{arguments[0]}.log").open("w") as log:
            process = self._process(version, ["-m", "dmabo", *arguments], cwd)
            service = subprocess.Popen(**process, stdout=log, stderr=log)
        self._services[service] = log.name
        return service

    def coordinator(self, version, *flags):
        return self.start(version, "coordinator", "study.yaml", "--state", "state", "--port", self.port, *flags)

    def agent(self, version, name, *flags):
        return self.start(version, "agent", f"{name}.yaml", "--state", f"{name}.state", *flags)

    def output(self, service):
        return Path(self._services[service]).read_text()

    def kill(self, *services):
        for service in services:
            service.kill()
        self._reap(services)

    def terminate(self, *services):
        for service in services:
            service.terminate()
        self._reap(services)

    def until(self, condition):
        """Wait for a true value. The server may not be up yet, but no service may end meanwhile."""

        def attempt():
            for service in self._services:
                assert service.poll() is None, self.output(service)
            with suppress(dmabo.DmaboError):
                return condition()

        return eventually(attempt, 120)

    def until_status(self, phase):
        return self.until(lambda: (status := self.client.status()).status == phase and status)

    def hold(self, agent, round):
        """From this round on, the agent's experiments begin and do not end."""
        (self.folder / f"{agent}.hold.{round}").touch()

    def let_go(self, agent, round="*"):
        for file in self.folder.glob(f"{agent}.hold.{round}"):
            file.unlink()

    def runs(self, agent, by=None):
        """The rounds for which the agent's simulator was called, by any version or by that one."""
        log = self.folder / f"{agent}.runs"
        lines = map(json.loads, log.read_text().split("\n")[:-1] if log.exists() else [])
        return [line["round"] for line in lines if by is None or by.holds(line["code"])]

    def _process(self, version, arguments, cwd="."):
        environment = version.environment(self.folder / "plugins") | {"DMABO_TOKEN": TOKEN}
        return {"args": [sys.executable, *map(str, arguments)], "env": environment, "cwd": self.folder / cwd}

    def _reap(self, services):
        for service in services:
            service.wait(60)
            del self._services[service]
