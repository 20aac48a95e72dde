"""The ways in which MQTT, or its library, lets a mistake pass."""

from contextlib import closing

import pytest
from paho.mqtt import subscribe

from dmabo_common.errors import BadInput
from tests.agent.oracles.equipment.servers.mqtt import MqttRig
from tests.agent.oracles.equipment.servers.rig import HOST
from tests.agent.oracles.equipment.sites import (
    BLIND,
    LONG,
    fails,
    fails_after,
    oracle_for,
    rest,
    run,
    with_parameter,
)
from tests.support import eventually


@pytest.fixture
def mqtt(rigs):
    return rigs("mqtt")


def test_a_denied_publish_fails(tmp_path):
    (tmp_path / "acl").write_text("topic read plant/#\n")
    with closing(MqttRig().start(tmp_path, f"allow_anonymous true\nacl_file {tmp_path / 'acl'}")) as rig:
        assert "Not authorized" in str(fails(oracle_for(rig)))


def test_a_set_point_that_no_device_listens_to_fails(mqtt):
    assert "No matching subscribers" in str(fails(oracle_for(mqtt, setpoint={"topic": "plant/sett"})))


def test_a_retained_reading_is_stale(mqtt):
    mqtt.device.publish("plant/old", 7, qos=1, retain=True).wait_for_publish()
    assert fails(oracle_for(mqtt, read={"flow": {"topic": "plant/old", "stale": 0.3}})).public == "'flow' is stale"


def test_a_message_from_before_the_plant_settled_is_not_used(mqtt):
    oracle = oracle_for(mqtt, read={"flow": {"topic": "plant/flow", "stale": 1}})
    usual = mqtt.plant.write
    mqtt.plant.write = lambda value: (mqtt.device.publish("plant/flow", 7), usual(value))
    assert fails(oracle).public == "'flow' is stale"


def test_a_device_that_falls_silent_behind_a_live_broker(mqtt, monkeypatch):
    oracle = oracle_for(mqtt, window=LONG, power={"stale": 0.5}, **BLIND)
    assert fails_after(oracle, mqtt, lambda: monkeypatch.setattr(mqtt, "silent", True)).public == "'power' is stale"


def test_a_set_point_is_not_retained(mqtt):
    run(oracle_for(mqtt))
    mqtt.device.publish("plant/zz", "last", qos=1, retain=True).wait_for_publish()
    assert subscribe.simple(["plant/set", "plant/zz"], hostname=HOST, port=mqtt.open_port).topic == "plant/zz"


def test_our_own_message_does_not_count_as_read_back(mqtt):
    echo = {"read_back": {"topic": "plant/set"}}
    assert "read back nothing" in str(fails(oracle_for(mqtt, setpoint=echo, confirm=0.3, parameter={"fallback": 5})))


def test_a_set_point_with_no_state_topic_needs_a_fallback(mqtt):
    with pytest.raises(BadInput, match="give the parameter a fallback"):
        oracle_for(mqtt, setpoint={"read_back": False})
    oracle = oracle_for(mqtt, **BLIND)
    run(oracle)
    rest(oracle)
    eventually(lambda: mqtt.plant.writes == [31.5, 5])


def test_a_json_field_is_written_as_it_is_read(mqtt):
    heard = []
    mqtt.device.message_callback_add("plant/json", lambda _client, _data, message: heard.append(message.payload))
    mqtt.device.subscribe("plant/json")
    mqtt.device.publish("plant/after-subscribing", qos=1).wait_for_publish()
    point = {"topic": "plant/json", "field": "fan.mode", "read_back": False}
    run(with_parameter(mqtt, {"choices": ['a "b"', "c"], "fallback": "c"}, point), 'a "b"')
    assert eventually(lambda: heard) == [b'{"fan": {"mode": "a \\"b\\""}}']
