"""The ways in which each protocol, or its library, lets a mistake pass."""

import asyncio
import socket
from datetime import UTC, datetime, timedelta

import pytest
import pyvisa
from bacpypes3.basetypes import PriorityValue
from paho.mqtt import subscribe

from dmabo_agent.oracles.base import Unreachable
from dmabo_common.errors import BadInput
from tests.equipment.servers import HOST, BacnetRig, MqttRig, serving
from tests.equipment.sites import (
    LONG,
    Notes,
    at,
    fails,
    fails_after,
    oracle_for,
    rest,
    run,
    using,
    with_parameter,
)
from tests.support import eventually, free_port

BLIND = {"setpoint": {"read_back": False}, "parameter": {"fallback": 5}}
COMMANDABLE = {"object": "analog-value,2"}
SWITCH = {"choices": [False, True]}


class TestModbus:
    def test_the_wrong_word_order_is_named(self, modbus):
        modbus.plant.temperature = 21.3
        error = fails(oracle_for(modbus, temperature={"word_order": "big"}))
        assert "2.7e+23" in str(error) and "word_order" in str(error)

    def test_a_word_order_in_capitals_is_not_read_as_big(self, modbus):
        with pytest.raises(BadInput, match=r"word_order.*'Little' does not fit"):
            oracle_for(modbus, power={"word_order": "Little"})

    def test_a_register_number_from_a_manual_is_explained(self, modbus):
        assert "`register: 0, table: holding`" in str(fails(oracle_for(modbus, read={"flow": {"register": 40001}})))

    def test_scaling_rounds_and_what_was_written_is_recorded(self, modbus):
        assert run(oracle_for(modbus), 21.337).applied == {"setpoint": 21.3}
        assert run(oracle_for(modbus, setpoint={"read_back": False}), 21.38).applied == {"setpoint": 21.4}

    def test_rounding_never_leaves_the_bounds(self, modbus):
        narrow = {"min": 10.02, "max": 21.38}
        assert run(oracle_for(modbus, parameter=narrow), 21.38).applied == {"setpoint": 21.3}
        assert run(oracle_for(modbus, parameter=narrow), 10.02).applied == {"setpoint": 10.1}

    def test_a_device_that_takes_one_register_at_a_time(self, modbus):
        modbus.refused_functions = (16,)
        assert run(oracle_for(modbus), 30).readings["power"] == 60

    @pytest.mark.parametrize(
        ("kind", "value"), [("int16", -7), ("uint32", 70_000), ("int64", -(2**40)), ("float64", 0.1)]
    )
    def test_types_reach_the_registers(self, modbus, kind, value):
        point = {"register": 4, "type": kind, "word_order": "little"}
        oracle = with_parameter(modbus, {"choices": [value, 0]}, point, read={"held": point})
        assert run(oracle, value).readings == {"held": value}

    def test_a_coil(self, modbus):
        coil = {"register": 3, "table": "coil"}
        oracle = with_parameter(modbus, SWITCH, coil, read={"on": coil})
        assert run(oracle, True).readings == {"on": 1}
        rest(oracle)
        assert serving(modbus.server.async_getValues(1, 1, 3, 1)) == [False]


