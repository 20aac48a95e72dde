import os
import subprocess

import pytest

from tests.containers.base_image import base_image
from tests.containers.stacks import PREFIX, docker
from tests.support import require_tool, unavailable


@pytest.fixture(scope="session")
def base():
    """The base image. Images built on it are removed only when the tests end, so that they share their layers."""
    if subprocess.run([require_tool("docker"), "info"], capture_output=True).returncode:
        unavailable("Docker is not running")
    if os.geteuid():
        unavailable("building the stand-in base image takes root")
    yield base_image()
    names = docker("images", "--format={{.Repository}}:{{.Tag}}").split()
    if ours := [name for name in names if name.removeprefix("localhost/").startswith(PREFIX)]:
        docker("rmi", *ours)
