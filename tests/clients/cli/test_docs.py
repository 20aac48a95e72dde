"""The examples of the manual's first pages. The pages on equipment, deployment and HTTP are run by those tests."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import dmabo
from dmabo_common.files.yamlfile import read_yaml
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.study.feasibility import check_balances
from tests.docs.pages import blocks
from tests.studies import agent, bowl, study
from tests.support import free_port


def test_getting_started_from_init_to_a_remote_site(tmp_path):
    page, port = "docs/getting-started.md", str(free_port())
    own, remote = blocks(page, "sh")
    files = "".join(f"cat > {text.split()[1]} <<'END'\n{text}END\n" for text in blocks(page, "yaml"))
    script = f"set -e; trap 'kill $!' EXIT\n{own}{files}{remote}".replace("50051", port)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(["bash", "-c", script], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True)
    shown = done.stdout.decode()
    assert done.returncode == 0, done.stderr.decode()
    assert len((tmp_path / "chillers/north.csv").read_text().splitlines()) == 1 + 15
    before, _, at_the_site = shown.rpartition("Summed over the rounds")
    assert "read them at the site" in before
    assert "load" in at_the_site


def test_getting_started_from_python():
    names = {}
    exec(*blocks("docs/getting-started.md", "python"), names)
    speeds = [site["speed"] for site in names["result"].recommendation.settings.values()]
    assert speeds == pytest.approx([0.8, 0.4], abs=0.02)


@pytest.mark.parametrize("page", ["README.md", "docs/study-file.md"])
def test_the_study_files_are_valid(tmp_path, page):
    (tmp_path / "study.yaml").write_text(*blocks(page, "yaml"))
    loaded = load_study(tmp_path / "study.yaml")
    check_balances(loaded)
    assert loaded.limits
    assert loaded.balances


@pytest.mark.parametrize("text", blocks("docs/methods.md", "yaml"))
def test_the_settings_of_the_methods_run(tmp_path, text):
    (tmp_path / "part.yaml").write_text(text)
    result = dmabo.run(study(agent(bowl(0.3)), rounds=25, **read_yaml(tmp_path / "part.yaml")[0]))
    assert result.recommendation.settings["a"]["x"] == pytest.approx(0.3, abs=0.1)
