import pytest

from tests.coordinator.web import rig


@pytest.fixture(scope="session", autouse=True)
def _no_chosen_token():
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("DMABO_TOKEN", raising=False)
        yield


@pytest.fixture(scope="session")
def paused(tmp_path_factory, _no_chosen_token):
    """Ten rounds in. Tests that use it must leave it as it is."""
    with rig.served(tmp_path_factory.mktemp("paused"), rig.study()) as server:
        server.play(10)
        yield server


@pytest.fixture(scope="session")
def finished(tmp_path_factory, _no_chosen_token):
    """The state folder of a study whose coordinator has gone."""
    state = tmp_path_factory.mktemp("finished")
    with rig.served(state, rig.study(rounds=10)) as server:
        server.play(11)
    return state


@pytest.fixture
def fresh(tmp_path):
    with rig.served(tmp_path / "fresh.state", rig.study()) as server:
        yield server
