"""The released commits, and how to run the code of one of them or today's."""

import compileall
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.support import ROOT, require_tool, unavailable

# To pin a release, add its commit here, and save its listing as surface/__main__.py describes.
RELEASES = [
    "e2c96fe",
]

PACKAGES = {
    "dmabo": "clients",
    "dmabo_common": "common",
    "dmabo_agent": "services/agent",
    "dmabo_coordinator": "services/coordinator",
}


@dataclass(frozen=True)
class Version:
    """A source tree, which runs on this interpreter and with the libraries that are installed today."""

    root: Path

    def environment(self, *more_paths):
        paths = [*(self.root / folder for folder in PACKAGES.values()), *more_paths]
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("DMABO_")}
        return inherited | {"PYTHONPATH": os.pathsep.join(map(str, paths))}

    def holds(self, path):
        return any(Path(path).resolve().is_relative_to((self.root / home).resolve()) for home in PACKAGES.values())


TODAY = Version(ROOT)


def unpack(commit, folder):
    git = [require_tool("git"), "-C", ROOT]
    if subprocess.run([*git, "cat-file", "-e", f"{commit}^{{commit}}"], capture_output=True).returncode:
        unavailable(f"this checkout has no git history back to {commit}")
    archive = subprocess.run([*git, "archive", commit], capture_output=True, check=True).stdout
    subprocess.run([require_tool("tar"), "-x", "-C", folder], input=archive, check=True)
    for home in PACKAGES.values():
        compileall.compile_dir(folder / home, quiet=1)  # once, and not in each process
    release = Version(folder)
    for package, file in zip(PACKAGES, _imported_files(release), strict=True):
        assert release.holds(file), f"{package} comes from {file}, and not from the release"
    return release


def _imported_files(version):
    script = "\n".join(f"import {package}; print({package}.__file__)" for package in PACKAGES)
    return subprocess.check_output([sys.executable, "-c", script], env=version.environment(), text=True).splitlines()
