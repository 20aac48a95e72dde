"""A mosquitto broker, and a device that is one of its clients."""

import asyncio
import json
import socket
import subprocess
import threading
from typing import ClassVar

from paho.mqtt.client import CallbackAPIVersion, Client, MQTTv5

from tests.agent.oracles.equipment.servers.plant import SENSORS
from tests.agent.oracles.equipment.servers.rig import HOST, LOOP, Rig, serving
from tests.support import eventually, free_port, require_tool


class MqttRig(Rig):
    protocol = "mqtt"
    points: ClassVar = {
        "setpoint": {"topic": "plant/set", "read_back": {"topic": "plant/state"}},
        "power": {"topic": "plant/sensors", "field": "meter.power", "stale": 10},
        "temperature": {"topic": "plant/sensors", "field": "temperature", "stale": 10},
        "missing": {"topic": "plant/nothing", "stale": 0.2},
    }
    silent = False

    def start(self, folder, listener="allow_anonymous true"):
        """The device has an open listener of its own. `listener` configures the agent's."""
        self.open_port, port = free_port(), free_port()
        lines = ["per_listener_settings true", "user root", "set_tcp_nodelay true"]
        lines += [
            f"listener {self.open_port} {HOST}",
            "allow_anonymous true",
            f"listener {port} {HOST}",
            listener,
        ]
        (folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")
        command = [require_tool("mosquitto"), "-c", folder / "mosquitto.conf"]
        self._broker = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        eventually(lambda: _listening(port))
        self.device = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5)
        subscribed = threading.Event()
        self.device.on_subscribe = lambda *_: subscribed.set()
        self.device.on_message = lambda _client, _data, message: self.plant.write(float(message.payload))
        self.device.connect(HOST, self.open_port)
        self.device.subscribe("plant/set")
        self.device.loop_start()
        assert subscribed.wait(60)
        serving(self.cable(port))
        self._publishing = asyncio.run_coroutine_threadsafe(self._publish(), LOOP)
        return self

    async def _publish(self):
        while True:
            if not self.silent:
                # The state goes last, so that whoever has seen it has also seen its effect.
                state = self.plant.read("setpoint")
                values = {n: "unavailable" if n in self.plant.faulted else self.plant.read(n) for n in SENSORS}
                sensors = {"meter": {"power": values["power"]}, "temperature": values["temperature"]}
                self.device.publish("plant/sensors", json.dumps(sensors))
                self.device.publish("plant/state", state)
            await asyncio.sleep(0.02)

    def close(self):
        super().close()
        self._publishing.cancel()
        self.device.disconnect()
        self.device.loop_stop()
        self._broker.terminate()
        self._broker.wait()


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
