import shutil
import sys
from dataclasses import dataclass

import pytest

from dmabo.cli import main
from dmabo.state.layout import SITE_JOURNAL, journal_of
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


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["dmabo", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return Outcome(ended.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def site(finished, tmp_path):
    """The state folder of the agent that shares little, as it would be at its own site."""
    folder = tmp_path / "site"
    folder.mkdir()
    shutil.copy(journal_of(finished, rig.SHY), folder / SITE_JOURNAL)
    return folder
