"""An asyncua server."""

from datetime import UTC, datetime, timedelta
from typing import ClassVar

from asyncua import Server, ua

from tests.agent.oracles.equipment.servers.plant import SENSORS
from tests.agent.oracles.equipment.servers.rig import HOST, Rig, serving


class OpcUaRig(Rig):
    protocol = "opcua"
    points: ClassVar = {name: {"node": f"nsu=urn:plant;s={name}"} for name in ("setpoint", *SENSORS, "missing")}
    measured_at = None  # a timestamp that stands still
    clock_error = timedelta()
    status = ua.StatusCodes.Good

    async def start(self, secure=None, users=None):
        self.server = server = Server(user_manager=users)
        await server.init()
        server.set_endpoint(f"opc.tcp://{HOST}:0")
        if secure:
            await secure(server)
        await server.register_namespace("urn:another")
        space = await server.register_namespace("urn:plant")
        self.nodes = {}
        kinds = {
            "setpoint": ua.VariantType.Float,
            "count": ua.VariantType.Int16,
            "fan": ua.VariantType.Boolean,
        }
        for name in (*kinds, *SENSORS):
            value = ua.Variant(0, kinds.get(name, ua.VariantType.Double))
            self.nodes[name] = await server.nodes.objects.add_variable(f"ns={space};s={name}", name, value)
            await self.nodes[name].set_writable(name in kinds)
        for name in ("setpoint", *SENSORS):
            server.set_attribute_value_callback(self.nodes[name].nodeid, lambda *_, name=name: self._read(name))
        self._intercept_writes(server.iserver.aspace)
        await server.start()
        await self.cable(server.bserver.port)
        self.address = f"opc.tcp://{self.address}"
        return self

    def _read(self, name):
        status = ua.StatusCodes.UncertainSensorNotAccurate if name in self.plant.faulted else self.status
        value = ua.Variant(self.plant.read(name), ua.VariantType.Float)
        stamp = self.measured_at or datetime.now(UTC) + self.clock_error
        return ua.DataValue(value, ua.StatusCode(status), SourceTimestamp=stamp)

    def _intercept_writes(self, space):
        """As strict as a PLC: the type must be the node's own, and there may be no timestamp."""
        usual, space.force_server_timestamp = space.write_attribute_value, False

        async def write(node, attribute, data):
            if node != self.nodes["setpoint"].nodeid:
                return await usual(node, attribute, data)
            if data.SourceTimestamp or data.ServerTimestamp:
                return ua.StatusCode(ua.StatusCodes.BadWriteNotSupported)
            if data.Value.VariantType != ua.VariantType.Float:
                return ua.StatusCode(ua.StatusCodes.BadTypeMismatch)
            return ua.StatusCode(
                ua.StatusCodes.Good if self.plant.write(data.Value.Value) else ua.StatusCodes.BadOutOfRange
            )

        space.write_attribute_value = write

    def close(self):
        super().close()
        serving(self.server.stop())
