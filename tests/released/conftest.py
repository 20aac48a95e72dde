import pytest

pytest.register_assert_rewrite("tests.released.checks", "tests.released.workspace")

from tests.released.versions import RELEASES, unpack  # noqa: E402
from tests.released.workspace import Workspace  # noqa: E402


@pytest.fixture(scope="session", params=RELEASES)
def release(request, tmp_path_factory):
    return unpack(request.param, tmp_path_factory.mktemp("release"))


@pytest.fixture
def work(tmp_path):
    with Workspace(tmp_path) as workspace:
        yield workspace
    for log in sorted(tmp_path.glob("*.log")):
        print(f"--- {log.name}\n{log.read_text()}")  # pytest shows it on a failure
