"""A folder from a release's `dmabo deploy`, with today's code in place of each image's. Containers are processes."""

import re

import pytest
from ruamel.yaml import YAML

from tests.released.checks import assert_solved
from tests.released.studies import BEST, balanced_study, site
from tests.released.versions import TODAY
from tests.released.workspace import loopback

ROUNDS = 10


@pytest.fixture
def fleet(work, release):
    """North becomes a container, and south dials in from elsewhere."""
    (work.folder / "past.csv").write_text("x,cost,power\n0.9,0,1.8\n")
    agents = {"north": site("north", {"history": "past.csv"}, best=BEST["north"]), "south": {"dials_in": True}}
    work.write("study.yaml", balanced_study(agents, rounds=ROUNDS))
    work.dmabo(release, "deploy", "study.yaml", "--out", "fleet", "--admit", "south")
    return work.folder / "fleet"


def compose_file(fleet):
    return YAML(typ="safe").load(fleet / "docker-compose.yml")


class Container:
    """A service of the compose file, with its mounts as local paths and its ports on loopback."""

    def __init__(self, fleet, name, addresses):
        compose = compose_file(fleet)
        service = compose["services"][name]
        mounts = {one["target"]: fleet / compose["secrets"][one["source"]]["file"] for one in service["secrets"]}
        mounts |= {volume.split(":")[1]: fleet.parent / volume.split(":")[0] for volume in service["volumes"]}
        local = mounts | {f"{host}:{port}": new for port, new in addresses.items() for host in ("0.0.0.0", "127.0.0.1")}
        local |= {"--host=0.0.0.0": "--host=127.0.0.1", "--port=8000": f"--port={addresses[8000].split(':')[1]}"}

        def localised(words):
            return [re.sub("|".join(map(re.escape, local)), lambda found: str(local[found[0]]), word) for word in words]

        self.command = localised(service["command"])
        assert not any("0.0.0.0" in word for word in self.command)
        assert service["healthcheck"]["test"][:2] == ["CMD", "python"]
        self.health_check = localised(service["healthcheck"]["test"][2:])
        files = dict(argument.partition("=")[::2] for argument in service["build"]["args"])["FILES"]
        self.home = fleet / service["build"]["context"] / files


def test_its_commands_files_bundles_and_health_checks_work(work, fleet):
    addresses = {8000: f"127.0.0.1:{work.port}", 50050: loopback(), 50051: loopback()}
    coordinator, north = (Container(fleet, name, addresses) for name in ("coordinator", "agent-north"))
    study = coordinator.home / "study.yaml"
    assert "agent-north:50051" in study.read_text()
    study.write_text(study.read_text().replace("agent-north:50051", addresses[50051]))
    work.python(TODAY, *north.health_check, codes=[1])  # nothing listens yet

    work.write("south.yaml", site("south", {"name": "south"}, best=BEST["south"]))
    work.agent(TODAY, "south", "--coordinator", addresses[50050], "--tls", fleet / "certs/agent-south.pem")
    for container in (coordinator, north):
        work.start(TODAY, *container.command, cwd=container.home)
    work.until_status("finished")
    assert_solved(work.client, ROUNDS)
    for container in (coordinator, north):
        work.python(TODAY, *container.health_check)


def test_deploying_again_keeps_the_keys_the_volumes_and_the_override(work, fleet):
    override = fleet / "docker-compose.override.yml"
    override.write_text(override.read_text() + "# edited\n")

    def lasting():
        files = {file.name: file.read_bytes() for file in (override, *fleet.glob("certs/*.pem"))}
        services = compose_file(fleet)["services"]
        return files, {name: (one["volumes"], one.get("ports")) for name, one in services.items()}

    before = lasting()
    assert {"authority.pem", "agent-south.pem"} <= before[0].keys()
    (stale := fleet / "image/stale").touch()
    work.dmabo(TODAY, "deploy", "study.yaml", "--out", "fleet")
    assert not stale.exists()
    assert lasting() == before
