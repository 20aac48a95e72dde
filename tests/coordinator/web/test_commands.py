import csv
import io
import json
import re
import socket
import subprocess
import sys

import pytest

import dmabo
from dmabo_agent.experiments.history import read_history
from dmabo_common.schema.study_file import load_study
from tests.coordinator.web import rig
from tests.coordinator.web.rig import FAILING_ROUND, FORMULA, LIMIT, MARKUP, SHY
from tests.support import ROOT, eventually

HEAVY = {"numpy", "scipy", "highspy", "sklearn", "grpc", "google", "fastapi", "uvicorn", "plotly", "ruamel"}


def test_status_is_the_same_by_link_and_by_folder(cli, paused):
    by_link, by_folder = (
        json.loads(cli("status", *where, "--json").out) for where in (("--url", paused.link), ("--state", paused.state))
    )
    assert (by_link["status"], by_link["rounds"]) == ("paused", 10)
    assert by_link["latest"] == by_folder["latest"]
    assert "<b>works</b>: paused, 10 rounds" in cli("status", "--url", paused.link).out


def test_settings_that_are_not_shared_are_read_from_the_journal(cli, finished, site):
    study = json.loads(cli("status", "--state", finished, "--json").out)["recommendation"]
    own = json.loads(cli("status", "--state", site, "--json").out)
    assert (own["name"], own["rounds"], study["at_site"]) == (SHY, 10, [])
    assert own["recommendation"]["settings"] == study["settings"][SHY]
    assert sum(settings["flow"] for settings in study["settings"].values()) == pytest.approx(3, abs=0.2)
    for state, digits in ((finished, 5), (site, 7)):  # the study knows the range of a parameter that is in a balance
        assert f"{study['settings'][SHY]['flow']:.{digits}g} l/s" in cli("status", "--state", state).out
    assert cli("export", "--state", site).out == cli("export", "--state", finished, "--agent", SHY).out
    assert cli("export", "--state", site).out.startswith(
        "round,status,flow,output,power,spare,time,units,error\r\n1,ok,"
    )


@pytest.mark.parametrize("agent", [MARKUP, FORMULA])
def test_an_export_reads_back_as_history(cli, paused, tmp_path, agent):
    file = tmp_path / "past.csv"
    assert cli("export", "--url", paused.link, "--agent", agent, "-o", file).code == 0
    texts = file.read_bytes().decode(), cli("export", "--state", paused.state, "--agent", agent).out
    for by_link, by_folder in zip(*(csv.DictReader(io.StringIO(text)) for text in texts), strict=True):
        assert by_link["time"] >= by_folder["time"] > "2000"  # the round ends after the site's experiment
        assert (by_folder | {"time": by_link["time"]}).items() <= by_link.items()
    mapping = rig.study()
    mapping["agents"][agent]["history"] = str(file)
    past, ran = read_history(load_study(mapping).sites[agent], ["output", "power"]), paused.client.experiments(agent)
    assert [one.settings for one in past] == [one.settings for one in ran]
    assert [one.readings and one.readings["output"] for one in past] == [one.objective for one in ran]


def test_context_is_exported_between_the_settings_and_the_readings(cli, tmp_path):
    oracle = {"python": lambda x, outside: {"cost": x * outside, "x": x + 1}, "context": lambda: {"outside": 30.5}}
    agent = {"parameters": {"x": {"min": 0, "max": 1}}, "context": ["outside"], "oracle": oracle}
    mapping = {"name": "one", "method": "primal-dual", "objective": {"minimize": "cost"}, "agents": {"a": agent}}
    ran = dmabo.run(mapping, rounds=2, state=tmp_path / "state").experiments["a"]
    cli("export", "--state", tmp_path / "state", "--agent", "a", "-o", tmp_path / "past.csv")
    assert (tmp_path / "past.csv").read_text().startswith("round,status,x,outside,cost,x,time,units,error\n")
    agent["history"] = str(tmp_path / "past.csv")
    past = read_history(load_study(mapping).sites["a"], ["cost"])
    assert [(one.settings, one.context) for one in past] == [(one.settings, {"outside": 30.5}) for one in ran]


