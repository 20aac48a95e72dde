"""The fmu oracle, on an FMU that is built for it."""

import os
import sys

import pytest

from dmabo_agent.oracles.base import ExperimentRequest
from dmabo_common.errors import BadInput
from tests.agent.oracles.equipment.sites import cancelled_once, fails, run, simulator_of, using


@pytest.fixture
def room(fmu):
    return lambda **keys: simulator_of({"fmu": str(fmu), "write": {"setpoint": {"variable": "Tset"}}} | keys)


def test_by_default_every_output_is_averaged_over_the_models_own_experiment(room):
    oracle = room()
    assert run(oracle, 30).readings == pytest.approx({"P": 60, "T": 60})
    assert oracle.repeatable and not oracle.holds_settings and oracle.timeout == 3600


def test_settle_window_scale_and_formulas(room):
    read = {
        "energy": {"variable": "P", "take": "integral", "per": "1h"},
        "first": {"variable": "T", "take": "min", "offset": -1},
        "rise": {"formula": "last - first"},
        "last": {"variable": "T", "take": "last"},
    }
    write = {"setpoint": {"variable": "Tset", "scale": 2}}
    oracle = room(args={"gain": 4}, settle="15m", window="3h", every="10m", read=read, write=write)
    assert run(oracle, 30).readings == pytest.approx({"energy": 180, "first": 14, "rise": 181, "last": 195})


def test_a_refused_step_is_a_failure_and_not_a_short_result(room):
    assert "stopped at 3600 s of 7200 s" in str(fails(room(args={"trouble": "refuse"})))


def test_a_crash_ends_only_the_experiment(room):
    assert "exit code 9" in str(fails(room(args={"trouble": "crash"})))


def test_cancelling_ends_the_process(room, tmp_path):
    pid = tmp_path / "pid"
    cancelled_once(room(args={"trouble": str(pid)}), lambda: pid.exists() and pid.read_text())
    with pytest.raises(ProcessLookupError):
        os.kill(int(pid.read_text()), 0)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"read": {"power": {"variable": "Pp"}}}, "did you mean 'P'"),
        ({"write": {}}, "no input or parameter 'setpoint'"),
        ({"write": {"setpoint": {"variable": "stages"}}}, "holds whole numbers"),
        ({"args": {"gian": 1}}, "did you mean 'gain'"),
        ({"read": {"T": {"trip": {"max": 1}}}}, "unknown key 'trip'"),
        ({"settle": "3h"}, "no time to simulate"),
        ({"fmu": __file__}, "cannot be read as an FMU"),
    ],
)
def test_mistakes_are_found_at_load(room, keys, message):
    with pytest.raises(BadInput, match=message):
        room(**keys)


def test_context_comes_from_a_program_and_is_a_start_value(fmu):
    weather = "from json import *; given = loads(input()); print(dumps({'Tout': 270 + given['gain'] * given['round']}))"
    keys = {"fmu": str(fmu), "write": {"setpoint": {"variable": "Tset"}}, "args": {"gain": 3}}
    oracle = simulator_of(keys | {"context": [sys.executable, "-c", weather]}, context=["Tout"])
    context = using(oracle, lambda: oracle.context(4))
    assert context == {"Tout": 282}
    outcome = using(oracle, lambda: oracle.run(ExperimentRequest(4, {"setpoint": 30}, context=context)))
    assert outcome.readings["P"] == pytest.approx(3 * 30 - (282 - 273.15))


@pytest.mark.parametrize(
    ("name", "program", "message"),
    [
        ("Tout", None, r"add `context: \[program, argument\]`"),
        ("Tout", "./weather --now", "a command is a list"),
        ("Tout", ["./absent"], "cannot find a program './absent'"),
        ("Tuot", ["./weather"], "did you mean 'Tout'"),
        ("stages", ["./weather"], "no real input or parameter 'stages'"),
    ],
)
def test_mistakes_with_context_are_found_by_check(fmu, name, program, message):
    keys = {"fmu": str(fmu), "write": {"setpoint": {"variable": "Tset"}}, "context": program}
    with pytest.raises(BadInput, match=message):
        oracle = simulator_of(keys, context=[name])
        using(oracle, oracle.check)
