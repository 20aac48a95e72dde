import pytest

from tests.services import services_in
from tests.support import ROOT

# `make quick` leaves out what needs a browser, Docker, a simulated device, a simulator or `dmabo` as a process.
SLOW_FIXTURES = {"browser", "image", "plc", "rigs", "services"}
SLOW_FOLDERS = ["clients/cli", "clients/runtime", "containers", "examples", "released", "benchmarks"]
# It also leaves out the folders whose tests run whole studies by the dozen.
SLOW_FOLDERS += [
    "agent/oracles/equipment",
    "coordinator/kinds",
    "coordinator/methods",
    "coordinator/results",
    "coordinator/web",
]


def pytest_collection_modifyitems(items):
    folders = {ROOT / "tests" / name for name in SLOW_FOLDERS}
    for item in items:
        if SLOW_FIXTURES.intersection(item.fixturenames) or folders.intersection(item.path.parents):
            item.add_marker("slow")


@pytest.fixture
def services(tmp_path):
    with services_in(tmp_path) as services:
        yield services


@pytest.fixture
def save(tmp_path):
    def save(content, name="study.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save