def test_no_exported_cell_is_a_formula(cli, finished, tmp_path):
    rounds = list(csv.DictReader(io.StringIO(cli("export", "--state", finished).out)))
    assert rounds[FAILING_ROUND - 1]["failed"] == f"'{FORMULA}"
    cli("export", "--state", finished, "-o", tmp_path / "all.json")
    assert json.loads((tmp_path / "all.json").read_bytes())["rounds"][FAILING_ROUND - 1]["failed"] == [FORMULA]


def test_a_study_running_in_this_folder_needs_no_flags(cli, fresh, monkeypatch):
    monkeypatch.chdir(fresh.state.parent)
    assert cli("budget", LIMIT, "--max", "7.5").out == f"{LIMIT} is to be at most 7.5 kW from the next round on.\n"
    assert cli("stop").code == 0
    assert (fresh.client.status().status, fresh.client.status().budgets[0].max) == ("stopped", 7.5)
    with rig.served(fresh.state.with_name("other.state"), rig.study()):
        assert "fresh.state, other.state" in cli("pause").err


def test_mistakes_get_a_cause_and_lose_nothing(cli, paused, finished, site, tmp_path):
    kept = tmp_path / "kept.csv"
    kept.write_text("precious")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for arguments, code, cause in [
            (("status", "--state", tmp_path), 2, "holds no study"),
            (("dashboard", "--state", tmp_path), 2, "holds no study"),
            (("status", "--url", f"127.0.0.1:{deaf.getsockname()[1]}"), 1, "no coordinator answers"),
            (("status", "--url", f"{paused.url}swagger/"), 1, "Not Found"),
            (("status", "--url", "http://[#token=secret"), 2, "'http://[' is not a link"),
            (("status", "--url", paused.url, "--state", finished), 2, "give one of them"),
            (("resume", "--url", paused.url), 2, "DMABO_TOKEN"),
            (("pause", "--state", finished), 1, "no coordinator is serving"),
            (("budget", "flw", "--max", 1, "--state", paused.state), 2, "did you mean 'flow'"),
            (("budget", "flow", "--equals", "nan", "--state", paused.state), 2, "finite"),
            (("export", "--state", finished, "--agent", "shi", "-o", kept), 2, "did you mean 'shy'"),
            (("export", "--state", site, "--agent", "shi", "-o", kept), 2, "did you mean 'shy'"),
            (("export", "--url", paused.url, "--agent", SHY, "-o", kept), 2, "at the site"),
            (("report", "--state", finished, "-o", tmp_path / "no/report.html"), 2, "another --output"),
        ]:
            outcome = cli(*arguments)
            assert (outcome.code, cause in outcome.err) == (code, True), (arguments, outcome)
    assert kept.read_text() == "precious"


def test_help_and_status_import_nothing_heavy(paused, finished, site):
    for arguments in (["--help"], ["--url", paused.link], ["--state", finished], ["--state", site]):
        command = [sys.executable, "-X", "importtime", "-m", "dmabo", *["status"] * (len(arguments) - 1), *arguments]
        ran = subprocess.run(command, capture_output=True, text=True, check=True)
        imported = set(re.findall(r"\| +(\w+)", ran.stderr))
        assert "typer" in imported
        assert not imported & HEAVY


def test_a_real_run_is_steered_by_its_printed_link_and_by_its_folder(cli, tmp_path):
    state, file = tmp_path / "state", ROOT / "examples/power/study.yaml"
    options = ["--state", state, "--port", "0", "--rounds", "100000", "--method", "primal-dual", "--json"]
    command = [sys.executable, "-m", "dmabo", "run", file, *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as run:
        try:
            link = next(found[0] for line in run.stderr if (found := re.search(r"http://\S+", line)))
            eventually(lambda: json.loads(cli("status", "--url", link, "--json").out)["rounds"])
            assert "paused" in cli("pause", "--url", link).out
            assert "running" in cli("resume", "--state", state).out
            assert "stopped" in cli("stop", "--state", state).out
            assert json.loads(run.communicate(timeout=120)[0])["status"] == "stopped"
        finally:
            run.terminate()
