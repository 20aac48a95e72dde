"""An oracle or driver that cannot be imported says what to install."""

import sys

import pytest

from dmabo_common.errors import BadInput
from tests.agent.oracles.equipment.sites import oracle_of, simulator_of, site_data


def test_a_missing_extra_gives_the_install_command(modbus, monkeypatch):
    monkeypatch.delitem(sys.modules, "dmabo_agent.oracles.equipment.drivers.modbus", raising=False)
    monkeypatch.setitem(sys.modules, "pymodbus.client", None)
    with pytest.raises(BadInput, match=r"pip install 'dmabo\[modbus\]'"):
        oracle_of(site_data(modbus))


@pytest.mark.parametrize(("group", "what"), [("dmabo.oracles", "oracle"), ("dmabo.drivers", "driver")])
def test_a_broken_package_is_named_with_its_cause(install, group, what):
    install("dmabo_kiln", "import kiln_sdk", group, {"kiln": "dmabo_kiln:Kiln"})
    with pytest.raises(BadInput) as caught:
        simulator_of({"kiln": "kiln-1", "write": {}, "read": {"heat": {}}})
    assert caught.value.cause == f"the kiln {what} cannot be loaded: No module named 'kiln_sdk'"
    assert caught.value.fix == "reinstall dmabo-kiln"
