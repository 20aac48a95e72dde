import contextlib

import pytest

from tests.equipment.models import build_fmu, built_image
from tests.equipment.servers import BacnetRig, ModbusRig, MqttRig, OpcUaRig, ScpiRig, serving

RIGS = {rig.protocol: rig for rig in (ModbusRig, BacnetRig, OpcUaRig, MqttRig, ScpiRig)}


@pytest.fixture(scope="session")
def rigs(tmp_path_factory):
    """A rig with a fresh plant. Servers that are slow to start are kept for the next test."""
    kept = {}

    def rig_for(protocol):
        if protocol in kept:
            kept[protocol].reset()
        elif protocol == "mqtt":
            kept[protocol] = MqttRig().start(tmp_path_factory.mktemp("broker"))
        elif protocol == "opcua":
            kept[protocol] = serving(OpcUaRig().start())
        else:
            return serving(RIGS[protocol]().start())
        return kept[protocol]

    yield rig_for
    with contextlib.ExitStack() as stack:
        for rig in kept.values():
            stack.callback(rig.close)


@pytest.fixture(params=RIGS)
def rig(request, rigs):
    return rigs(request.param)


@pytest.fixture
def modbus(rigs):
    return rigs("modbus")


@pytest.fixture(scope="session")
def fmu(tmp_path_factory):
    return build_fmu(tmp_path_factory.mktemp("fmu"))


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    with built_image(tmp_path_factory.mktemp("image")) as client_and_name:
        yield client_and_name
