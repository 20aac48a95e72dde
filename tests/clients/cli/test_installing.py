"""The distribution works away from the checkout. Dependencies are borrowed from this environment, to save time."""

import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support import ROOT, require_tool


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_it_installs_and_runs_the_demo(tmp_path, source):
    if source == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        (requirement,) = tmp_path.glob("*.whl")
    else:
        require_tool("git")
        requirement = f"git+{ROOT.as_uri()}"
    run(sys.executable, "-m", "venv", "--without-pip", "fresh", cwd=tmp_path)
    python = tmp_path / "fresh/bin/python"
    packages = Path(run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))", cwd=tmp_path).strip())
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    options = "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-index"
    run(python, "-m", "pip", "install", *options, requirement, cwd=tmp_path)
    homes = run(python, "-c", "import dmabo, dmabo_agent; print(dmabo.__file__, dmabo_agent.__file__)", cwd=tmp_path)
    assert all(Path(home).is_relative_to(packages) for home in homes.split())
    outcome = json.loads(run(tmp_path / "fresh/bin/dmabo", "demo", "--rounds", 5, "--port", 0, "--json", cwd=tmp_path))
    assert sum(site["power"] for site in outcome["recommendation"]["settings"].values()) == pytest.approx(4)
