"""What people type, and what they are told when it cannot be taken."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from dmabo.cli import app
from dmabo_agent.oracles.manual import typed_values
from dmabo_common.errors import BadInput
from dmabo_common.schema.parameter import Parameter
from tests.agent.oracles.manual.labs import entries, pending, waiting_lab


@pytest.fixture
def manual(tmp_path):
    waiting_lab(tmp_path)

    def run(*words):
        return CliRunner().invoke(app, ["manual", *words, "--state", str(tmp_path)], catch_exceptions=False).output

    return run


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4,5", 4.5),
        ("0,125", 0.125),
        ("1.234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1 234,5", 1234.5),
        ("1.500", 1.5),
        ("\u22123,5 kW", -3.5),
        ("2,5e-3", 0.0025),
    ],
)
def test_numbers(text, value):
    assert typed_values.number(text, "kW", marks=()) == value


@pytest.mark.parametrize(("text", "most", "value"), [("1,500", 2, 1.5), ("1,500", 2000, 1500), ("1.500", 2000, 1500)])
def test_the_range_of_a_setting_settles_two_meanings(text, most, value):
    assert typed_values.setting(text, Parameter(min=most / 2, max=most), marks=()) == value


@settings(derandomize=True, deadline=None, database=None)
@given(st.floats(-1e9, 1e9), st.floats(1e-3, 1e6), st.floats(0, 1))
def test_a_setting_is_shown_finely_enough_and_reads_back(low, width, share):
    parameter, value = Parameter(min=low, max=low + width), low + share * width
    assert typed_values.setting(typed_values.shown(value, parameter), parameter, marks=()) == pytest.approx(
        value, abs=width / 1e4
    )


def test_the_pending_round_is_shown_with_units(manual):
    assert manual("show").splitlines() == [
        "lab: round 1 is pending",
        "  set   heat = 61.235 °C",
        "  set   stirs = 1",
        "  set   solvent = Water",
        "  read  yield in g",
        "  read  power in kW",
    ]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["enter", "1", "yield=4,5"], "readings.power: it is missing"),
        (["enter", "1", "yield=1,500", "power=2"], "could mean 1.5 or 1500"),
        (["enter", "1", "yield=1.500", "power=2,5"], "could mean 1.5 or 1500"),
        (["enter", "1", "yield=abc", "power=2"], "readings.yield: 'abc' is not a number"),
        (["enter", "1", "yield=nan", "power=2"], "is not a number"),
        (["enter", "1", "yield=1e999", "power=2"], "too large"),
        (["enter", "1", "yield=4", "power=2000 W"], "give it in kW"),
        (["enter", "1", "yield=4,", "5", "power=2"], "is not NAME=VALUE"),
        (["enter", "1", "yeild=4", "power=2"], "did you mean 'yield'"),
        (["enter", "1", "yield=4", "Yield=5", "power=2"], "given twice"),
        (["enter", "1", "yield=4", "power=2", "heat=60"], "--used heat=VALUE"),
        (["enter", "1", "yield=4", "power=2", "--used", "heat=600"], "far outside 20 to 90 °C"),
        (["enter", "1", "yield=4", "power=2", "--used", "solvent=etanol"], "did you mean 'ethanol'"),
        (["enter", "1", "yield=4", "--failed", "boiled over"], "has no readings"),
        (["enter", "1", "--failed", "a", "--skipped", "b"], "cannot go together"),
        (["enter", "2", "yield=4", "power=2"], "round 1 is pending"),
        (["enter", "1", "yield=4", "power=2", "--agent", "lap"], "did you mean 'lab'"),
        (["enter", "yield=4", "power=2"], "'yield=4' is not a round's number"),
        (["correct", "1", "yield=4"], "nothing to correct yet"),
    ],
)
def test_a_bad_entry_is_refused_and_the_round_stays_pending(manual, tmp_path, words, message):
    with pytest.raises(BadInput) as refused:
        manual(*words)
    assert message in str(refused.value)
    assert pending(tmp_path, 1)


def test_an_entry_is_taken_once_and_can_be_corrected_piece_by_piece(manual):
    said = manual("enter", "1", "Yield=4,5 g", "power=20", "--used", "heat=95,5", "--used", "solvent=ETHANOL")
    assert said == "Saved lab: round 1: heat = 95.5 °C, stirs = 1, solvent = ethanol -> yield = 4.5 g, power = 20 kW\n"
    with pytest.raises(BadInput, match="entered already"):
        manual("enter", "1", "yield=1", "power=1")
    with pytest.raises(BadInput, match="changes nothing"):
        manual("correct", "1")
    assert manual("correct", "1", "power=2") == said.replace("20 kW", "2 kW")
    assert manual("correct", "1", "--failed", "boiled\x1b[2J over").endswith("-> failed (boiled\\x1b[2J over)\n")
    assert "stirs = 3, solvent = ethanol -> failed (boiled" in manual("correct", "1", "--used", "stirs=3")
    with pytest.raises(BadInput, match="power: it is missing"):
        manual("correct", "1", "yield=4")
    assert manual("correct", "1", "yield=4", "power=3").endswith("-> yield = 4 g, power = 3 kW\n")
    assert manual("show").endswith("lab: nothing is pending\n")


def test_the_only_state_folder_here_needs_no_flag(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    waiting_lab(tmp_path / "lab.state")
    CliRunner().invoke(app, ["manual", "enter", "1", "--skipped", "holiday"], catch_exceptions=False)
    assert [entry.outcome for entry in entries(tmp_path / "lab.state")] == ["skipped"]
    waiting_lab(tmp_path / "annex.state")
    with pytest.raises(BadInput, match=r"one of: annex\.state, lab\.state"):
        CliRunner().invoke(app, ["manual", "show"], catch_exceptions=False)


def test_each_of_several_agents_has_its_own_entries(manual, tmp_path):
    waiting_lab(tmp_path, name="annex")
    with pytest.raises(BadInput, match="one of: annex, lab"):
        manual("enter", "1", "--skipped", "holiday")
    manual("enter", "1", "--skipped", "holiday", "--agent", "annex")
    assert [entry.outcome for entry in entries(tmp_path)] == ["skipped", "pending"]


@pytest.mark.parametrize("text", ["Off", "0"])
def test_a_unit_may_have_been_off(text):
    assert typed_values.setting(text, Parameter(min=1, max=100, log=True, off=0), marks=()) == 0
