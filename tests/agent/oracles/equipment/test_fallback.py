"""Trip levels, and restoring the equipment. The code is shared by all drivers, and most tests use Modbus."""

import json

import pytest

from dmabo_agent.oracles.base import ExperimentRequest, Tripped, Unreachable
from dmabo_common.database import StorageError
from tests.agent.oracles.equipment.sites import (
    LONG,
    TRIP,
    Notes,
    fails,
    fails_after,
    oracle_for,
    oracle_of,
    rest,
    run,
    using,
)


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
    oracle = oracle_for(modbus, temperature=TRIP, every=LONG, parameter={"fallback": 5}, confirm=0)
    assert type(fails(oracle)) is Tripped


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


def test_nothing_is_written_until_the_restore_steps_are_stored(modbus):
    class FullDisk(Notes):
        def remember(self, key, value):
            raise OSError("no space left")

    with pytest.raises(OSError, match="no space"):
        run(oracle_for(modbus, FullDisk()))
    assert modbus.plant.writes == []


def test_the_stored_form_of_the_restore_steps(modbus):
    notes = Notes()
    notes.stored["equipment.held"] = json.dumps({"setpoint": {"before": 123}})
    rest(oracle_for(modbus, notes))
    assert modbus.plant.writes == [12.3] and notes.recall("equipment.held") is None


def test_one_site_over_two_protocols_is_undone_in_reverse_even_if_one_is_out_of_reach(rigs):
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
        outcome = await oracle.run(ExperimentRequest(1, {"supply": 11, "valve": 30}))
        assert outcome.readings == {"fan": 22, "pump": 60, "power": 82}
        meter.unplug()
        with pytest.raises(Unreachable) as caught:
            await oracle.rest()
        assert caught.value.public == "the fallback of valve could not be written"
        assert (ahu.plant.setpoint, meter.plant.setpoint) == (11, 30)
        meter.plug_in()
        await oracle.rest()
        assert (ahu.plant.setpoint, meter.plant.setpoint) == (20, 20)

    using(oracle, steps)
