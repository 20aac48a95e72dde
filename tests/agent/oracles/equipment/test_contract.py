"""What every driver must do, against a real server of its protocol."""

import asyncio

import pytest

from dmabo.cli.point_check import print_points
from dmabo_agent.oracles.base import ExperimentFailed, Halted, Tripped, Unreachable
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site
from tests.agent.oracles.equipment.links import Device
from tests.agent.oracles.equipment.sites import (
    LONG,
    QUICK,
    TRIP,
    Notes,
    at,
    fails,
    fails_after,
    names_only,
    oracle_for,
    oracle_of,
    rest,
    run,
    site_data,
    under_way,
    using,
)


def safe_value(rig):
    """With a fallback of 5. BACnet hands control back instead, to the 20 that was in force."""
    return 20 if rig.protocol == "bacnet" else 5


def test_writes_and_reads(rig):
    oracle = oracle_for(rig, window=0.05)
    outcome = run(oracle, 21.3)
    assert outcome.readings == pytest.approx({"power": 42.6, "temperature": 30})
    assert outcome.applied == {}
    assert rig.plant.writes == [pytest.approx(21.3)]
    assert oracle.holds_settings and not oracle.repeatable


def test_reports_the_value_that_the_device_took(rig):
    rig.plant.resolution = 0.5
    outcome = run(oracle_for(rig), 21.3)
    assert outcome.applied == {"setpoint": 21.5}
    assert outcome.readings["power"] == 43


def test_a_write_without_effect_fails(rig):
    rig.plant.forced = 12
    error = fails(oracle_for(rig, confirm=1 if rig.protocol == "mqtt" else 0, parameter={"fallback": 5}))
    assert type(error) is (Halted if rig.protocol == "bacnet" else Unreachable) and names_only(error, "setpoint")
    assert "wrote 31.5 V and read back" in str(error)


def test_an_override_during_the_experiment_fails(rig):
    error = fails_after(oracle_for(rig, window=LONG), rig, lambda: setattr(rig.plant, "forced", 12))
    assert type(error) is Halted and names_only(error, "setpoint")
    assert "it shows 12 V in place of 31.5 V" in str(error)


@pytest.mark.parametrize("protocol", ["bacnet", "opcua", "scpi"])
def test_a_value_that_the_device_refuses_counts_against_the_settings(rigs, protocol):
    rig = rigs(protocol)
    rig.plant.most = 30
    error = fails(oracle_for(rig))
    assert type(error) is ExperimentFailed and names_only(error, "setpoint")


def test_a_faulted_sensor_fails(rig):
    rig.plant.faulted.add("power")
    error = fails(oracle_for(rig))
    assert type(error) is Unreachable and names_only(error, "power")


def test_an_implausible_reading_fails(rig):
    error = fails(oracle_for(rig, power={"plausible": {"max": 60}}))
    assert type(error) is Unreachable and names_only(error, "power")
    assert "63 kW is above 60" in str(error)


def test_a_value_listed_as_invalid_fails(rig):
    error = fails(oracle_for(rig, power={"invalid": [-1, 63]}))
    assert type(error) is Unreachable and names_only(error, "power")
    assert "is listed as `invalid`" in str(error)


def test_only_a_broker_leaves_a_write_unconfirmed(rig):
    assert Device(rig).driver.confirms_writes == (rig.protocol != "mqtt")


def test_a_point_that_does_not_exist_fails(rig):
    error = fails(oracle_for(rig, connection=QUICK, read={"flow": rig.points["missing"]}))
    assert type(error) is Unreachable and names_only(error, "flow")


def test_a_trip_while_settling_writes_the_fallback(rig):
    oracle = oracle_for(rig, settle=LONG, temperature=TRIP, parameter={"fallback": 5})
    error = fails_after(oracle, rig, lambda: setattr(rig.plant, "temperature", 95))
    assert type(error) is Tripped and names_only(error, "temperature")
    assert "95 °C is above 80" in str(error)
    assert rig.plant.setpoint == safe_value(rig)


