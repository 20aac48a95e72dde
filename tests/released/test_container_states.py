"""A release's agent dies and leaves a container running, which today's must find in the journal and remove."""

import pytest

from tests.images import shell_image
from tests.released import stored
from tests.released.studies import SHARE, study
from tests.released.versions import TODAY
from tests.released.workspace import loopback

# A run hangs if the file is there when it begins.
SIMULATOR = """[ -e /gate/hang ] && exec sleep 600; read -r settings; echo '{"cost": 1, "power": 1}'"""


@pytest.fixture
def image():
    """Its name, and a function that lists its containers."""

    def containers(**filters):
        return client.api.containers(all=True, filters={"ancestor": name} | filters)

    with shell_image() as (client, name):
        yield name, containers
        for container in containers():
            client.api.remove_container(container, force=True)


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
