"""Links between a deployment's containers are cut in mid-round. North is called, and south dials in."""

import json
from contextlib import contextmanager

import pytest
from ruamel.yaml import YAML

from dmabo.deploy.revoke import revoke
from tests.containers.fleets import SERVICES, Fleet, let_go, repeated_rounds, wait_for_log, wait_in_round
from tests.containers.stacks import compose, docker, logs, project
from tests.support import free_port

pytestmark = [pytest.mark.xdist_group("containers"), pytest.mark.timeout(1500)]


def add_south_from_outside(fleet):
    """A container with north's image, south's site file and south's bundle, as its owner might set one up."""
    (site := fleet.folder / "south.yaml").write_text(json.dumps({"name": "south", **fleet.sites["south"]}))
    (bundle := fleet.folder / "south.pem").write_bytes((fleet.out / "certs/agent-south.pem").read_bytes())
    south = {
        "image": YAML(typ="safe").load(fleet.out / "docker-compose.yml")["services"]["agent-north"]["image"],
        "command": "agent south.yaml --state /state --tls /run/secrets/bundle.pem --coordinator coordinator:50050",
        "volumes": [f"{site}:/site/south.yaml:ro", f"{bundle}:/run/secrets/bundle.pem:ro"],
        "init": True,
    }
    (fleet.out / "docker-compose.a.yml").write_text(json.dumps({"services": {"agent-south": south}}))


def address_of(stack, service):
    return stack.inspect(service)["NetworkSettings"]["Networks"][f"{stack.name}_default"]["IPAddress"]


@contextmanager
def cut_off(stack, services):
    """Take them off the network. If there are several, each comes back at the address of another."""
    network, before = f"{stack.name}_default", {service: address_of(stack, service) for service in services}
    for service in services:
        docker("network", "disconnect", network, stack.container(service))
    yield
    first, *others = sorted(services, key=before.get)
    for service in (*others, first):  # each gets the lowest address that is free
        docker("network", "connect", f"--alias={service}", network, stack.container(service))
    assert {address_of(stack, service) == before[service] for service in services} == {not others}


def test_a_study_whose_links_are_cut_and_whose_sites_are_revoked_equals_an_undisturbed_run(base, tmp_path):
    fleet, dial_in = Fleet(tmp_path), f"127.0.0.1:{free_port()}"
    undisturbed = fleet.undisturbed()
    fleet.deploy(south={"dials_in": True})
    add_south_from_outside(fleet)
    with project(compose(1), fleet.out, base, SERVICES, tmp_path, DMABO_DIAL_PORT=dial_in) as stack:
        stack("build")
        stack("up", "--detach")
        coordinator, north, south = map(stack.container, SERVICES)

        wait_in_round(2, north, south)
        assert f"dashboard: http://127.0.0.1:{stack.port}/#token=" in logs(coordinator)
        assert f"agents may dial in to {dial_in}\n" in logs(coordinator)
        with cut_off(stack, SERVICES):
            let_go(2, north, south)

        wait_in_round(4, north, south)
        with cut_off(stack, ["agent-north"]):
            let_go(4, north)
            wait_for_log(north, "ran round 4")

        for agent in fleet.sites:
            revoke(fleet.out, agent, days=100)
        wait_for_log(south, "has been revoked")  # by the coordinator that has run all along
        (tmp_path / "south.pem").write_bytes((fleet.out / "certs/agent-south.pem").read_bytes())
        docker("restart", south)
        let_go(4, south)
        stack("up", "--detach")

        coordinator, north, south = map(stack.container, SERVICES)
        assert fleet.outcome(coordinator) == undisturbed
        assert (repeated_rounds(north), repeated_rounds(south)) == ([], [4])
