"""The compose files. They keep to what Compose 1.29, Compose 2 and `docker stack deploy` all understand."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dmabo.deploy.source import DOCKERFILES
from dmabo.runtime.published import DIAL_VARIABLE, HTTP_VARIABLE
from dmabo_common.rpc.channels import AGENT_PORT, DIAL_PORT
from dmabo_common.rpc.peer_identity import COORDINATOR, PeerIdentity, slug
from dmabo_coordinator.web.token_link import TOKEN_VARIABLE

FILE, OVERRIDE_FILE = "docker-compose.yml", "docker-compose.override.yml"
CONTEXT, SITES, SECRETS, CERTS = "image", "sites", "secrets", "certs"
BUNDLE = "/run/secrets/bundle.pem"

_HTTP_PORT = 8000
_ASK_HTTP = (
    f"import urllib.request as u; u.build_opener(u.ProxyHandler({{}})).open('http://127.0.0.1:{_HTTP_PORT}/healthz')"
)

_PUBLISHED_HTTP, _PUBLISHED_DIAL = f"${{DMABO_PORT:-{_HTTP_PORT}}}", f"${{DMABO_DIAL_PORT:-{DIAL_PORT}}}"

#: The override file of earlier releases. A file with exactly this text has not been edited, so it is replaced.
EARLIER_OVERRIDE = f"""\
# Yours to edit: `dmabo deploy` writes it only once. Compose reads it by itself, and a swarm does not.
version: "3.8"
services:
  coordinator:
    ports: ["127.0.0.1:{_PUBLISHED_HTTP}:{_HTTP_PORT}"]
"""
PORT_TO_PRINT = f'environment: ["{HTTP_VARIABLE}={_PUBLISHED_HTTP}"]'
#: The HTTP port is published here since a swarm, which would open it on every address, does not read this file.
OVERRIDE = f"{EARLIER_OVERRIDE}    {PORT_TO_PRINT}  # the port in the link that it prints\n"


@dataclass(frozen=True)
class Container:
    peer: PeerIdentity
    file: str  # its study or site file, relative to its folder
    version: str  # changes with anything in its image
    secrets: Mapping[str, tuple[str, str]]  # by path in the container: a name, and a file in SECRETS
    variables: Collection[str] = ()
    requirements: str | None = None  # an agent's, as a file in CONTEXT
    serial_ports: Collection[str] = ()

    @property
    def role(self) -> str:
        return "coordinator" if self.peer == COORDINATOR else "agent"


def address_of(agent: str) -> str:
    return f"{PeerIdentity(agent).label}:{AGENT_PORT}"


def compose_file(study: str, containers: Sequence[Container], admit: Collection[str], dial_in: bool) -> dict[str, Any]:
    services = {
        one.peer.label: _service(study, one)
        | (_coordinator(one, admit, dial_in) if one.peer == COORDINATOR else _agent(one))
        for one in containers
    }
    return {
        "version": "3.8",
        "services": services,
        "volumes": {label: {} for label in services},
        "secrets": {name: {"file": f"{SECRETS}/{file}"} for one in containers for name, file in one.secrets.values()},
    }


def _service(study: str, container: Container) -> dict[str, Any]:
    label, needs = container.peer.label, container.requirements
    return {
        # Under `localhost` no public registry is ever asked for the image.
        "image": f"${{REGISTRY:-localhost}}/{slug(study)}-{label}:{container.version}",
        "build": {
            "context": CONTEXT,
            "dockerfile": DOCKERFILES[container.role],
            "args": ["BASE_IMAGE", f"FILES={SITES}/{label}", *([f"REQUIREMENTS={needs}"] if needs else [])],
        },
        "volumes": [f"{label}:/state"],
        "secrets": [{"source": name, "target": _literal(path)} for path, (name, _) in container.secrets.items()],
        "init": True,
        "cap_drop": ["ALL"],
        "restart": "unless-stopped",
        "stop_grace_period": "60s",  # to write the fallback
        "deploy": _swarm_settings(container),
    }


def _swarm_settings(container: Container) -> dict[str, Any]:
    """The `deploy` section. It pins the container to a node, since its volume cannot move with it."""
    variable = f"NODE_{container.peer.label.upper().replace('-', '_')}"
    placement = {"placement": {"constraints": [f"${{{variable}:-node.role==manager}}"]}}
    # An agent is one container, and needs no load balancer, which not every kernel has. A published port does.
    return placement | ({"endpoint_mode": "dnsrr"} if container.role == "agent" else {})


def _coordinator(container: Container, admit: Collection[str], dial_in: bool) -> dict[str, Any]:
    flags = ["--host=0.0.0.0", f"--port={_HTTP_PORT}", *(f"--admit={name}" for name in admit)]
    return {
        "command": _command(container, *flags, *[f"--listen=0.0.0.0:{DIAL_PORT}"] * dial_in),
        "environment": [TOKEN_VARIABLE, f"{HTTP_VARIABLE}=", *[f"{DIAL_VARIABLE}={_PUBLISHED_DIAL}"] * dial_in],
        "healthcheck": _health("-c", _ASK_HTTP),
        **({"ports": [f"{_PUBLISHED_DIAL}:{DIAL_PORT}"]} if dial_in else {}),
    }


def _agent(container: Container) -> dict[str, Any]:
    devices = [_literal(f"{path}:{path}") for path in sorted(container.serial_ports)]
    return {
        "command": _command(container, f"--listen=0.0.0.0:{AGENT_PORT}"),
        "healthcheck": _health("-m", "dmabo_agent.health", f"127.0.0.1:{AGENT_PORT}", BUNDLE),
        **({"environment": sorted(container.variables)} if container.variables else {}),
        **({"devices": devices} if devices else {}),
    }


def _command(container: Container, *flags: str) -> list[str]:
    words = container.role, f"./{container.file}", "--state=/state", f"--tls={BUNDLE}", *flags
    return [_literal(word) for word in words]


def _health(*arguments: str) -> dict[str, Any]:
    """A health check with long time-outs, since a swarm ends a container that fails and a simulator may be busy."""
    return {"test": ["CMD", "python", *arguments], "interval": "30s", "timeout": "2m", "start_period": "5m"}


def _literal(text: str) -> str:
    return text.replace("$", "$$")
