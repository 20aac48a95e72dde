"""A command acts on the study that was meant, or on none."""

import json
import shutil
from contextlib import closing

import pytest

from dmabo_coordinator.storage.store import Store
from tests.studies import agent, study


@pytest.fixture(autouse=True)
def _stranger_at_the_usual_port(paused, tmp_path, monkeypatch):
    monkeypatch.setattr("dmabo.client.USUAL_LINK", paused.url)
    monkeypatch.delenv("DMABO_PORT", raising=False)
    monkeypatch.setenv("DMABO_TOKEN", paused.token)
    monkeypatch.chdir(tmp_path)
    yield
    assert paused.client.status().status == "paused"


@pytest.mark.parametrize("name", ["old.state", "run 1", "."])
def test_a_finished_state_here_is_read_whatever_its_name(cli, finished, name):
    shutil.copytree(finished, name, dirs_exist_ok=True)
    assert json.loads(cli("status", "--json").out)["status"] == "finished"
    assert json.loads(cli("export", "--format", "json").out)["status"]["status"] == "finished"
    for command in (["stop"], ["resume"], ["budget", "flow", "--equals", "2"]):
        assert "no coordinator is serving this study" in cli(*command).err


def test_of_several_states_none_is_guessed(cli, finished, site):
    assert cli("status").out.startswith("shy: 10 experiments")
    shutil.copytree(finished, "one")
    assert "finished" in cli("status").out
    shutil.copytree(finished, "two")
    for command in ("status", "export", "report", "stop"):
        assert "give --state with one of: one, two" in cli(command).err


def test_the_usual_port_serves_only_where_no_other_study_is_here(cli, paused, tmp_path):
    outcome = cli("status")
    assert ("paused" in outcome.out, f"the study '<b>works</b>' at {paused.url}" in outcome.err) == (True, True)
    (tmp_path / "mine.yaml").write_text(json.dumps(study(agent("oracle.py:run"))))
    for command in ("status", "export", "report", "stop"):
        assert "is '<b>works</b>', not mine" in cli(command).err


def test_a_deployments_port_is_taken_in_place_of_the_usual(cli, fresh, monkeypatch):
    monkeypatch.chdir(fresh.state / "agents")
    monkeypatch.setenv("DMABO_PORT", str(fresh.http.base_url.port))
    assert json.loads(cli("status", "--json").out)["rounds"] == 0


def test_a_stale_link_in_a_live_state_reaches_no_other_study(cli, finished, paused, tmp_path):
    """The two have one name and one token, as copies of a state do."""
    state = shutil.copytree(finished, tmp_path / "copy")
    shutil.copy(paused.state / "dashboard.link", state)
    with closing(Store(state)):  # as `dmabo.run` holds it, serving nothing
        assert "another study now answers" in cli("stop", "--state", state).err
        assert cli("report", "--state", state).code == 0
    assert '"status":"finished"' in (tmp_path / "report.html").read_text()


def test_an_old_link_reads_no_study_that_has_taken_its_port(cli, paused):
    for command in ("status", "export", "report"):
        outcome = cli(command, "--url", f"{paused.url}#token=another")
        assert (outcome.code, outcome.out, "token is not that of the study" in outcome.err) == (1, "", True)
