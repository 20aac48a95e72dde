"""Trips and time-outs release the equipment, and a release that is not confirmed is an alarm."""

import pytest
from asyncua import ua

from benchmarks.guard.plc import AT_REST, HEATER, PUMP, REMOTE, TEMPERATURE
from dmabo_agent.audit_trail import stored_writes
from dmabo_agent.oracles.base import ExperimentFailed, Halted, Tripped
from tests.agent.oracles.equipment.guard.scenarios import move, reaches, resume, scenario
from tests.agent.oracles.equipment.sites import (
    BLIND,
    LONG,
    TRIP,
    UNTIL_STEADY,
    at,
    fails,
    oracle_for,
    oracle_of,
    rest,
    run,
    using,
)
from tests.support import until


def test_a_trip_between_experiments_releases_and_halts_across_a_restart(rig, journal):
    @scenario(oracle := oracle_for(rig, journal, temperature=TRIP))
    async def _():
        await oracle.run(at(31.5))
        rig.plant.temperature = 95
        await reaches(oracle, "halted")

    rig.plant.temperature = 30
    assert rig.plant.setpoint == 20
    assert type(fails(oracle_for(rig, journal))) is Halted and rig.plant.setpoint == 20
    resume(again := oracle_for(rig, journal))
    assert run(again).readings["power"] == 63


def test_a_fallback_that_meets_a_busy_device_is_an_alarm_until_it_is_confirmed(plc):
    @scenario(oracle := oracle_of(plc.site()))
    async def _():
        await oracle.run(move())
        plc.busy, plc.registers[TEMPERATURE] = {HEATER}, 95
        await until(lambda: "the fallback of heater could not be written" in oracle.guard.report().alarm)
        assert oracle.guard.state == "releasing" and plc.settings == [50, 70]
        assert "95" in oracle.guard.report().alarm and "95" not in oracle.guard.report(private=False).alarm
        plc.busy = set()
        await reaches(oracle, "halted")
        assert "fallback" not in oracle.guard.report().alarm

    assert plc.writes[2:] == [(HEATER, 0), (PUMP, 5)]


def test_a_trip_while_the_read_back_is_still_ramping_writes_the_fallback(plc):
    def ramp(register, value):
        if register == HEATER:
            plc.registers[REMOTE], plc.registers[TEMPERATURE] = value // 2, 95

    site = plc.site(confirm=LONG)
    site["oracle"]["write"]["heater"]["read_back"], plc.after_write = {"register": REMOTE}, ramp
    with pytest.raises(Tripped):
        using(oracle := oracle_of(site), lambda: oracle.run(move()))
    assert plc.settings == AT_REST


def test_a_read_back_that_fails_does_not_keep_the_fallback_from_being_sent(rigs):
    scpi = rigs("scpi")
    scpi.replies["READ?"] = "31.5"

    @scenario(oracle := oracle_for(scpi, setpoint={"read_back": {"query": "READ?"}}, parameter={"fallback": 5}))
    async def _():
        await oracle.run(at(31.5))
        scpi.replies["READ?"] = "9.91E37"
        await until(lambda: oracle.guard.report().alarm)
        assert scpi.plant.setpoint == 5 and oracle.guard.state == "releasing"


@pytest.mark.parametrize("trip", [{"max": 80}, {"min": 0}])
def test_an_overload_trips_a_level_on_its_own_side(rigs, trip):
    (scpi := rigs("scpi")).replies["READ?"] = "9.9E37"
    error = fails(oracle_for(scpi, temperature={"query": "READ?", "trip": trip}))
    assert (type(error) is Tripped) == ("max" in trip)


def test_a_sensor_that_exceeds_its_range_trips_a_formula(rigs, monkeypatch):
    opcua = rigs("opcua")
    read = {"power": opcua.points["power"], "margin": {"formula": "100 - power", "trip": {"min": 0}}}
    monkeypatch.setattr(opcua, "status", ua.StatusCodes.UncertainEngineeringUnitsExceeded)
    assert type(fails(oracle_for(opcua, read=read))) is Tripped


def test_a_release_that_only_a_broker_took_is_said_to_be_unconfirmed(rigs, journal):
    run(oracle_for(mqtt := rigs("mqtt"), journal, **BLIND))
    rest(oracle := oracle_for(mqtt, journal, **BLIND))
    assert "no read-back to confirm it" in oracle.guard.report().alarm
    assert [write.outcome for write in stored_writes(journal)] == ["unconfirmed"] * 2


def test_the_time_out_releases(plc):
    plc.restless = True
    oracle = oracle_of(plc.site(timeout=0.3, settle=UNTIL_STEADY))
    with pytest.raises(ExperimentFailed, match=r"time-out of 0\.3 s"):
        using(oracle, lambda: oracle.run(move()))
    assert oracle.guard.state == "released" and plc.settings == AT_REST
