"""The ways in which BACnet, or its library, lets a mistake pass."""

import math
import socket

import pytest
from bacpypes3.basetypes import PriorityValue

from dmabo_agent.oracles.equipment.drivers.bacnet import bbmd as registration
from dmabo_common.errors import BadInput
from tests.agent.oracles.equipment.links import Device, sample_of, talking
from tests.agent.oracles.equipment.servers.bacnet import BacnetRig, Bbmd
from tests.agent.oracles.equipment.servers.rig import HOST, serving
from tests.agent.oracles.equipment.sites import (
    LONG,
    SWITCH,
    TRIP,
    Notes,
    fails,
    oracle_for,
    rest,
    run,
    with_parameter,
)
from tests.support import eventually

COMMANDABLE = {"object": "analog-value,2"}


@pytest.fixture
def bacnet(rigs):
    return rigs("bacnet")


def test_a_write_masked_by_a_higher_priority_fails_and_is_relinquished(bacnet):
    bacnet.objects["commandable"].priorityArray[7] = PriorityValue(real=18)
    oracle = oracle_for(bacnet, setpoint=COMMANDABLE, confirm=0)
    assert "wrote 31.5 V and read back 18 V" in str(fails(oracle))
    assert bacnet.slots("commandable") == {8: 18} and oracle.guard.state == "halted"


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


@pytest.mark.parametrize(
    ("given", "mac"),
    [(None, None), (12, 12), ("00:1A:2b", b"\x00\x1a\x2b"), ("127.0.0.5:47809", b"\x7f\x00\x00\x05\xba\xc1")],
)
def test_only_unicast_is_sent_also_through_a_router(given, mac):
    bacnet = serving(BacnetRig().start(mac))
    route = {"network": 2001, "mac": given} if mac else {}
    assert run(oracle_for(bacnet, connection=route)).readings["power"] == 63
    assert set(bacnet.heard) == {"OriginalUnicastNPDU"}


@pytest.mark.parametrize("mac", [255, "ff:ff:ff", 256, -1, True, 1.5, "1a:2", "ahu-1"])
def test_a_mac_address_that_names_no_single_device(bacnet, mac):
    with pytest.raises(BadInput, match=r"bacnet\.mac: .* (is not a MAC address|means every device)"):
        oracle_for(bacnet, connection={"network": 2001, "mac": mac})


def test_an_output_in_hand_is_overridden(bacnet):
    assert not sample_of(bacnet, bacnet.points["setpoint"]).overridden
    bacnet.in_hand = True
    assert sample_of(bacnet, bacnet.points["setpoint"]).overridden
    oracle = oracle_for(bacnet, setpoint=COMMANDABLE, power=bacnet.points["setpoint"])
    assert fails(oracle).public == "'power' is overridden"


@pytest.mark.parametrize(
    "guarded", [{"flow": {"object": "analog-value:3"} | TRIP}, {"sum": {"formula": "flow + 1"} | TRIP}]
)
def test_no_trip_level_relies_on_a_value_that_is_out_of_service(bacnet, guarded):
    bacnet.objects["plain"].outOfService = bacnet.objects["setpoint"].outOfService = True
    read = {"flow": {"object": "analog-value:3"}}
    assert fails(oracle_for(bacnet, read=read | guarded)).public == "'flow' is out of service"
    assert bacnet.plant.writes == []
    assert run(oracle_for(bacnet, read=read)).readings == {"flow": 17.5}


@pytest.mark.parametrize(("fault", "extreme"), [("over-range", math.inf), ("under-range", -math.inf)])
def test_a_sensor_that_is_over_range(bacnet, fault, extreme):
    bacnet.fault, bacnet.plant.faulted = fault, {"power"}
    assert fails(oracle_for(bacnet)).extremes == (extreme,)


def started_bbmd(result=0):
    async def start():
        return Bbmd(result)

    return serving(start())


def test_registration_with_a_bbmd_is_renewed_and_ended(bacnet, monkeypatch, caplog):
    bbmd, clock = started_bbmd(), [1000.0]
    monkeypatch.setattr(registration, "monotonic", lambda: clock[0])
    device = Device(bacnet, bbmd=bbmd.address, timeout=LONG)

    async def steps():
        for seconds in (0, 100, 100):
            clock[0] += seconds
            assert await device.read(bacnet.points["power"]) == 40

    talking(steps(), device)
    eventually(lambda: bbmd.lifetimes == [300, 300, 0])
    assert "BBMD" not in caplog.text


def test_a_bbmd_that_refuses_or_is_silent_is_named_and_stops_nothing(bacnet, caplog):
    refusing = started_bbmd(result=0x0030)
    assert sample_of(bacnet, bacnet.points["power"], bbmd=refusing.address, timeout=LONG).value == 40
    assert f"the BBMD at {refusing.address} refused" in caplog.text
    with socket.socket(type=socket.SOCK_DGRAM) as silent:
        silent.bind((HOST, 0))
        address = f"{HOST}:{silent.getsockname()[1]}"
        assert sample_of(bacnet, bacnet.points["power"], bbmd=address, timeout=2).value == 40
    assert f"the BBMD at {address} did not answer" in caplog.text
