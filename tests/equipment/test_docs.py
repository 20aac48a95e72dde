"""Every site file in docs/equipment.md is loaded as it stands, and then run."""

import re
import shutil
import tomllib

import pytest

from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import Experiment
from dmabo_common.schema.site import load_site
from tests.equipment.sites import Notes, fails, oracle_of, rest, run, using
from tests.support import ROOT

MANUAL = (ROOT / "docs" / "equipment.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", MANUAL, re.DOTALL)


SITES = {re.match(r"name: (\S+)", text)[1]: text for text in blocks("yaml")}
EQUIPMENT = {
    "boiler": {"power": 60, "temperature": 30},
    "office": {"power": 42, "temperature": 30},
    "reactor": {"power": 40, "energy": 40 * 0.05 / 3600},
    "heat-pump": {"power": 60},
    "bench": {"power": 2, "current": 2},
    "annex": {"outside": 30, "fans": 42, "chiller": 40, "power": 82},
}


def loaded(name, folder):
    (folder / "site.yaml").write_text(SITES[name], encoding="utf-8")
    site = load_site(folder / "site.yaml")
    make_oracle(site, Notes())
    return site


def lowest(site, oracle):
    oracle = make_oracle(site.model_copy(update={"oracle": oracle}), Notes())
    settings = {name: parameter.min for name, parameter in site.parameters.items()}
    return using(oracle, lambda: oracle.run(Experiment(1, settings))).readings


def test_none_is_left_out():
    assert SITES.keys() == {*EQUIPMENT, "room", "column"}


@pytest.mark.parametrize("name", EQUIPMENT)
def test_equipment(name, rigs, tmp_path):
    """With the test servers' addresses, no credentials, and short times."""
    site = loaded(name, tmp_path)

    def moved(device):
        [protocol] = device.keys() & {"modbus", "bacnet", "opcua", "mqtt", "scpi"}
        return {protocol: rigs(protocol).address}

    devices = site.oracle.get("devices")
    where = {"devices": {key: moved(device) for key, device in devices.items()}} if devices else moved(site.oracle)
    assert lowest(site, site.oracle | where | {"settle": 0, "window": 0.05}) == pytest.approx(EQUIPMENT[name])


def test_fmu(fmu, tmp_path):
    shutil.copy(fmu, tmp_path)
    site = loaded("room", tmp_path)
    assert lowest(site, site.oracle) == pytest.approx({"power": 36, "energy": 36 * 24})


def test_container(image, tmp_path):
    site = loaded("column", tmp_path)
    assert lowest(site, site.oracle | {"container": image[1]}) == {"reflux": 1, "trays": 20}


def test_a_driver_from_another_package(install, tmp_path):
    [(group, points)] = tomllib.loads(blocks("toml")[0])["project"]["entry-points"].items()
    install("dmabo_files", blocks("python")[0], group, points)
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
