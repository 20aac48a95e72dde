import pytest
from typer.testing import CliRunner

import dmabo
from dmabo.cli import app
from tests.agent.oracles.manual.labs import entries, pending, waiting_lab


@pytest.fixture
def state(tmp_path):
    return waiting_lab(tmp_path, units={"power": "kW"}, earlier=[{"power": n} for n in (41.0, 39.0, 38.0)])


def manual(state, words, typed=""):
    return CliRunner().invoke(app, ["manual", *words.split(), "--state", str(state)], typed, catch_exceptions=False)


def test_a_person_is_asked(state, monkeypatch):
    monkeypatch.setattr("dmabo.cli.confirming._person_present", lambda: True)
    for words in ("enter 4 power=-3900", "correct 2 power=390"):
        with pytest.raises(dmabo.DmaboError, match="nothing was changed"):
            manual(state, words, "n\n")
    assert pending(state, 4)
    assert "all the same?" not in manual(state, "correct 2 power=40").output
    assert "all the same?" in manual(state, "enter 4 power=-3900", "y\n").output
    assert [entry.readings[0].value for entry in entries(state)] == ["41", "40", "38", "-3900"]


def test_a_script_is_only_warned(state):
    result = manual(state, "enter 4 power=-3900")
    assert result.stderr == "Warning: power = -3900 is far from all its other readings (38 to 41).\n"
    assert result.stdout.endswith("power = -3900 kW\n")
