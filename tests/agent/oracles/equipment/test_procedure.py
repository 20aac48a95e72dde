"""Writing, settling and sampling. The code is shared by all drivers, and the tests use Modbus."""

import itertools

import pytest

from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Unreachable
from tests.agent.oracles.equipment.sites import (
    LONG,
    fails,
    names_only,
    oracle_for,
    run,
    using,
    with_parameter,
)


def temperatures(rig, values):
    """Each time the temperature is read, it has the next of these values."""
    usual = rig.plant.read
    rig.plant.read = lambda name: float(next(values)) if name == "temperature" else usual(name)


def only_temperature(rig, **keys):
    return {"temperature": rig.points["temperature"] | keys}


def test_sampling_waits_until_the_reading_is_steady(modbus):
    temperatures(modbus, itertools.chain(range(0, 50, 5), itertools.repeat(50)))
    settle = {"steady": {"temperature": 1}, "for": 0.1, "at_most": LONG}
    oracle = oracle_for(modbus, settle=settle, read=only_temperature(modbus, take="min"))
    assert run(oracle).readings == {"temperature": 50}


def test_never_becoming_steady_counts_against_the_settings(modbus):
    temperatures(modbus, itertools.cycle([30, 40]))
    settle = {"steady": {"temperature": 1}, "for": 0.1, "at_most": 0.3}
    error = fails(oracle_for(modbus, settle=settle, read=only_temperature(modbus)))
    assert type(error) is ExperimentFailed and error.public == "'temperature' did not become steady"


def test_a_window_is_sampled_from_end_to_end(modbus):
    values = itertools.count(1)
    temperatures(modbus, values)
    read = only_temperature(modbus, take="last") | {"first": {"formula": "temperature", "take": "min"}}
    readings = run(oracle_for(modbus, window=0.2, every=LONG, read=read)).readings
    assert readings == {"first": 1, "temperature": next(values) - 1} and readings["temperature"] > 1


def test_formulas_use_the_value_that_was_applied(modbus):
    read = {
        "power": modbus.points["power"] | {"take": "integral", "per": "1s"},
        "ratio": {"formula": "power / setpoint"},
    }
    assert run(oracle_for(modbus, window=0.25, read=read), 20.04).readings == {"power": 10, "ratio": 0.5}


def test_a_formula_without_a_value_counts_against_the_settings(modbus):
    error = fails(oracle_for(modbus, read=only_temperature(modbus) | {"cop": {"formula": "1 / (temperature - 30)"}}))
    assert type(error) is ExperimentFailed and names_only(error, "cop")


def test_a_frozen_sensor_is_stale(modbus):
    assert fails(oracle_for(modbus, window=LONG, temperature={"stale": 0.1})).public == "'temperature' is stale"


def test_a_sensor_that_moves_is_not_stale(modbus):
    temperatures(modbus, itertools.cycle([30, 31]))
    oracle = oracle_for(modbus, window=0.3, read=only_temperature(modbus, stale=0.05, take="max"))
    assert run(oracle).readings == {"temperature": 31}


def test_tolerance_decides_between_rounding_and_override(modbus):
    modbus.plant.resolution = 5
    assert type(fails(oracle_for(modbus, confirm=0), 31.5)) is Unreachable
    assert run(oracle_for(modbus, setpoint={"tolerance": 2.5}), 31.5).applied == {"setpoint": 30}


def test_read_back_waits_for_a_slow_device(modbus):
    shown, usual = iter([20, 20, 20, 25, 28]), modbus.plant.read
    modbus.plant.read = lambda name: next(shown, usual(name)) if name == "setpoint" else usual(name)
    assert run(oracle_for(modbus, confirm=LONG)).applied == {}


@pytest.mark.parametrize(
    ("choices", "values"),
    [([False, True], {"false": 100, "True": 300}), ([1, 2.5], {"1": 100, "2.50": 300}), ([1, 2], {1: 100, 2: 300})],
)
def test_choices_are_mapped_however_their_keys_are_written(modbus, choices, values):
    first, oracle = (with_parameter(modbus, {"choices": choices}, {"register": 0, "values": values}) for _ in "12")
    assert run(first, choices[1]).readings["power"] == 60
    assert using(oracle, oracle.probe)[0].value == choices[1]


def test_nothing_is_written_for_a_study_that_needs_another_reading(modbus):
    oracle = oracle_for(modbus)
    with pytest.raises(ExperimentFailed, match="'powre' is not under `read:`: did you mean 'power'"):
        using(oracle, lambda: oracle.run(ExperimentRequest(1, {"setpoint": 30}, readings=("powre",))))
    assert modbus.plant.writes == []
