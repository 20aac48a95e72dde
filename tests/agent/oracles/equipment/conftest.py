import contextlib

import pytest

from benchmarks.guard.plc import serving_plc
from tests.agent.oracles.equipment.models import build_fmu, built_image
from tests.agent.oracles.equipment.servers.bacnet import BacnetRig
from tests.agent.oracles.equipment.servers.modbus import ModbusRig
from tests.agent.oracles.equipment.servers.mqtt import MqttRig
from tests.agent.oracles.equipment.servers.opcua import OpcUaRig
from tests.agent.oracles.equipment.servers.rig import serving
from tests.agent.oracles.equipment.servers.scpi import ScpiRig
from tests.agent.oracles.equipment.servers.secured import certificates, secured_opcua_server
from tests.support import write_package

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
def pem(tmp_path_factory):
    return certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="session")
def secured_opcua(pem):
    with contextlib.closing(secured_opcua_server(pem)) as rig:
        yield rig


@pytest.fixture(scope="session")
def fmu(tmp_path_factory):
    return build_fmu(tmp_path_factory.mktemp("fmu"))


@pytest.fixture(scope="session")
def image(tmp_path_factory):
    with built_image(tmp_path_factory.mktemp("image")) as client_and_name:
        yield client_and_name


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes a package of one module, with these entry points, look installed."""

    def package(module, source, group, points):
        write_package(tmp_path, module, source, group, points)
        monkeypatch.syspath_prepend(tmp_path)

    return package


@pytest.fixture
def plc():
    with serving_plc() as served:
        yield served
