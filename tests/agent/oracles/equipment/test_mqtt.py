"""The ways in which MQTT, or its library, lets a mistake pass."""

import asyncio
import math
import queue
import time
from contextlib import closing

import pytest
from paho.mqtt import subscribe
from paho.mqtt.client import CallbackAPIVersion, Client

from dmabo_agent.oracles.base import Unreachable
from dmabo_common.errors import BadInput
from tests.agent.oracles.equipment.links import Device, talking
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


def say(mqtt, topic, message, retain=False):
    mqtt.device.publish(topic, message, qos=1, retain=retain).wait_for_publish()


def test_a_denied_publish_fails(tmp_path):
    (tmp_path / "acl").write_text("topic read plant/#\n")
    with closing(MqttRig().start(tmp_path, f"allow_anonymous true\nacl_file {tmp_path / 'acl'}")) as rig:
        assert "Not authorized" in str(fails(oracle_for(rig)))


def test_a_set_point_that_no_device_listens_to_fails(mqtt):
    assert "No matching subscribers" in str(fails(oracle_for(mqtt, setpoint={"topic": "plant/sett"})))


def test_a_retained_reading_is_stale(mqtt):
    say(mqtt, "plant/old", 7, retain=True)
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
    say(mqtt, "plant/zz", "last", retain=True)
    assert subscribe.simple(["plant/set", "plant/zz"], hostname=HOST, port=mqtt.open_port).topic == "plant/zz"


@pytest.mark.parametrize("version", [5, "3.1.1"])
def test_our_own_message_does_not_count_as_read_back(mqtt, version):
    echo = {"read_back": {"topic": "plant/set"}}
    oracle = oracle_for(mqtt, connection={"version": version}, setpoint=echo, confirm=0.3, parameter={"fallback": 5})
    assert "read back nothing" in str(fails(oracle))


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
    say(mqtt, "plant/after-subscribing", "")
    point = {"topic": "plant/json", "field": "fan.mode", "read_back": False}
    run(with_parameter(mqtt, {"choices": ['a "b"', "c"], "fallback": "c"}, point), 'a "b"')
    assert eventually(lambda: heard) == [b'{"fan": {"mode": "a \\"b\\""}}']


def test_an_experiment_over_mqtt_3_1_1(mqtt):
    oracle = oracle_for(mqtt, connection={"version": "3.1.1"})
    assert run(oracle).readings["power"] == 63
    rest(oracle)
    assert mqtt.plant.writes == [31.5, 20]


@pytest.mark.parametrize("connection", [{"expiry": 1}, {"version": "3.1.1"}], ids=["5", "3.1.1"])
def test_a_device_that_was_away_gets_no_old_set_point(mqtt, connection):
    heard, topic = queue.Queue(), f"away/{next(iter(connection))}"
    sleeper = Client(CallbackAPIVersion.VERSION2, topic, clean_session=False)
    sleeper.on_subscribe = lambda *_: sleeper.disconnect()
    sleeper.on_message = lambda _client, _data, message: (heard.put(message.payload), sleeper.disconnect())
    sleeper.connect(HOST, mqtt.open_port)
    sleeper.subscribe(topic, qos=1)
    sleeper.loop_forever()
    device = Device(mqtt, **connection)
    talking(device.write({"topic": topic}, "old"), device)
    time.sleep(2.1 * connection.get("expiry", 0))  # the broker counts whole seconds
    say(mqtt, topic, "new")
    sleeper.connect(HOST, mqtt.open_port)
    sleeper.loop_forever()
    assert heard.get_nowait() == b"new"


def test_a_set_point_expires_by_default(mqtt):
    heard = []
    mqtt.device.message_callback_add("plant/brief", lambda _client, _data, message: heard.append(message))
    mqtt.device.subscribe("plant/brief")
    say(mqtt, "plant/after-subscribing", "")
    device = Device(mqtt)
    talking(device.write({"topic": "plant/brief"}, 1), device)
    assert eventually(lambda: heard)[0].properties.MessageExpiryInterval <= 5


@pytest.mark.parametrize("version", [5, "3.1.1"])
@pytest.mark.parametrize(
    ("availability", "online", "offline"),
    [
        ("plant/status", "Online", "Offline"),
        ({"topic": "plant/status", "field": "up", "online": True}, '{"up": true}', '{"up": false}'),
    ],
)
def test_nothing_is_sent_to_a_device_that_is_offline(mqtt, version, availability, online, offline):
    device = Device(mqtt, availability=availability, version=version)
    say(mqtt, "plant/status", offline, retain=True)
    with pytest.raises(Unreachable, match="the device is offline: plant/status says"):
        talking(device.write({"topic": "plant/set"}, 30), device)
    say(mqtt, "plant/status", online, retain=True)
    talking(device.write({"topic": "plant/set"}, 40), device)
    assert eventually(lambda: mqtt.plant.writes) == [40]


def test_a_device_that_goes_offline_ends_the_experiment(mqtt):
    say(mqtt, "plant/will", "online", retain=True)
    oracle = oracle_for(mqtt, window=LONG, connection={"availability": "plant/will"}, **BLIND)
    assert "the device is offline" in str(fails_after(oracle, mqtt, lambda: say(mqtt, "plant/will", "offline")))


def test_an_availability_topic_that_says_nothing(mqtt):
    assert "plant/statos does not say" in str(fails(oracle_for(mqtt, connection={"availability": "plant/statos"})))


@pytest.mark.parametrize("changes_only", [False, True])
def test_a_message_that_leaves_a_field_out(mqtt, changes_only):
    steady, moving = ({"topic": "plant/partial", "field": field} for field in ("meter.volts", "amps"))
    say(mqtt, "plant/partial", '{"meter": {"volts": 230}, "amps": 1}', retain=True)
    device = Device(mqtt, steady, moving, changes_only=changes_only)

    async def after(message, amps):
        say(mqtt, "plant/partial", message)
        while not (sample := await device.sample(moving)) or sample.value != amps:
            await asyncio.sleep(0.01)
        return await device.sample(steady)

    async def steps():
        await device.sample(steady)
        await after('{"amps": 2}', 2)
        sample = await after('{"meter": {}, "amps": 3}', 3)
        assert sample.value == 230 and math.isfinite(sample.age) == changes_only
        with pytest.raises(Unreachable, match=r"has no value at meter\.volts"):
            await after('{"meter": {"volts": null}, "amps": 4}', 4)

    talking(steps(), device)


def test_a_field_that_never_comes(mqtt):
    assert "sends it under this name" in str(fails(oracle_for(mqtt, power={"field": "metre.power", "stale": 0.2})))


def test_expiry_needs_version_5(mqtt):
    with pytest.raises(BadInput, match="messages cannot expire"):
        oracle_for(mqtt, connection={"version": "3.1.1", "expiry": 5})


def test_a_broker_that_knows_only_3_1_1_is_recognised(mqtt):
    async def refuse(reader, writer):
        with closing(writer):
            await reader.read(1024)
            writer.write(bytes([0x20, 2, 0, 1]))  # CONNACK: unacceptable protocol version

    async def steps():
        async with await asyncio.start_server(refuse, HOST, 0) as broker:
            device = Device(mqtt, address=f"{HOST}:{broker.sockets[0].getsockname()[1]}")
            with pytest.raises(Unreachable, match=r"Try `version: 3\.1\.1`"):
                await device.write({"topic": "plant/set"}, 1)
            await device.close()

    asyncio.run(steps())
