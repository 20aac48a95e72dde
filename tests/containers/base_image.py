"""A stand-in for the Dockerfiles' base image, so that the tests need no image registry and the builds no network.

It is Debian with Python, and a folder of wheels that pip is pointed at. It is built once for each set of pinned
requirements, and kept.
"""

import hashlib
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support import ROOT, require_tool

RELEASE, PYTHON = "bookworm", "3.11"
ENVIRONMENT = (
    "ENV PATH=/opt/python/bin:/usr/sbin:/usr/bin:/sbin:/bin PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels LANG=C.UTF-8"
)


def base_image():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    extras = project["project"]["optional-dependencies"]
    wanted = [*project["build-system"]["requires"], *project["project"]["dependencies"], *extras["crackers"]]
    recipe = "".join([Path(__file__).read_text(), (ROOT / "requirements.txt").read_text(), *wanted])
    tag = f"localhost/dmabo-test-base:{hashlib.sha256(recipe.encode()).hexdigest()[:12]}"
    if subprocess.run(["docker", "image", "inspect", tag], capture_output=True).returncode:
        with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
            tree, wheels = Path(scratch) / "tree", Path(scratch) / "wheels"
            fetching = pool.submit(_fetch_wheels, wheels, wanted)
            _unpack_debian(tree)
            fetching.result()
            wheels.rename(tree / "wheels")
            _run("tar", "-C", tree, "-cf", f"{tree}.tar", ".")
            _run("docker", "import", "--change", ENVIRONMENT, f"{tree}.tar", tag)
    return tag


def _unpack_debian(tree):
    """Letting debootstrap configure the packages takes minutes. Python needs only these few steps of that."""
    options = ["--download-only", "--no-merged-usr", "--variant=minbase", "--include=python3-venv"]
    _run(require_tool("debootstrap"), *options, RELEASE, tree)
    for package in (tree / "var/cache/apt/archives").glob("*.deb"):
        _run("dpkg-deb", "--extract", package, tree)
    for name in ("passwd", "group"):
        shutil.copy(tree / f"usr/share/base-passwd/{name}.master", tree / "etc" / name)
    for unused in ("var/cache/apt", "var/lib/apt", "usr/share/doc", "usr/share/locale", "usr/share/man"):
        shutil.rmtree(tree / unused)
    _run("chroot", tree, "python3", "-m", "compileall", "-q", f"/usr/lib/python{PYTHON}")
    _run("chroot", tree, "python3", "-m", "venv", "/opt/python")


def _fetch_wheels(folder, wanted):
    options = ["--only-binary=:all:", f"--python-version={PYTHON}", "--constraint", ROOT / "requirements.txt"]
    _run(sys.executable, "-m", "pip", "download", "--dest", folder, *options, *wanted)


def _run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
