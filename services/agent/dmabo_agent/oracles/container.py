"""A simulator image, run once for each experiment. It speaks JSON as a `command` oracle does."""

from __future__ import annotations

import asyncio
import contextlib
import json
import socket
import uuid
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from typing import Annotated, Any, TypeVar

import docker
from docker.errors import DockerException, ImageNotFound, NotFound
from pydantic import Field

from dmabo_agent.oracles.base import ExperimentRequest, Notes, Oracle, Outcome, Unreachable
from dmabo_agent.oracles.processes import failure_of
from dmabo_agent.oracles.simulator import (
    SimulatorOptions,
    parse_readings,
    require_context,
    require_json,
    warn_of_replaced_args,
)
from dmabo_common.schema.site import Site
from dmabo_common.schema.values import Positive

T = TypeVar("T")

# Notes that name the containers that may be running, which a crash would leave behind.
# Context has its own, since it may be taken while a late experiment still runs.
_EXPERIMENT, _CONTEXT = "container.name", "container.context"


class ContainerOptions(SimulatorOptions):
    container: Annotated[str, Field(pattern=r"^\w[\w.:/@-]*$")]
    arguments: list[str] | None = None  # in place of the image's CMD
    context: Annotated[list[str], Field(min_length=1)] | None = None  # the arguments that make it print the context
    env: dict[str, str] = Field({})
    mounts: dict[Annotated[str, Field(pattern=r"^/")], str] = Field({})  # read-only, by path in the container
    network: bool = False
    memory: Annotated[str, Field(pattern=r"^\d+[kmgKMG]$")] | None = None
    cpus: Positive | None = None


class ContainerOracle(Oracle):
    def __init__(self, site: Site, notes: Notes) -> None:
        super().__init__(site, notes)
        self._spec = self.origin.validate(ContainerOptions, site.oracle)
        self.timeout, self.repeatable = self._spec.timeout, not self._spec.hardware
        for target, source in self._spec.mounts.items():
            if not self.origin.resolve(source).exists():
                raise self.origin.error(f"there is no {source}", "check the path", "mounts", target)
        require_context(site, self._spec.context, "[argument]")
        require_json(site, self._spec.args)
        # Docker's client blocks. On one thread, a removal cannot overtake the start that it undoes.
        self._thread = ThreadPoolExecutor(1)

    @cached_property
    def _docker(self) -> Any:
        return docker.from_env()

    async def run(self, experiment: ExperimentRequest) -> Outcome:
        return Outcome(await self._run_container(_EXPERIMENT, self._spec.arguments, self._spec.inputs(experiment)))

    async def context(self, round: int) -> Any:
        return await self._run_container(_CONTEXT, self._spec.context, {**self._spec.args, "round": round})

    def identity(self) -> Mapping[str, Any]:
        return self._spec.model_dump(include={"container", "arguments", "args", "env"})

    async def check(self) -> None:
        warn_of_replaced_args(self.site, self._spec.args)
        image = self._spec.container
        try:
            await asyncio.to_thread(lambda: self._docker.images.get(image))
        except ImageNotFound:
            fix = f"build it, or run: docker pull {image}"
            raise self.origin.error(f"there is no image {image} here", fix, "container") from None
        except (DockerException, OSError) as error:
            fix = "start Docker, and check that this user may use it"
            raise self.origin.error(f"Docker cannot be reached: {error}", fix, "container") from None

    async def close(self) -> None:
        if client := vars(self).pop("_docker", None):
            await self._call(client.close)

    async def _run_container(self, note: str, arguments: list[str] | None, inputs: Mapping[str, Any]) -> Any:
        if left := self.notes.recall(note):
            await self._discard(note, left)
        self.notes.remember(note, name := f"dmabo-{uuid.uuid4().hex}")
        try:
            container = await self._call(self._start, name, arguments, json.dumps(inputs).encode())
            pause = 0.02
            while await self._call(_running, container):
                await asyncio.sleep(pause := min(1.5 * pause, 1.0))
            return await self._call(_readings, container)
        finally:
            with contextlib.suppress(Unreachable):  # the note stays, so the next run tries again
                await self._discard(note, name)

    async def _discard(self, note: str, name: str) -> None:
        await asyncio.shield(self._call(self._remove, name))
        if self.notes.recall(note) == name:  # the next call may have begun meanwhile
            self.notes.remember(note, None)

    async def _call(self, step: Callable[..., T], *arguments: Any) -> T:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._thread, step, *arguments)
        except (DockerException, OSError) as error:
            raise Unreachable(f"Docker failed: {error}", "Docker could not run the simulator") from None

    def _start(self, name: str, arguments: list[str] | None, inputs: bytes) -> Any:
        spec = self._spec
        container = self._docker.containers.create(
            spec.container,
            arguments,
            name=name,
            environment=spec.env,
            mounts=[
                docker.types.Mount(target, str(self.origin.resolve(source)), "bind", read_only=True)
                for target, source in spec.mounts.items()
            ],
            network_mode=None if spec.network else "none",
            mem_limit=spec.memory,
            nano_cpus=round(1e9 * spec.cpus) if spec.cpus else None,
            log_config={"type": "json-file"},  # the output is read from the log
            stdin_open=True,
        )
        with contextlib.closing(container.attach_socket(params={"stdin": 1, "stream": 1})) as stream:
            container.start()
            stdin = getattr(stream, "_sock", stream)  # the client wraps some sockets for reading only
            with contextlib.suppress(OSError):  # a program may exit without reading
                stdin.sendall(inputs + b"\n")
                stdin.shutdown(socket.SHUT_WR)
        return container

    def _remove(self, name: str) -> None:
        with contextlib.suppress(NotFound):
            self._docker.api.remove_container(name, force=True, v=True)


def _running(container: Any) -> bool:
    container.reload()
    return container.status not in ("exited", "dead")


def _readings(container: Any) -> Any:
    state = container.attrs["State"]
    if state["ExitCode"]:
        ending = "ran out of memory" if state["OOMKilled"] else f"exited with code {state['ExitCode']}"
        errors = container.logs(stdout=False, tail=20).decode(errors="replace").strip()
        raise failure_of(state["ExitCode"])(f"the container {ending}: {errors[-500:]}", f"the container {ending}")
    return parse_readings(container.logs(stderr=False))
