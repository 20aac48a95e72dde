"""What `dmabo deploy` writes, from a wheel and with no checkout, and a physical site added to it while it runs."""

import json
import os
import subprocess
import sys

import pytest

from dmabo_common.rpc.peer_identity import PeerIdentity
from tests.containers.stacks import PREFIX, compose, docker, project, run
from tests.support import ROOT, free_port

pytestmark = [pytest.mark.xdist_group("containers"), pytest.mark.timeout(1500)]

NORTH = "Nörth $ite"
SERVICES = ["coordinator", PeerIdentity(NORTH).label]
SITE = {
    "parameters": {"load": {"min": 0, "max": 10, "unit": "kW"}},
    "oracle": {"python": "../models/pump.py:run"},
}
PUMP = "from curve import cost\n\ndef run(load):\n    return {'cost': cost(load)}\n"


@pytest.fixture
def from_wheel(tmp_path):
    target = tmp_path / "installed"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--no-compile", "--target", target, ROOT)
    environment = os.environ | {"PYTHONPATH": str(target)}
    where = run(sys.executable, "-c", "from dmabo.deploy.source import KIT; print(KIT)", env=environment)
    assert where.startswith(str(target))
    return lambda *arguments: run(sys.executable, "-m", "dmabo", *arguments, cwd=tmp_path, env=environment)


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text if isinstance(text, str) else json.dumps(text, ensure_ascii=False), "utf-8")


def test_a_deployed_study_runs_and_takes_in_a_site_that_dials_in(base, from_wheel, tmp_path):
    study = {"name": f"{PREFIX}pumps", "rounds": 3, "objective": {"minimize": "cost"}, "agents": {NORTH: SITE}}
    study["balances"] = {"load": {"sum": "load", "equals": 8}}
    write(file := tmp_path / "study/study.yaml", study)
    write(tmp_path / "models/pump.py", PUMP)
    write(tmp_path / "models/curve.py", "def cost(load):\n    return load**2\n")
    write(tmp_path / "annex/site.yaml", {"name": "annex", **SITE})
    from_wheel("deploy", file, "--out", out := tmp_path / "out")

    address = f"127.0.0.1:{free_port()}"
    with project(compose(1), out, base, SERVICES, tmp_path, DMABO_DIAL_PORT=address) as stack:
        stack("up", "--detach", "--build")
        before = stack.status_once(lambda status: status["status"] == "finished")
        assert before["recommendation"]["settings"] == {NORTH: {"load": pytest.approx(8)}}
        stack.wait_until_healthy(SERVICES)
        north = stack.container(SERVICES[1])
        assert docker("exec", north, "sh", "-c", "id -u; ls /run/secrets").split() == ["10001", "bundle.pem"]

        stack("exec", "-T", "coordinator", "dmabo", "backup", "/state", "/tmp/monday")
        docker("cp", f"{stack.container('coordinator')}:/tmp/monday", tmp_path / "monday")
        copied = json.loads(from_wheel("status", "--state", "monday", "--json"))
        assert (copied["rounds"], copied["recommendation"]) == (3, before["recommendation"])

        write(file, study | {"rounds": 12, "agents": {NORTH: SITE, "annex": {"dials_in": True}}})
        from_wheel("deploy", file, "--out", out, "--admit", "annex")
        stack("up", "--detach", "--build")
        flags = ["--coordinator", address, "--tls", out / "certs/agent-annex.pem"]
        with subprocess.Popen([sys.executable, "-m", "dmabo", "agent", tmp_path / "annex/site.yaml", *flags]) as annex:
            try:
                after = stack.status_once(lambda status: (status["status"], status["rounds"]) == ("finished", 12))
            finally:
                annex.terminate()
        assert stack.container(SERVICES[1]) == north
        assert after["recommendation"]["settings"][NORTH]["load"] == pytest.approx(4, abs=0.5)
        assert [one["round"] for one in stack.get("experiments?agent=annex")] == list(range(4, 13))
