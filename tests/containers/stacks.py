"""Compose projects on the real engine, removed again with all that they made."""

import functools
import json
import os
import secrets
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx

from tests.support import eventually, free_port, require_tool, unavailable

SECONDS = 300
PREFIX = f"dmabo-{secrets.token_hex(3)}-"  # of every project and image of this run


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout.strip()


def docker(*arguments):
    return run(require_tool("docker"), *arguments)


def wait_for(condition):
    """`eventually`, but asking less often, since each `docker` command takes processor time from the containers."""
    return eventually(lambda: condition() or time.sleep(0.25), SECONDS)


def succeeds(container, *command):
    return not subprocess.run(["docker", "exec", container, *command], capture_output=True).returncode


def logs(container):
    return subprocess.run(["docker", "logs", container], capture_output=True, text=True).stderr


@functools.cache
def compose(major):
    """The command of that major version of Compose. Version 2 stands for all later ones."""
    beside_python = Path(sys.executable).with_name("docker-compose")
    for command in (["docker", "compose"], [beside_python], ["docker-compose"], ["/usr/bin/docker-compose"]):
        if shutil.which(command[0]):
            version = subprocess.run([*command, "version", "--short"], capture_output=True, text=True).stdout
            if version and min(int(version.lstrip("v").partition(".")[0]), 2) == major:
                return command
    return unavailable(f"Compose {major} is not installed")


class Stack:
    def __init__(self, command, folder, base, variables):
        self.name, self.port = f"{PREFIX}{secrets.token_hex(2)}", free_port()
        self.command, self.folder, self.files = command, folder, []
        # The classic builder needs no plug-in, and both versions of Compose then share one cache.
        self.variables = {"BASE_IMAGE": base, "DMABO_PORT": str(self.port), "DOCKER_BUILDKIT": "0", **variables}
        self.variables |= {"COMPOSE_BAKE": "false", "COMPOSE_HTTP_TIMEOUT": str(SECONDS)}

    def __call__(self, *arguments):
        files = [f"--file={file}" for file in self.files]
        return run(*self.command, "-p", self.name, *files, *arguments, cwd=self.folder, env=os.environ | self.variables)

    def container(self, service):
        labels = f"com.docker.compose.project={self.name}", f"com.docker.compose.service={service}"
        return docker("ps", "--all", "--quiet", *(f"--filter=label={label}" for label in labels))

    def inspect(self, service):
        return json.loads(docker("inspect", self.container(service)))[0]

    def get(self, path):
        """GET a path of the API, retrying until the coordinator answers."""

        def answer():
            try:
                return [httpx.get(f"http://127.0.0.1:{self.port}/api/v1/{path}", trust_env=False).json()]
            except httpx.TransportError:
                return None

        return eventually(answer, SECONDS)[0]

    def status_once(self, condition):
        return eventually(lambda: condition(status := self.get("status")) and status, SECONDS)

    def wait_until_healthy(self, services):
        """Run each one's own health check now, since the engine would first wait for half a minute."""
        for service in services:
            kind, *check = self.inspect(service)["Config"]["Healthcheck"]["Test"]
            assert kind == "CMD"
            wait_for(functools.partial(succeeds, self.container(service), *check))


@contextmanager
def project(command, folder, base, services, scratch, **variables):
    stack = Stack(command, folder, base, variables)
    # Docker would pass the name of a stopped container on to this machine's name servers.
    offline = scratch / "offline.yml"
    offline.write_text(json.dumps({"services": {service: {"dns": "127.0.0.1"} for service in services}}))
    stack.files = [*sorted(folder.glob("docker-compose*.yml"), reverse=True), offline]
    try:
        yield stack
    finally:
        try:
            print(stack("logs", "--no-color", "--tail=40"))
        finally:
            stack("down", "--volumes", "--remove-orphans", "--timeout=10")
