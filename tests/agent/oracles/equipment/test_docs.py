"""Every example on the pages about equipment is loaded as it stands, then run on loopback with short times."""

import re
import shutil
import ssl
import subprocess
import sys
import tomllib
from contextlib import closing
from pathlib import Path

import pytest

from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import ExperimentRequest
from dmabo_common.schema.site import load_site
from tests.agent.oracles.equipment.servers.secured import PASSWORD, secured_broker
from tests.agent.oracles.equipment.sites import Notes, fails, oracle_of, rest, run, using
from tests.support import ROOT

PAGE = "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("equipment.md", "protocols.md"))
BLOCKS = re.findall(r"^```(\w*)\n(.*?)^```", PAGE, re.DOTALL | re.MULTILINE)
SITES = {re.match(r"name: (\S+)", text)[1]: text for language, text in BLOCKS if language == "yaml"}
DRIVER = {language: text for language, text in BLOCKS if language != "yaml"}
PLAIN = {
    "boiler": {"power": 60, "temperature": 30},
    "office": {"power": 42, "temperature": 30},
    "bench": {"power": 2, "current": 2},
    "annex": {"outside": 30, "fans": 42, "chiller": 40, "power": 82},
}
ADDRESS = re.compile(r'(modbus|bacnet|opcua|mqtt|scpi):(\s+\{?address:)? "(.*?)"')


def loaded(text, folder):
    (folder / "site.yaml").write_text(text, encoding="utf-8")
    site = load_site(folder / "site.yaml")
    make_oracle(site, Notes())
    return site


def on_loopback(name, rigs, folder):
    """The site with each address replaced by its protocol's rig, and with its times cut short."""
    loaded(SITES[name], folder)
    text, moved = ADDRESS.subn(lambda old: old[0].replace(old[3], rigs(old[1]).address), SITES[name])
    site = loaded(text, folder)
    assert moved == len(site.oracle.get("devices", [name]))
    settle = site.oracle["settle"] | {"for": 0.05} if isinstance(site.oracle["settle"], dict) else 0
    return site.model_copy(update={"oracle": site.oracle | {"settle": settle, "window": 0.05, "every": 0.02}})


def lowest(site):
    """The readings of a round at the lowest settings, in the context that the oracle gives."""
    oracle = make_oracle(site, Notes())
    settings = {name: parameter.min for name, parameter in site.parameters.items()}

    async def steps():
        await oracle.check()
        taken = await oracle.context(1) if site.context else {}
        return await oracle.run(ExperimentRequest(1, settings, context={name: taken[name] for name in site.context}))

    return using(oracle, steps).readings


def test_none_is_left_out():
    assert SITES.keys() == {*PLAIN, "reactor", "heat-pump", "room", "column"}
    assert DRIVER.keys() == {"python", "toml"}
    assert len(BLOCKS) == len(SITES) + len(DRIVER)


@pytest.mark.parametrize("name", PLAIN)
def test_equipment_without_credentials(name, rigs, tmp_path):
    assert lowest(on_loopback(name, rigs, tmp_path)) == pytest.approx(PLAIN[name])


def test_opcua(secured_opcua, pem, tmp_path, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)
    shutil.copy(pem["client"], tmp_path / "agent.pem")
    shutil.copy(pem["client.key"], tmp_path / "agent.key")
    (tmp_path / "plc.der").write_bytes(ssl.PEM_cert_to_DER_cert(Path(pem["server"]).read_text()))
    site = on_loopback("reactor", lambda _: secured_opcua, tmp_path)
    assert lowest(site) == pytest.approx({"power": 40, "energy": 40 * 0.05 / 3600})


def test_mqtt(pem, tmp_path):
    (tmp_path / "broker.secret").write_text(PASSWORD, encoding="utf-8")
    shutil.copy(pem["server"], tmp_path / "ca.pem")
    with closing(secured_broker(pem, tmp_path, mutual=False)) as rig:
        assert lowest(on_loopback("heat-pump", lambda _: rig, tmp_path)) == pytest.approx({"power": 60})


def test_fmu(fmu, tmp_path):
    shutil.copy(fmu, tmp_path)
    (tmp_path / "weather").write_text("#!/bin/sh\necho '{\"outside\": 6}'\n")
    (tmp_path / "weather").chmod(0o755)
    assert lowest(loaded(SITES["room"], tmp_path)) == pytest.approx({"power": 36 - 6, "energy": (36 - 6) * 24})


def test_container(image, tmp_path):
    loaded(SITES["column"], tmp_path)
    site = loaded(SITES["column"].replace("column-model:1.4", image[1]), tmp_path)
    assert lowest(site) == {"reflux": 1, "trays": 20, "feed": 4}


def test_check_with_connect(modbus, tmp_path):
    on_loopback("boiler", lambda _: modbus, tmp_path)
    command = re.search(r"`(dmabo check \S+ --connect)`", PAGE)[1].split()
    done = subprocess.run([sys.executable, "-m", *command], cwd=tmp_path, check=True, capture_output=True, text=True)
    points = [line.split() for line in done.stdout.splitlines()[2:]]
    assert points == [["setpoint", "20", "°C"], ["power", "40", "kW"], ["temperature", "30", "°C"]]
    assert modbus.plant.writes == []


def test_a_driver_from_another_package(install, tmp_path):
    [(group, points)] = tomllib.loads(DRIVER["toml"])["project"]["entry-points"].items()
    install("dmabo_files", DRIVER["python"], group, points)
    (tmp_path / "pwm").write_text("20")
    (tmp_path / "temp").write_text("41500\n")
    points = {"write": {"setpoint": {"file": "pwm"}}, "read": {"chip": {"file": "temp", "scale": 0.001}}}
    parameters = {"setpoint": {"min": 0, "max": 255}}
    oracle = oracle_of({"name": "fan", "parameters": parameters, "oracle": {"files": str(tmp_path)} | points})
    assert run(oracle, 100).readings == {"chip": 41.5}
    assert (tmp_path / "pwm").read_text() == "100"
    (tmp_path / "temp").write_text("")
    assert str(fails(oracle)) == "'chip' could not be read: the file is empty"
    rest(oracle)
    assert (tmp_path / "pwm").read_text() == "20"