def test_rest_after_a_crash_restores_what_was_there_before_the_first_experiment(rig):
    notes = Notes()
    run(oracle_for(rig, notes), 31.5)
    run(oracle_for(rig, notes), 40)
    assert rig.plant.setpoint == 40
    rest(oracle_for(rig, notes))
    assert rig.plant.setpoint == 20


def test_rest_writes_the_fallback_once_and_only_after_a_write(rig):
    notes = Notes()
    rest(oracle_for(rig, notes, parameter={"fallback": 5}))
    assert rig.plant.writes == []
    run(oracle_for(rig, notes, parameter={"fallback": 5}))
    rest(oracle_for(rig, notes, parameter={"fallback": 5}))
    assert rig.plant.setpoint == safe_value(rig)
    rig.plant.setpoint = 44
    rest(oracle_for(rig, notes, parameter={"fallback": 5}))
    assert rig.plant.setpoint == 44


def test_a_device_that_drops_off_and_comes_back(rig):
    oracle = oracle_for(rig, window=LONG, connection=QUICK)

    async def steps():
        running = await under_way(oracle, lambda: rig.plant.writes)
        rig.unplug()
        with pytest.raises(Unreachable, match=r"'(setpoint|power|temperature)' could not be"):
            await running
        with pytest.raises(Unreachable) as caught:
            await oracle.rest()
        assert names_only(caught.value, "setpoint")
        assert rig.plant.setpoint == 31.5
        rig.plug_in()
        await oracle.rest()

    using(oracle, steps)
    assert rig.plant.setpoint == 20


def test_a_connection_that_was_closed_while_idle_costs_no_experiment(rig):
    oracle = oracle_for(rig, connection=QUICK)

    async def steps():
        await oracle.run(at(30))
        rig.unplug()
        rig.plug_in()
        return await oracle.run(at(40))

    assert using(oracle, steps).readings["power"] == 80


def test_a_cancelled_experiment_can_be_followed_by_rest(rig):
    oracle = oracle_for(rig, window=LONG, every=0.001, temperature=TRIP)

    async def steps():
        running = await under_way(oracle, lambda: rig.plant.writes)
        running.cancel()
        with pytest.raises(asyncio.CancelledError):
            await running
        await oracle.rest()

    using(oracle, steps)
    assert rig.plant.setpoint == 20


def test_context_is_read_without_writing(rig):
    oracle = oracle_of(site_data(rig) | {"context": ["temperature"]})
    assert using(oracle, lambda: oracle.context(1)) == {"temperature": 30}
    assert rig.plant.writes == []


def test_context_may_be_a_formula_and_trips_nothing_but_must_be_sound(rig):
    data = site_data(rig, temperature=TRIP) | {"context": ["kelvin"]}
    data["oracle"]["read"]["kelvin"] = {"formula": "temperature + 273"}
    rig.plant.temperature = 95
    oracle = oracle_of(data)
    assert using(oracle, lambda: oracle.context(1)) == {"kelvin": 368}
    rig.plant.faulted.add("temperature")
    with pytest.raises(Unreachable, match="'temperature'"):
        using(oracle, lambda: oracle.context(2))
    assert rig.plant.writes == []


def test_connect_prints_every_point_and_writes_nothing(rig, capsys):
    assert print_points(Site.parse(site_data(rig), Origin()))
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert lines == [["site:"], ["setpoint", "20", "V"], ["power", "40", "kW"], ["temperature", "30", "°C"]]
    assert rig.plant.writes == []


def test_connect_goes_on_past_a_point_that_fails(rig, capsys):
    rig.plant.faulted.add("power")
    assert not print_points(Site.parse(site_data(rig), Origin()))
    lines = capsys.readouterr().out.splitlines()
    assert "FAILED" in lines[2] and lines[3].split() == ["temperature", "30", "°C"]


def test_the_address_is_no_part_of_the_identity(rig):
    moved = {"address": rig.address.replace(str(rig.port), "1"), "timeout": 9}
    identity = oracle_for(rig).identity()
    assert oracle_for(rig, connection=moved, temperature=TRIP | {"invalid": [0]}).identity() == identity
    assert oracle_for(rig, power={"scale": 1000}).identity() != identity
