"""The repository's own docker-compose.yml."""

import pytest

from tests.containers.stacks import SECONDS, compose, docker, logs, project
from tests.support import ROOT, eventually

pytestmark = [pytest.mark.xdist_group("containers"), pytest.mark.timeout(1500)]

AGENTS = ["small", "medium", "large"]
SERVICES = ["coordinator", *(f"agent-{name}" for name in AGENTS)]
ROUNDS = 40


@pytest.fixture(scope="module")
def stack(base, tmp_path_factory):
    with project(compose(2), ROOT, base, SERVICES, tmp_path_factory.mktemp("crackers")) as stack:
        for service in ("certs", "agent-small"):  # side by side, the classic builder would build their layers twice
            stack("build", service)
        stack("up", "--detach")
        yield stack


def health_of(stack, agent):
    return next(one["health"] for one in stack.get("agents") if one["name"] == agent)


def test_the_study_finishes_through_a_cut_a_restart_and_a_kill(stack):
    network, large, small = f"{stack.name}_default", stack.container("agent-large"), stack.container("agent-small")
    stack.status_once(lambda status: status["rounds"])

    docker("network", "disconnect", network, large)
    docker("restart", stack.container("coordinator"))
    eventually(lambda: health_of(stack, "large") == "unreachable", SECONDS)
    stalled = stack.get("status")["rounds"]
    docker("network", "connect", "--alias=agent-large", network, large)
    stack.status_once(lambda status: status["rounds"] > stalled)

    docker("kill", small)
    eventually(lambda: health_of(stack, "small") == "unreachable", SECONDS)
    assert stack.get("status")["rounds"] < ROUNDS
    docker("start", small)

    status = stack.status_once(lambda status: status["status"] == "finished")
    assert [one["round"] for one in stack.get("rounds")] == list(range(1, ROUNDS + 1))
    for agent in AGENTS:
        assert [one["status"] for one in stack.get(f"experiments?agent={agent}")] == ["ok"] * ROUNDS
    assert status["recommendation"]["objective"] == pytest.approx(1.6784, rel=0.02)
    assert sum(one["feed"] for one in status["recommendation"]["settings"].values()) == pytest.approx(3)


def test_every_service_is_healthy_and_only_http_is_published_on_loopback(stack):
    stack.wait_until_healthy(SERVICES)
    published = {
        (service, port, binding["HostIp"])
        for service in SERVICES
        for port, bindings in stack.inspect(service)["NetworkSettings"]["Ports"].items()
        for binding in bindings or ()
    }
    assert published == {("coordinator", "8000/tcp", "127.0.0.1")}
    assert f"dashboard: http://127.0.0.1:{stack.port}/#token=" in logs(stack.container("coordinator"))


def test_no_container_is_root_and_each_sees_its_own_key_alone(stack):
    assert {stack.inspect(service)["Config"]["User"] for service in ["certs", *SERVICES]} == {"10001"}
    search = "grep -rls 'PRIVATE KEY' /key /keys /run /site /state /tmp | xargs sha256sum"
    found = [docker("exec", stack.container(service), "sh", "-c", search).split() for service in SERVICES]
    assert [paths for _, *paths in found] == [["/key/bundle.pem"]] * len(SERVICES)
    assert len({digest for digest, _ in found}) == len(SERVICES)
