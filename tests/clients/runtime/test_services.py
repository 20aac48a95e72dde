"""The services as real processes, set up as docs/deployment.md says."""

import json
import logging
import re

import pytest

import dmabo
from dmabo.runtime.logs import Lines
from dmabo_common.errors import BadInput
from tests.support import ROOT, free_port

MANUAL = (ROOT / "docs/deployment.md").read_text("utf-8")


def commands(heading, text=MANUAL):
    section = text.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    return [line.split() for line in re.findall(r"(?m)^ *dmabo (\w+ \w+\.(?:yaml|state).*)$", section)]


def test_the_manuals_called_and_dialling_sites_work_with_the_api_and_both_commands(workdir):
    called, dialled = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    manual = re.sub(r"[\w.]+:(50051|50050)", lambda port: called if port[1] == "50051" else dialled, MANUAL)
    study = workdir.write("study.yaml", re.search(r"(?s)```yaml\n(.*?)```", manual)[1])
    for name in ("north", "annex"):
        workdir.write(f"{name}.yaml", workdir.site(tally=name, name=name))
    certs, north, annex, serve = commands("Sites without containers", manual)
    workdir.dmabo(*certs)
    _, (_, annex_log) = workdir.start(*north), workdir.start(*annex)

    assert (
        dmabo.run(study, rounds=1, state="study.state", tls="study.certs/coordinator.pem", listen=dialled).rounds == 1
    )
    assert workdir.start("run", *serve[1:], "--rounds=2", "--state=study.state", "--port=0")[0].wait() == 0
    coordinator, log = workdir.start(*serve, "--log-format=json", "--port=0")
    log("finished")
    workdir.dmabo(*commands("Backup")[0])
    coordinator.terminate()
    assert coordinator.wait() == 0

    assert workdir.runs("north") == workdir.runs("annex") == [1, 2, 3]
    assert json.loads(workdir.dmabo("status", "--state=backups/monday", "--json").stdout)["rounds"] == 3
    lines = [json.loads(line) for line in log("").splitlines()]
    assert {tuple(line) for line in lines} == {tuple(json.loads(re.search(r"```json\n(.*)", manual)[1]))}
    assert any(line["message"].startswith("round 3 ended") for line in lines)
    assert re.search(rf"(?m)^\S+Z INFO annex has dialled in to {dialled}$", annex_log("dialled in"))

    workdir.dmabo(*certs, "--out=other")
    with pytest.raises(BadInput, match=r"agent 'north' cannot take part: .* from another authority"):
        dmabo.run(study, tls="other/coordinator.pem", listen=dialled)


def test_the_manuals_deployment_takes_in_another_site(workdir):
    workdir.study({"north": workdir.site()})
    workdir.dmabo(*commands("Your study in containers")[0])
    workdir.study({"north": workdir.site(), "annex": {"dials_in": True}})
    printed = workdir.dmabo(*commands("Adding a physical site to a running study")[0]).stdout
    assert f"Copy `{re.search(r'Its bundle is (.*)[.]', printed)[1]}` to the site" in MANUAL


@pytest.fixture
def far(monkeypatch):
    """An address of our own that dmabo takes for another machine's."""
    monkeypatch.setattr("dmabo_common.rpc.transport.is_loopback", lambda host: False)
    return f"127.0.0.1:{free_port()}"


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("agent site.yaml --listen FAR", "FAR is not loopback"),
        ("agent site.yaml --coordinator FAR", "FAR is not loopback"),
        ("agent site.yaml --listen 50051", "'50051' is not an address"),
        ("agent site.yaml --listen FAR --coordinator FAR", "either listens or dials in"),
        ("agent site.yaml --tls a.pem --insecure", "cannot go together"),
        ("coordinator called.yaml", "called.yaml:1: agents.a.address: FAR is not loopback"),
        ("run called.yaml", "FAR is not loopback"),
        ("coordinator dialled.yaml --listen FAR", "FAR is not loopback"),
    ],
)
def test_plain_grpc_beyond_loopback_is_refused_at_either_end(workdir, far, command, words):
    workdir.write("site.yaml", workdir.site(name="a"))
    workdir.study({"a": {"address": far}}).rename("called.yaml")
    workdir.study({"a": {"dials_in": True}}).rename("dialled.yaml")
    with pytest.raises(BadInput, match=words.replace("FAR", far)):
        workdir.dmabo(*command.replace("FAR", far).split())
    assert not list(workdir.folder.glob("*.state"))


def test_insecure_allows_it_and_a_proxy_does_not_capture_loopback(workdir, far, monkeypatch):
    for variable in ("grpc_proxy", "https_proxy", "http_proxy"):
        monkeypatch.setenv(variable, f"http://127.0.0.1:{free_port()}")
    workdir.start("agent", workdir.write("a.yaml", workdir.site(name="a")), "--coordinator", far, "--insecure")
    assert dmabo.run(workdir.study({"a": {"dials_in": True}}), insecure=True, listen=far).status == "finished"


def test_a_json_log_holds_json_alone_even_for_a_fatal_error(workdir):
    process, output = workdir.start("agent", "nowhere.yaml", "--log-format=json")
    assert process.wait() == 2
    line = json.loads(output(""))
    assert line["level"] == "error"
    assert "nowhere.yaml" in line["message"]


def test_what_an_inline_oracle_raises_stays_one_line_of_json(workdir):
    workdir.write("oracle.py", "def run(x, tally):\n    raise ValueError('no\\nERROR forged')")
    study = workdir.study({"a": workdir.site(share="totals")}, rounds=1)
    _, output = workdir.start("coordinator", study, "--port=0", "--log-format=json")
    assert any("no\nERROR forged" in json.loads(line)["message"] for line in output("finished").splitlines())


def test_a_text_line_shows_control_characters_and_tracebacks_as_escapes():
    hostile = "é\n\r\x1b[2J\x9b\u2028\u202e\ud800"
    record = logging.makeLogRecord({"msg": hostile, "levelname": "ERROR", "created": 0.25, "exc_text": "a\nb"})
    assert Lines("text").format(record) == r"1970-01-01T00:00:00.250Z ERROR é\n\r\x1b[2J\x9b\u2028\u202e\ud800\na\nb"
    assert (line := Lines("json").format(record)).isprintable()
    assert json.loads(line)["message"] == f"{hostile}\na\nb"
