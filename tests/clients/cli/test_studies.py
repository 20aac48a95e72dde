import asyncio
import json
import os
import subprocess
import sys

import pytest

import dmabo
from tests.support import ROOT, free_port


def cli(*arguments, cwd, **environment):
    command = [sys.executable, "-m", "dmabo", *arguments]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)


@pytest.fixture
def project(tmp_path):
    assert cli("init", "plant", cwd=tmp_path).returncode == 0
    return tmp_path / "plant"


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_a_new_study_is_valid_runs_and_ends_with_a_table_in_its_units(project):
    edit(project / "study.yaml", "north:", '"[bold]nörth":')
    assert "is a valid study" in cli("check", "study.yaml", cwd=project).stdout
    done = cli("run", "plant/study.yaml", "--rounds", "12", "--port", "0", cwd=project.parent)
    assert done.returncode == 0
    for words in ("chillers: finished, 12 rounds", "[bold]nörth", "at most 66 kW", "300 kW", "EUR/h"):
        assert words in done.stdout
    assert "round 12/12" in done.stderr


def test_init_copies_an_example_and_says_when_it_needs_another_beside_it(tmp_path):
    assert "--example buildings" in cli("init", "summer", "--example", "weather", cwd=tmp_path).stderr
    assert cli("init", "mine", "--example", "chillers", cwd=tmp_path).returncode == 0
    assert {path.name for path in tmp_path.glob("*/*")} == {"chiller.py", "study.yaml"}


def test_init_overwrites_nothing(project):
    (project / "study.yaml").write_text("mine")
    refused = cli("init", ".", cwd=project)
    assert (refused.returncode, (project / "study.yaml").read_text()) == (2, "mine")


def test_the_demo_prints_one_json_object_whatever_the_proxy_and_equals_the_python_api(tmp_path):
    proxy = f"http://127.0.0.1:{free_port()}"
    proxies = dict.fromkeys(("http_proxy", "https_proxy", "grpc_proxy", "ALL_PROXY"), proxy) | {"no_proxy": ""}
    done = cli("demo", "--json", "--rounds", "8", "--seed", "3", "--port", "0", cwd=tmp_path, **proxies)
    outcome = json.loads(done.stdout)
    assert (done.returncode, outcome["status"], outcome["rounds"]) == (0, "finished", 8)
    assert not list(tmp_path.iterdir())

    async def in_a_notebook():
        return dmabo.run(ROOT / "examples/power/study.yaml", rounds=8, seed=3)

    assert outcome["recommendation"]["settings"] == asyncio.run(in_a_notebook()).recommendation.settings


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rounds: 25", "ronds: 25", ["study.yaml:3", "unknown key 'ronds'", "did you mean 'rounds'"]),
        ("equals: 300", "equals: 600", ["study.yaml:10", "between 100 and 500", "Fix: choose a total"]),
        ("equals: 300}", "equals: 300}\n  other: {sum: load, max: 200}", ["study.yaml:11", "together with load"]),
        ('chiller", args: {size: 300}', 'chiller"', ["study.yaml:20", "missing a required argument: 'size'"]),
    ],
)
def test_a_wrong_study_exits_2_before_anything_runs(project, old, new, words):
    edit(project / "study.yaml", old, new)
    refused = cli("run", "study.yaml", "--json", cwd=project)
    assert (refused.returncode, refused.stdout) == (2, "")
    assert all(word in refused.stderr for word in words), refused.stderr
    assert "Traceback" not in refused.stderr


def test_a_misspelt_reading_is_named_and_the_run_has_failed(project):
    edit(project / "study.yaml", "minimize: cost", "minimize: costs")
    done = cli("run", "study.yaml", "--json", "--rounds", "5", "--port", "0", cwd=project)
    outcome = json.loads(done.stdout)
    assert (done.returncode, outcome["recommendation"]) == (1, None)
    assert "none of its experiments has succeeded" in outcome["reason"]
    assert "no reading named costs; the oracle returned cost, power, condenser" in done.stderr


def test_an_unknown_example_is_met_with_the_nearest_name(tmp_path):
    refused = cli("demo", "cracker", cwd=tmp_path)
    assert refused.returncode == 2
    assert "did you mean 'crackers'" in refused.stderr
