"""Each compose file is valid for the tools that the other tests do not run it with."""

import subprocess

import pytest

from dmabo.deploy.writer import deploy
from dmabo_common.schema.study_file import load_study
from tests.containers.stacks import compose, run
from tests.support import ROOT, require_tool


@pytest.fixture
def out(tmp_path):
    file = ROOT / "examples/crackers/study.yaml"
    deploy(load_study(file), file, tmp_path, tmp_path / "certs")
    return tmp_path


def test_the_repository_file_under_compose_1():
    assert "agent-small" in run(*compose(1), "config", "--services", cwd=ROOT)


def test_a_deployment_under_compose_2_publishes_http_on_loopback(out):
    assert "host_ip: 127.0.0.1" in run(*compose(2), "config", cwd=out)


def test_a_deployment_under_a_swarm_publishes_nothing(out):
    docker = require_tool("docker")
    if "config" not in subprocess.run([docker, "stack", "--help"], capture_output=True, text=True).stdout:
        pytest.skip("this docker has no `stack config`")
    stack = run(docker, "stack", "config", "--compose-file", "docker-compose.yml", cwd=out)
    assert "node.role==manager" in stack
    assert "ports" not in stack
