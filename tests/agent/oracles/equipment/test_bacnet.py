"""The ways in which BACnet, or its library, lets a mistake pass."""

import socket

import pytest
from bacpypes3.basetypes import PriorityValue

from dmabo_common.errors import BadInput
from tests.agent.oracles.equipment.servers.bacnet import BacnetRig
from tests.agent.oracles.equipment.servers.rig import HOST, serving
from tests.agent.oracles.equipment.sites import LONG, SWITCH, Notes, fails, oracle_for, rest, run, with_parameter

COMMANDABLE = {"object": "analog-value,2"}


@pytest.fixture
def bacnet(rigs):
    return rigs("bacnet")


def test_a_write_masked_by_a_higher_priority_fails_and_is_relinquished(bacnet):
    bacnet.objects["commandable"].priorityArray[7] = PriorityValue(real=18)
    oracle = oracle_for(bacnet, setpoint=COMMANDABLE, confirm=0)
    assert "wrote 31.5 V and read back 18 V" in str(fails(oracle))
    assert bacnet.slots("commandable") == {8: 18, 12: 31.5}
    rest(oracle)
    assert bacnet.slots("commandable") == {8: 18}


def test_a_slot_that_outlived_a_crash_is_relinquished(bacnet):
    notes, point = Notes(), COMMANDABLE | {"priority": 10}
    run(oracle_for(bacnet, notes, setpoint=point))
    assert bacnet.slots("commandable") == {10: 31.5}
    rest(oracle_for(bacnet, notes, setpoint=point))
    assert bacnet.slots("commandable") == {}


def test_the_fallback_can_be_held_instead(bacnet):
    oracle = oracle_for(bacnet, setpoint=COMMANDABLE | {"relinquish": False}, parameter={"fallback": 5})
    run(oracle)
    rest(oracle)
    assert bacnet.slots("commandable") == {12: 5}


def test_a_point_with_no_priority_array_is_restored(bacnet):
    oracle = oracle_for(bacnet, setpoint={"object": "analog-value:3"})
    run(oracle)
    assert bacnet.objects["plain"].presentValue == 31.5
    rest(oracle)
    assert bacnet.objects["plain"].presentValue == 17.5


def test_binary_and_multi_state_points(bacnet):
    run(with_parameter(bacnet, SWITCH, {"object": "binary-value:1"}), True)
    assert bacnet.slots("fan") == {12: 1}
    modes = {"object": "multi-state-value:1", "values": {"low": 1, "high": 2}}
    oracle = with_parameter(bacnet, {"choices": ["low", "high"]}, modes)
    assert run(oracle, "high").applied == {}
    assert bacnet.objects["mode"].presentValue == 2
    rest(oracle)
    assert bacnet.objects["mode"].presentValue == 3


def test_a_sensor_that_is_out_of_service_fails(bacnet):
    bacnet.objects["power"].outOfService = True
    assert "out of service" in str(fails(oracle_for(bacnet)))


def test_a_local_port_that_is_taken_is_an_error_and_no_hang(bacnet):
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind((HOST, 0))
        connection = {"local_port": taken.getsockname()[1], "timeout": LONG}
        assert "local_port" in str(fails(oracle_for(bacnet, connection=connection)))
    assert run(oracle_for(bacnet, connection=connection)).readings["power"] == 63


def test_the_operators_priorities_have_to_be_asked_for(bacnet):
    with pytest.raises(BadInput, match="use 9 to 16"):
        oracle_for(bacnet, setpoint={"priority": 8})
    run(oracle_for(bacnet, setpoint={"priority": 8, "above_operator": True}))
    assert bacnet.slots("setpoint") == {8: 31.5}


@pytest.mark.parametrize("route", [{}, {"network": 2001, "mac": 12}])
def test_only_unicast_is_sent_also_through_a_router(route):
    bacnet = serving(BacnetRig().start(routed=bool(route)))
    assert run(oracle_for(bacnet, connection=route)).readings["power"] == 63
    assert set(bacnet.heard) == {"OriginalUnicastNPDU"}
