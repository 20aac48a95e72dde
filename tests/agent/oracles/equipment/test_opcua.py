"""The ways in which OPC UA, or its library, lets a mistake pass.

The rig refuses a write of another type or with a timestamp, so the contract suite covers those.
"""

import math
import time
from datetime import UTC, datetime, timedelta

import pytest
from asyncua import ua

from dmabo_agent.oracles.base import Unreachable
from dmabo_agent.oracles.equipment.drivers import opcua as driver
from tests.agent.oracles.equipment.links import Device, sample_of, talking
from tests.agent.oracles.equipment.servers.rig import serving
from tests.agent.oracles.equipment.sites import (
    LONG,
    SWITCH,
    fails,
    oracle_for,
    run,
    with_parameter,
)

AT_LOW_LIMIT, AT_HIGH_LIMIT = 0x0500, 0x0600  # bits of a status code


@pytest.fixture
def opcua(rigs):
    return rigs("opcua")


def test_a_namespace_is_found_by_index_or_by_uri(opcua):
    read = {"index": {"node": "ns=3;s=power"}, "uri": {"node": "nsu=urn:plant;s=power"}}
    assert run(oracle_for(opcua, read=read)).readings == {"index": 63, "uri": 63}
    assert "urn:plant" in str(fails(oracle_for(opcua, power={"node": "nsu=urn:plan;s=power"})))


def test_an_uncertain_status_is_named(opcua):
    opcua.plant.faulted.add("power")
    assert "UncertainSensorNotAccurate" in str(fails(oracle_for(opcua)))


@pytest.mark.parametrize("hours", [-1, 1])
def test_a_source_timestamp_that_stands_still_is_stale_whatever_it_says(opcua, monkeypatch, hours):
    monkeypatch.setattr(opcua, "measured_at", datetime.now(UTC) + timedelta(hours=hours))
    assert fails(oracle_for(opcua, window=LONG, power={"stale": 0.1})).public == "'power' is stale"


def test_a_frozen_value_does_not_become_fresh_with_a_new_connection(opcua, monkeypatch):
    monkeypatch.setattr(opcua, "measured_at", datetime.now(UTC))
    device, power = Device(opcua), opcua.points["power"]
    talking(device.sample(power), device)
    monkeypatch.setattr(driver, "monotonic", lambda: time.monotonic() + 600)
    assert talking(device.sample(power), device).age >= 600


def test_a_clock_that_is_behind_fails_no_fresh_value(opcua, monkeypatch):
    monkeypatch.setattr(opcua, "clock_error", timedelta(hours=-1))
    assert run(oracle_for(opcua, window=0.1, power={"stale": 0.05})).readings["power"] == pytest.approx(63)


@pytest.mark.parametrize(
    ("status", "extremes"),
    [
        (ua.StatusCodes.UncertainEngineeringUnitsExceeded | AT_HIGH_LIMIT, (math.inf,)),
        (ua.StatusCodes.UncertainEngineeringUnitsExceeded | AT_LOW_LIMIT, (-math.inf,)),
        (ua.StatusCodes.UncertainEngineeringUnitsExceeded, (math.inf, -math.inf)),
        (ua.StatusCodes.UncertainSensorNotAccurate | AT_HIGH_LIMIT, (math.inf,)),
    ],
)
def test_a_value_that_is_over_range(opcua, monkeypatch, status, extremes):
    monkeypatch.setattr(opcua, "status", status)
    with pytest.raises(Unreachable, match=r"is over range: its status is Uncertain[ES]") as caught:
        sample_of(opcua, opcua.points["power"])
    assert caught.value.extremes == extremes


def test_a_local_override(opcua, monkeypatch):
    assert not sample_of(opcua, opcua.points["setpoint"]).overridden
    monkeypatch.setattr(opcua, "status", ua.StatusCodes.GoodLocalOverride | AT_HIGH_LIMIT)
    assert sample_of(opcua, opcua.points["setpoint"]).overridden


@pytest.mark.parametrize(
    ("declared", "held", "written"),
    [
        ("Number", ua.Variant(20, ua.VariantType.Float), ua.Variant(21.75, ua.VariantType.Float)),
        ("Number", ua.Variant(20, ua.VariantType.Int16), ua.Variant(22, ua.VariantType.Int16)),
        ("UInteger", ua.Variant(20, ua.VariantType.Byte), ua.Variant(22, ua.VariantType.Byte)),
    ],
)
def test_a_node_of_an_abstract_type_keeps_the_type_that_it_holds(opcua, declared, held, written):
    name, datatype = f"{declared}-{held.VariantType.name}", ua.NodeId(getattr(ua.ObjectIds, declared))
    node = serving(opcua.server.nodes.objects.add_variable(f"ns=3;s={name}", name, held, datatype=datatype))
    serving(node.set_writable())
    run(oracle_for(opcua, setpoint={"node": f"ns=3;s={name}"}), 21.75)
    assert serving(node.read_data_value()).Value == written


@pytest.mark.parametrize(("declared", "kind"), [("Number", "Double"), ("Integer", "Int32")])
def test_a_node_of_an_abstract_type_that_holds_nothing_yet(opcua, declared, kind):
    name, datatype = f"ns=3;s=empty-{declared}", ua.NodeId(getattr(ua.ObjectIds, declared))
    node = serving(opcua.server.nodes.objects.add_variable(name, declared, ua.Variant(), datatype=datatype))
    serving(node.set_writable())
    device = Device(opcua)
    talking(device.write({"node": name}, 7), device)
    assert serving(node.read_data_value()).Value == ua.Variant(7, ua.VariantType[kind])


def test_integers_and_switches_are_written_in_the_nodes_type(opcua):
    assert run(oracle_for(opcua, setpoint={"node": "nsu=urn:plant;s=count"}), 21.7).applied == {"setpoint": 22}
    run(with_parameter(opcua, SWITCH, {"node": "nsu=urn:plant;s=fan"}), True)
    assert serving(opcua.nodes["fan"].read_value()) is True


def test_a_read_only_node(opcua):
    assert "BadUserAccessDenied" in str(fails(oracle_for(opcua, setpoint=opcua.points["power"])))
