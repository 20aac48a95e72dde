"""A stack on the real engine's swarm, removed again with all that it made."""

import json
import os
import secrets
import subprocess
from contextlib import ExitStack, contextmanager

from tests.containers.stacks import PREFIX, docker, run, wait_for
from tests.support import free_port, unavailable

_GATEWAY = "docker_gwbridge"  # a swarm makes this network, and leaves it behind


@contextmanager
def swarm():
    """Yields this node's id. If the engine is in no swarm, one is begun on loopback, and left afterwards."""
    with ExitStack() as undo:
        if _swarm_info()["LocalNodeState"] == "inactive":
            if _GATEWAY not in _networks():
                undo.callback(wait_for, lambda: _remove_network(_GATEWAY))
            address = f"127.0.0.1:{free_port()}"
            docker("swarm", "init", "--advertise-addr", address, "--listen-addr", address)
            undo.callback(docker, "swarm", "leave", "--force")
        if not (info := _swarm_info())["ControlAvailable"]:
            unavailable("this engine is in a swarm that it does not manage")
        yield info["NodeID"]


class SwarmStack:
    def __init__(self, folder, services, node, scratch):
        self.name, self.folder, self.services = f"{PREFIX}{secrets.token_hex(2)}", folder, services
        self.variables = {f"NODE_{name.upper().replace('-', '_')}": f"node.id=={node}" for name in services}
        # A task gets its name only once it is healthy, so waits are shortened. Its look-ups stay on this machine.
        quick = {"healthcheck": {"interval": "2s"}, "deploy": {"restart_policy": {"delay": "0s"}}, "dns": "127.0.0.1"}
        self.quick = scratch / "quick.yml"
        self.quick.write_text(json.dumps({"version": "3.8", "services": dict.fromkeys(services, quick)}))

    def deploy(self):
        files = "--compose-file=docker-compose.yml", f"--compose-file={self.quick}"
        command = "docker", "stack", "deploy", *files, "--resolve-image=never", self.name
        run(*command, cwd=self.folder, env=os.environ | self.variables)

    def task(self, service, after=None):
        """The container of that service once it is healthy, and is no longer the one given as `after`."""
        filters = f"--filter=label=com.docker.swarm.service.name={self.name}_{service}", "--filter=health=healthy"
        return wait_for(lambda: (found := docker("ps", "--quiet", *filters)) != after and found)

    def own(self, *listing):
        return docker(*listing, "--quiet", f"--filter=label=com.docker.stack.namespace={self.name}").split()


@contextmanager
def swarm_stack(folder, services, scratch):
    with swarm() as node:
        stack = SwarmStack(folder, services, node, scratch)
        try:
            yield stack
        finally:
            _remove(stack)


def _remove(stack):
    for container in stack.own("ps", "--all"):
        subprocess.run(["docker", "logs", "--tail=30", container], check=False)  # pytest shows it on a failure
    docker("stack", "rm", stack.name)
    wait_for(lambda: not stack.own("ps", "--all") and not stack.own("network", "ls"))
    if volumes := stack.own("volume", "ls"):
        docker("volume", "rm", *volumes)


def _swarm_info():
    return json.loads(docker("info", "--format={{json .Swarm}}"))


def _networks():
    return docker("network", "ls", "--format={{.Name}}").split()


def _remove_network(name):
    """Whether it is gone. The engine refuses until the swarm has let go of it."""
    subprocess.run(["docker", "network", "rm", name], capture_output=True)
    return name not in _networks()