class TestBacnet:
    @pytest.fixture
    def bacnet(self, rigs):
        return rigs("bacnet")

    def test_a_write_masked_by_a_higher_priority_fails_and_is_relinquished(self, bacnet):
        bacnet.objects["commandable"].priorityArray[7] = PriorityValue(real=18)
        oracle = oracle_for(bacnet, setpoint=COMMANDABLE, confirm=0)
        assert "wrote 31.5 V and read back 18 V" in str(fails(oracle))
        assert bacnet.slots("commandable") == {8: 18, 12: 31.5}
        rest(oracle)
        assert bacnet.slots("commandable") == {8: 18}

    def test_a_slot_that_outlived_a_crash_is_relinquished(self, bacnet):
        notes, point = Notes(), COMMANDABLE | {"priority": 10}
        run(oracle_for(bacnet, notes, setpoint=point))
        assert bacnet.slots("commandable") == {10: 31.5}
        rest(oracle_for(bacnet, notes, setpoint=point))
        assert bacnet.slots("commandable") == {}

    def test_the_fallback_can_be_held_instead(self, bacnet):
        oracle = oracle_for(bacnet, setpoint=COMMANDABLE | {"relinquish": False}, parameter={"fallback": 5})
        run(oracle)
        rest(oracle)
        assert bacnet.slots("commandable") == {12: 5}

    def test_a_point_with_no_priority_array_is_restored(self, bacnet):
        oracle = oracle_for(bacnet, setpoint={"object": "analog-value:3"})
        run(oracle)
        assert bacnet.objects["plain"].presentValue == 31.5
        rest(oracle)
        assert bacnet.objects["plain"].presentValue == 17.5

    def test_binary_and_multi_state_points(self, bacnet):
        run(with_parameter(bacnet, SWITCH, {"object": "binary-value:1"}), True)
        assert bacnet.slots("fan") == {12: 1}
        modes = {"object": "multi-state-value:1", "values": {"low": 1, "high": 2}}
        oracle = with_parameter(bacnet, {"choices": ["low", "high"]}, modes)
        assert run(oracle, "high").applied == {}
        assert bacnet.objects["mode"].presentValue == 2
        rest(oracle)
        assert bacnet.objects["mode"].presentValue == 3

    def test_a_sensor_that_is_out_of_service_fails(self, bacnet):
        bacnet.objects["power"].outOfService = True
        assert "out of service" in str(fails(oracle_for(bacnet)))

    def test_a_local_port_that_is_taken_is_an_error_and_no_hang(self, bacnet):
        with socket.socket(type=socket.SOCK_DGRAM) as taken:
            taken.bind((HOST, 0))
            connection = {"local_port": taken.getsockname()[1], "timeout": LONG}
            assert "local_port" in str(fails(oracle_for(bacnet, connection=connection)))
        assert run(oracle_for(bacnet, connection=connection)).readings["power"] == 63

    def test_the_operators_priorities_have_to_be_asked_for(self, bacnet):
        with pytest.raises(BadInput, match="use 9 to 16"):
            oracle_for(bacnet, setpoint={"priority": 8})
        run(oracle_for(bacnet, setpoint={"priority": 8, "above_operator": True}))
        assert bacnet.slots("setpoint") == {8: 31.5}

    @pytest.mark.parametrize("route", [{}, {"network": 2001, "mac": 12}])
    def test_only_unicast_is_sent_also_through_a_router(self, route):
        bacnet = serving(BacnetRig().start(routed=bool(route)))
        assert run(oracle_for(bacnet, connection=route)).readings["power"] == 63
        assert set(bacnet.heard) == {"OriginalUnicastNPDU"}


class TestOpcUa:
    """The rig refuses a write of another type or with a timestamp, so the contract suite covers those."""

    @pytest.fixture
    def opcua(self, rigs):
        return rigs("opcua")

    def test_a_namespace_is_found_by_index_or_by_uri(self, opcua):
        read = {"index": {"node": "ns=3;s=power"}, "uri": {"node": "nsu=urn:plant;s=power"}}
        assert run(oracle_for(opcua, read=read)).readings == {"index": 63, "uri": 63}
        assert "urn:plant" in str(fails(oracle_for(opcua, power={"node": "nsu=urn:plan;s=power"})))

    def test_an_uncertain_status_is_named(self, opcua):
        opcua.plant.faulted.add("power")
        assert "UncertainSensorNotAccurate" in str(fails(oracle_for(opcua)))

    def test_an_old_source_timestamp_is_stale(self, opcua, monkeypatch):
        monkeypatch.setattr(opcua, "measured_at", datetime.now(UTC) - timedelta(hours=1))
        assert fails(oracle_for(opcua, power={"stale": "10m"})).public == "'power' is stale"

    def test_integers_and_switches_are_written_in_the_nodes_type(self, opcua):
        assert run(oracle_for(opcua, setpoint={"node": "nsu=urn:plant;s=count"}), 21.7).applied == {"setpoint": 22}
        run(with_parameter(opcua, SWITCH, {"node": "nsu=urn:plant;s=fan"}), True)
        assert serving(opcua.nodes["fan"].read_value()) is True

    def test_a_read_only_node(self, opcua):
        assert "BadUserAccessDenied" in str(fails(oracle_for(opcua, setpoint=opcua.points["power"])))


