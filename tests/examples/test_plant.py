"""The plant example through tuning, verifying and keeping, over Modbus, BACnet and OPC UA."""

import math
import signal

import pytest

import dmabo
from benchmarks.launcher import Command
from dmabo.cli.bundled_examples import example
from dmabo_coordinator.web.token_link import stored_link
from tests.docs.pages import commands
from tests.support import eventually

DRYERS = {"drum": (0.3, 12), "belt": (0.3, 20), "spray": (0.35, 28)}


def dried(temperatures):
    return sum(5 * size * (1 - math.exp(-loss * (temperatures[n] - 20) / size)) for n, (loss, size) in DRYERS.items())


def test_the_tutorial_checks_and_watches_without_writing(tmp_path, services):
    def printed(words):
        files = {"study.yaml": file, "plant.state": services.state}
        command = services.start(*(files.get(word, word) for word in words), *["--port", 0] * (words[0] == "run"))
        assert command.wait() == 0, command.err
        return command.out

    (check, _), (watch, _), (writes, nothing), *_ = commands("docs/tutorial.md")
    with example("plant", tmp_path) as file:
        assert printed(check).count("temperature  50 °C") == 3
        file.write_text(file.read_text().replace("control: auto", "control: shadow"))
        assert printed(watch).count("temperature 50 °C") == 3
    assert printed(writes) == nothing


def test_it_is_tuned_verified_against_its_own_controls_and_kept(tmp_path):
    state = tmp_path / "state"

    def says(*words):
        command = Command(tmp_path / words[0], *words, "--state", state)
        assert command.wait() == 0, command.err
        return command.out

    with example("plant", tmp_path) as file:
        text = file.read_text().replace("# verify: true", "verify: {rounds: 8}").replace("# keep:", "keep:")
        for name in ("belt", "spray"):
            text = text.replace(f"  {name}:\n", f"  {name}:\n    baseline: released\n")
        file.write_text(text)
        run = Command(tmp_path / "run", "run", file, "--state", state, "--port", 0, "--rounds", 8)
        try:
            client = dmabo.Client(eventually(lambda: stored_link(state)))
            eventually(lambda: client.status().rounds >= 18)
            status, past = client.status(), {name: client.experiments(name) for name in DRYERS}
            baseline = [one.round for one in client.rounds() if one.role == "baseline"]
            assert "Verified gain over the baseline" in says("status")
            assert "(keeping)" in says("keep")
            assert "(verifying)" in says("verify")
            assert "measures the baseline" in says("writes", "--agent", "belt")
        finally:
            run.process.terminate()
            assert run.wait() == 128 + signal.SIGINT

    assert (status.phase, status.gain.verified, len(baseline)) == ("keeping", True, 4)
    at_rest = {"drum": 60, "belt": 50, "spray": 50}  # its start, and what the other two do when left alone
    for name, temperature in at_rest.items():
        assert [past[name][n - 1].readings["air"] for n in baseline] == pytest.approx([temperature] * 4, abs=1)
    kept = {name: settings["temperature"] for name, settings in status.recommendation.settings.items()}
    assert status.gain.mean == pytest.approx(dried(kept) - dried(at_rest), abs=1)
    assert dried(kept) == pytest.approx(189.6, rel=0.03)
    assert {name: own[17].settings["temperature"] for name, own in past.items()} == pytest.approx(kept, abs=0.5)
    assert {(one.state, one.alarm) for one in status.equipment.values()} == {("holding", "")}
