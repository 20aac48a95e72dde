"""The code that all drivers share, mostly over Modbus."""

import itertools
import json
import sys

import pytest

from dmabo_agent.oracles.base import Experiment, ExperimentFailed, Tripped, Unreachable
from dmabo_common.database import StorageError
from dmabo_common.errors import BadInput
from tests.equipment.sites import (
    LONG,
    Notes,
    fails,
    fails_after,
    names_only,
    oracle_for,
    oracle_of,
    rest,
    run,
    site_data,
    using,
    with_parameter,
)

TRIP = {"trip": {"max": 80}}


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


def test_nothing_is_written_while_a_trip_level_is_passed(modbus):
    modbus.plant.temperature = 95
    assert type(fails(oracle_for(modbus, temperature=TRIP))) is Tripped
    assert modbus.plant.writes == []


def test_nothing_is_written_while_a_trip_level_cannot_be_seen(modbus):
    modbus.plant.faulted.add("temperature")
    assert type(fails(oracle_for(modbus, temperature=TRIP))) is Unreachable
    assert modbus.plant.writes == []


def test_losing_sight_of_a_trip_level_writes_the_fallback(modbus):
    oracle = oracle_for(modbus, settle=LONG, temperature=TRIP, parameter={"fallback": 5})
    assert type(fails_after(oracle, modbus, lambda: modbus.plant.faulted.add("temperature"))) is Unreachable
    assert modbus.plant.setpoint == 5


def test_another_failure_leaves_the_settings_in_force(modbus):
    modbus.plant.faulted.add("power")
    fails(oracle_for(modbus, temperature=TRIP, parameter={"fallback": 5}))
    assert modbus.plant.setpoint == 31.5


def test_another_failure_does_not_hide_a_trip(modbus):
    def refuse(value):
        modbus.plant.temperature = 95
        return value == 5

    modbus.plant.write = refuse
    assert (
        type(fails(oracle_for(modbus, temperature=TRIP, every=LONG, parameter={"fallback": 5}, confirm=0))) is Tripped
    )


def test_a_value_that_is_both_implausible_and_past_the_trip_level_trips(modbus):
    oracle = oracle_for(modbus, window=LONG, temperature=TRIP | {"plausible": {"max": 200}})
    assert type(fails_after(oracle, modbus, lambda: setattr(modbus.plant, "temperature", 900))) is Tripped


def test_a_formula_can_trip(modbus):
    read = {"power": modbus.points["power"], "margin": {"formula": "60 - power", "trip": {"min": 0}}}
    assert fails(oracle_for(modbus, settle=LONG, read=read)).public == "'margin' passed its trip level"
    assert modbus.plant.writes == [31.5, 20]


def test_a_trip_says_so_when_the_fallback_fails(modbus):
    def overheat():
        modbus.plant.most = 0
        modbus.plant.temperature = 95

    oracle = oracle_for(modbus, settle=LONG, temperature=TRIP)
    error = fails_after(oracle, modbus, overheat)
    assert type(error) is Tripped and "the fallback of setpoint could not be written" in error.public
    modbus.plant.most = 100
    rest(oracle)
    assert modbus.plant.setpoint == 20


def test_a_full_disk_costs_neither_the_trip_nor_the_fallback(modbus):
    def full(key, value):
        raise StorageError("the disk is full")

    def overheat():
        notes.remember, modbus.plant.temperature = full, 95

    oracle = oracle_for(modbus, notes := Notes(), settle=LONG, temperature=TRIP)
    assert type(fails_after(oracle, modbus, overheat)) is Tripped
    assert modbus.plant.setpoint == 20


@pytest.mark.parametrize(
    ("choices", "values"),
    [([False, True], {"false": 100, "True": 300}), ([1, 2.5], {"1": 100, "2.50": 300}), ([1, 2], {1: 100, 2: 300})],
)
def test_choices_are_mapped_however_their_keys_are_written(modbus, choices, values):
    first, oracle = (with_parameter(modbus, {"choices": choices}, {"register": 0, "values": values}) for _ in "12")
    assert run(first, choices[1]).readings["power"] == 60
    assert using(oracle, oracle.probe)[0].value == choices[1]


def test_nothing_is_written_until_the_way_back_is_stored(modbus):
    class FullDisk(Notes):
        def remember(self, key, value):
            raise OSError("no space left")

    with pytest.raises(OSError, match="no space"):
        run(oracle_for(modbus, FullDisk()))
    assert modbus.plant.writes == []


def test_nothing_is_written_for_a_study_that_needs_another_reading(modbus):
    oracle = oracle_for(modbus)
    with pytest.raises(ExperimentFailed, match="'powre' is not under `read:`: did you mean 'power'"):
        using(oracle, lambda: oracle.run(Experiment(1, {"setpoint": 30}, readings=("powre",))))
    assert modbus.plant.writes == []


def test_the_stored_form_of_the_way_back(modbus):
    notes = Notes()
    notes.stored["equipment.held"] = json.dumps({"setpoint": {"before": 123}})
    rest(oracle_for(modbus, notes))
    assert modbus.plant.writes == [12.3] and notes.recall("equipment.held") is None


def test_one_site_over_two_protocols_and_a_fallback_that_reaches_only_one(rigs):
    ahu, meter = rigs("bacnet"), rigs("modbus")
    oracle = oracle_of(
        {
            "name": "annex",
            "parameters": {"supply": {"min": 10, "max": 50}, "valve": {"min": 10, "max": 50}},
            "oracle": {
                "devices": {
                    "ahu": {"bacnet": ahu.address},
                    "meter": {"modbus": {"address": meter.address, "timeout": 1}},
                },
                "write": {
                    "supply": ahu.points["setpoint"] | {"device": "ahu"},
                    "valve": meter.points["setpoint"] | {"device": "meter"},
                },
                "read": {
                    "fan": ahu.points["power"] | {"device": "ahu"},
                    "pump": meter.points["power"] | {"device": "meter"},
                    "power": {"formula": "fan + pump"},
                },
            },
        }
    )

    async def steps():
        outcome = await oracle.run(Experiment(1, {"supply": 11, "valve": 30}))
        assert outcome.readings == {"fan": 22, "pump": 60, "power": 82}
        meter.unplug()
        with pytest.raises(Unreachable) as caught:
            await oracle.rest()
        assert caught.value.public == "the fallback of valve could not be written"
        assert (ahu.plant.setpoint, meter.plant.setpoint) == (20, 30)
        meter.plug_in()
        await oracle.rest()
        assert meter.plant.setpoint == 20

    using(oracle, steps)


def test_a_missing_extra_gives_the_install_command(modbus, monkeypatch):
    monkeypatch.delitem(sys.modules, "dmabo_agent.oracles.equipment.drivers.modbus", raising=False)
    monkeypatch.setitem(sys.modules, "pymodbus.client", None)
    with pytest.raises(BadInput, match=r"pip install 'dmabo\[modbus\]'"):
        oracle_of(site_data(modbus))
