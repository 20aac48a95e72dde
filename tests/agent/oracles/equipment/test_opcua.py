"""The ways in which OPC UA, or its library, lets a mistake pass.

The rig refuses a write of another type or with a timestamp, so the contract suite covers those.
"""

from datetime import UTC, datetime, timedelta

import pytest

from tests.agent.oracles.equipment.servers.rig import serving
from tests.agent.oracles.equipment.sites import SWITCH, fails, oracle_for, run, with_parameter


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


def test_an_old_source_timestamp_is_stale(opcua, monkeypatch):
    monkeypatch.setattr(opcua, "measured_at", datetime.now(UTC) - timedelta(hours=1))
    assert fails(oracle_for(opcua, power={"stale": "10m"})).public == "'power' is stale"


def test_integers_and_switches_are_written_in_the_nodes_type(opcua):
    assert run(oracle_for(opcua, setpoint={"node": "nsu=urn:plant;s=count"}), 21.7).applied == {"setpoint": 22}
    run(with_parameter(opcua, SWITCH, {"node": "nsu=urn:plant;s=fan"}), True)
    assert serving(opcua.nodes["fan"].read_value()) is True


def test_a_read_only_node(opcua):
    assert "BadUserAccessDenied" in str(fails(oracle_for(opcua, setpoint=opcua.points["power"])))
