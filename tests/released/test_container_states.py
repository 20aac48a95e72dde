"""A release's agent dies and leaves a container running, which today's must find in the journal and remove."""

import io
import subprocess
import tarfile
import uuid
from contextlib import closing

import docker
import pytest

from tests.released import stored
from tests.released.studies import SHARE, study
from tests.released.versions import TODAY
from tests.released.workspace import loopback
from tests.support import require_tool, unavailable

# A run hangs if the file is there when it begins.
SIMULATOR = """[ -e /gate/hang ] && exec sleep 600; read -r settings; echo '{"cost": 1, "power": 1}'"""


def shell_and_sleep():
    """A root file system from this machine's own programs, so that no registry is needed."""
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w", dereference=True) as tar:
        for name in ("sh", "sleep"):
            tar.add(program := require_tool(name), f"bin/{name}")
            linked = subprocess.run([require_tool("ldd"), program], capture_output=True, text=True).stdout
            for library in (word for word in linked.split() if word.startswith("/")):
                if library[1:] not in tar.getnames():
                    tar.add(library)
    return archive.getvalue()


@pytest.fixture
def image():
    """Its name, and a function that lists its containers."""
    try:
        client = docker.from_env()
    except docker.errors.DockerException as error:
        unavailable(f"Docker is not running: {error}")
    name = f"dmabo-test-{uuid.uuid4().hex}"

    def containers(**filters):
        return client.api.containers(all=True, filters={"ancestor": name} | filters)

    with closing(client):
        client.api.import_image_from_data(shell_and_sleep(), repository=name)
        yield name, containers
        for container in containers():
            client.api.remove_container(container, force=True)
        client.images.remove(name)


def test_a_container_that_outlived_its_agent_is_removed(image, work, release):
    name, containers = image
    (work.folder / "gate").mkdir()
    (hang := work.folder / "gate/hang").touch()
    oracle = {"container": name, "arguments": ["/bin/sh", "-c", SIMULATOR], "mounts": {"/gate": "./gate"}}
    address = loopback()
    work.write("column.yaml", {"name": "column", "parameters": {"x": SHARE}, "oracle": oracle})
    work.write("study.yaml", study({"column": {"address": address}}, rounds=1))
    agent = work.agent(release, "column", "--listen", address)
    work.coordinator(release)
    work.until(lambda: containers(status="running"))
    work.kill(agent)
    [left] = containers(status="running")
    assert left["Names"] == ["/" + stored.notes(work.folder / "column.state", "column")["container.name"]]
    hang.unlink()
    work.agent(TODAY, "column", "--listen", address)
    assert work.until_status("finished").latest.objective == 1
    assert not containers()