class TestMqtt:
    @pytest.fixture
    def mqtt(self, rigs):
        return rigs("mqtt")

    def test_a_denied_publish_fails(self, tmp_path):
        (tmp_path / "acl").write_text("topic read plant/#\n")
        rig = MqttRig().start(tmp_path, f"allow_anonymous true\nacl_file {tmp_path / 'acl'}")
        try:
            assert "Not authorized" in str(fails(oracle_for(rig)))
        finally:
            rig.close()

    def test_a_set_point_that_no_device_listens_to_fails(self, mqtt):
        assert "No matching subscribers" in str(fails(oracle_for(mqtt, setpoint={"topic": "plant/sett"})))

    def test_a_retained_reading_is_stale(self, mqtt):
        mqtt.device.publish("plant/old", 7, qos=1, retain=True).wait_for_publish()
        assert fails(oracle_for(mqtt, read={"flow": {"topic": "plant/old", "stale": 0.3}})).public == "'flow' is stale"

    def test_a_message_from_before_the_plant_settled_is_not_used(self, mqtt):
        oracle = oracle_for(mqtt, read={"flow": {"topic": "plant/flow", "stale": 1}})
        usual = mqtt.plant.write
        mqtt.plant.write = lambda value: (mqtt.device.publish("plant/flow", 7), usual(value))
        assert fails(oracle).public == "'flow' is stale"

    def test_a_device_that_falls_silent_behind_a_live_broker(self, mqtt, monkeypatch):
        oracle = oracle_for(mqtt, window=LONG, power={"stale": 0.5}, **BLIND)
        assert fails_after(oracle, mqtt, lambda: monkeypatch.setattr(mqtt, "silent", True)).public == "'power' is stale"

    def test_a_set_point_is_not_retained(self, mqtt):
        run(oracle_for(mqtt))
        mqtt.device.publish("plant/zz", "last", qos=1, retain=True).wait_for_publish()
        assert subscribe.simple(["plant/set", "plant/zz"], hostname=HOST, port=mqtt.open_port).topic == "plant/zz"

    def test_our_own_message_does_not_count_as_read_back(self, mqtt):
        echo = {"read_back": {"topic": "plant/set"}}
        assert "read back nothing" in str(
            fails(oracle_for(mqtt, setpoint=echo, confirm=0.3, parameter={"fallback": 5}))
        )

    def test_a_set_point_with_no_state_topic_needs_a_fallback(self, mqtt):
        with pytest.raises(BadInput, match="give the parameter a fallback"):
            oracle_for(mqtt, setpoint={"read_back": False})
        oracle = oracle_for(mqtt, **BLIND)
        run(oracle)
        rest(oracle)
        eventually(lambda: mqtt.plant.writes == [31.5, 5])

    def test_a_json_field_is_written_as_it_is_read(self, mqtt):
        heard = []
        mqtt.device.message_callback_add("plant/json", lambda _client, _data, message: heard.append(message.payload))
        mqtt.device.subscribe("plant/json")
        mqtt.device.publish("plant/after-subscribing", qos=1).wait_for_publish()
        point = {"topic": "plant/json", "field": "fan.mode", "read_back": False}
        run(with_parameter(mqtt, {"choices": ['a "b"', "c"], "fallback": "c"}, point), 'a "b"')
        assert eventually(lambda: heard) == [b'{"fan": {"mode": "a \\"b\\""}}']


class TestScpi:
    @pytest.fixture
    def scpi(self, rigs, monkeypatch):
        monkeypatch.delattr(pyvisa.ResourceManager, "list_resources")  # it broadcasts
        return rigs("scpi")

    def test_a_late_reply_is_not_taken_for_the_next(self, scpi):
        scpi.late.add("MEAS:POW?")
        assert run(oracle_for(scpi, connection={"timeout": 1})).readings == {"power": 63, "temperature": 30}
        assert not scpi.late

    def test_nor_is_the_reply_to_a_cancelled_query(self, scpi):
        scpi.late.add("MEAS:POW?")
        oracle = oracle_for(scpi, connection={"timeout": 1})

        async def steps():
            running = asyncio.create_task(oracle.run(at(30)))
            await asyncio.to_thread(eventually, lambda: not scpi.late)
            running.cancel()
            await asyncio.wait([running])
            return await oracle.run(at(40))

        assert using(oracle, steps).readings == {"power": 80, "temperature": 30}

    @pytest.mark.parametrize(
        ("reply", "meaning"), [("+9.9E37", "overflow"), ("-9.9E37", "overflow"), ("9.91E37", "no value")]
    )
    def test_marks_for_no_value(self, scpi, reply, meaning):
        scpi.replies["READ?"] = reply
        assert meaning in str(fails(oracle_for(scpi, power={"query": "READ?", "scale": 1e-12})))

    def test_nothing_listening_fails_even_a_write_that_is_not_read_back(self, scpi):
        nowhere = {"address": f"TCPIP::{HOST}::{free_port()}::SOCKET", "error_queue": False}
        error = fails(oracle_for(scpi, connection=nowhere, **BLIND))
        assert type(error) is Unreachable and "refused" in str(error) and "'setpoint'" in error.public

    def test_a_refused_command_is_found_in_the_error_queue(self, scpi):
        assert "Undefined header" in str(fails(oracle_for(scpi, setpoint={"command": "VOTL {value}"})))

    def test_an_older_error_is_not_blamed_on_the_write(self, scpi):
        scpi.errors.append('-410,"Query interrupted"')
        assert run(oracle_for(scpi)).readings["power"] == 63

    def test_a_switch_is_written_as_a_word_and_read_as_a_number(self, scpi):
        oracle = with_parameter(scpi, {"choices": ["ON", "OFF"]}, {"command": "OUTP {value}", "query": "OUTP?"})
        run(oracle, "ON")
        assert scpi.output == "1"
        rest(oracle)
        assert scpi.output == "0"

    def test_one_field_of_a_reply(self, scpi):
        scpi.replies["READ?"] = "+1.5E0,+2.5E-3,+9.91E37"
        assert run(oracle_for(scpi, power={"query": "READ?", "field": 1})).readings["power"] == 0.0025
