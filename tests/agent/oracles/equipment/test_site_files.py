"""Mistakes in a site file are found at load, with their line, and without connecting."""

import socket

import pytest

from dmabo_agent.oracles import make_oracle
from dmabo_common.errors import BadInput
from dmabo_common.schema.site import load_site
from tests.agent.oracles.equipment.sites import Notes

SITE = """\
name: annex
parameters:
  supply: {min: 10, max: 50}
oracle:
  modbus: "127.0.0.1:5020"
  settle: 30s
  write:
    supply: {register: 0, type: int16, scale: 0.1}
  read:
    power: {register: 10, table: input, type: float32}
    cost: {formula: 2 * power}
"""
MODBUS, SUPPLY, POWER = (
    'modbus: "127.0.0.1:5020"',
    "register: 0, type: int16, scale: 0.1",
    "register: 10, table: input, type: float32",
)
SCPI = {
    MODBUS: "scpi: TCPIP::127.0.0.1::5025::SOCKET",
    SUPPLY: 'command: "V {value}", query: "V?"',
    POWER: 'query: "P?"',
}
BACNET = {MODBUS: "bacnet: 127.0.0.1", SUPPLY: "object: analog-value:1", POWER: "object: analog-input:1"}
MQTT = {MODBUS: "mqtt: 127.0.0.1", SUPPLY: "topic: set, read_back: {topic: state}", POWER: "topic: power"}
OPCUA = {MODBUS: "opcua: opc.tcp://127.0.0.1:4840", SUPPLY: "node: i=7", POWER: "node: ns=2;s=Power"}
TWO = "devices: {a: {modbus: 127.0.0.1}, b: {bacnet: 127.0.0.1}}"
WORDS = {"min: 10, max: 50": "choices: [low, high; *RST]"}


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("loading must not connect"))

    def edited(edits):
        text = SITE
        for old, new in edits.items():
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "site.yaml").write_text(text)
        return make_oracle(load_site(tmp_path / "site.yaml"), Notes())

    return edited


@pytest.mark.parametrize(
    "edits", [{}, SCPI, BACNET, MQTT, OPCUA, {"{register: 0": "{Register: 0", "{formula": "{Formula"}]
)
def test_sound_files_load(load, edits):
    assert load(edits).identity()["read"].keys() == {"power", "cost"}


@pytest.mark.parametrize(
    ("edits", "line", "message"),
    [
        ({"modbus": "modbsu"}, 5, "did you mean 'modbus'"),
        ({MODBUS: "window: 1s"}, 4, "the kind of oracle is missing"),
        ({"settle: 30s": "bacnet: 127.0.0.1"}, 6, "under `devices:`"),
        ({":5020": ":70000"}, 5, "not an address"),
        ({MODBUS: "modbus:"}, 5, "an empty value"),
        ({MODBUS: "modbus: {address: 127.0.0.1, device_id: 0, framing: rtu}"}, 5, "device_id"),
        ({MODBUS: TWO}, 8, "one of: a, b"),
        ({MODBUS: TWO, SUPPLY: "device: c"}, 8, "unknown device 'c'"),
        ({MODBUS: "devices: {a: {modbuss: x}}"}, 5, "did you mean 'modbus'"),
        ({MODBUS: "devices: {a: {}}"}, 5, "one protocol"),
        ({"30s": "soon"}, 6, "not a length of time"),
        ({"30s": "-3"}, 6, "greater than or equal to 0"),
        ({"30s": "{steady: {powre: 1}, for: 1m, at_most: 1h}"}, 6, "did you mean 'power'"),
        ({"30s": "{steady: {power: 1}, for: 1m}"}, 6, "'at_most' is missing"),
        ({"30s": "{steady: {power: 1}, for: 1m, at_most: 1s}"}, 6, "no time to become steady"),
        ({"30s": "30s\n  timeout: 10s"}, 7, "not longer than settle"),
        ({"    supply: {reg": "    suply: {reg"}, 8, "did you mean 'supply'"),
        ({"parameters:": "parameters:\n  fan: {min: 0, max: 1}"}, 8, "'fan' has no point"),
        ({"scale": "scael"}, 8, "did you mean 'scale'"),
        ({"register: 0": "regster: 0"}, 8, "did you mean 'register'"),
        ({"0.1": "0"}, 8, "scale cannot be 0"),
        ({"0.1": "0.001"}, 8, "50000 does not fit int16"),
        ({"max: 50": "max: 50, fallback: -1", "int16": "uint16"}, 8, "-10 does not fit uint16"),
        ({"type: int16": "table: input"}, 8, "read-only"),
        ({"type: int16": "table: coil"}, 8, "on or off"),
        (WORDS, 8, "under `values:`"),
        (WORDS | {"scale: 0.1": "values: {low: 0}"}, 8, "has no raw value"),
        ({"float32": "float32, take: integral"}, 10, "needs a window"),
        ({"float32": "float32, per: 1h"}, 10, "belongs to an integral"),
        ({"float32": "float32, trip: {}"}, 10, "give max, min or both"),
        ({"float32": "float32, plausible: {min: 2, max: 1}"}, 10, "is above max"),
        ({"2 * power": "2 * powre"}, 11, "did you mean 'power'"),
        ({"2 * power": "2 * cost"}, 11, "in a circle"),
        ({"2 * power": "power ^ 2"}, 11, "is not a formula"),
        ({"2 * power": "power, register: 1"}, 11, "unknown key of a formula"),
        ({"oracle:": "context: [outside]\noracle:"}, 4, "'outside' is not under `read:`"),
        ({"oracle:": "context: [cost]\noracle:", "2 *": "supply *"}, 4, "uses the parameter 'supply'"),
        ({"oracle:": "limits: {heat: {max: 1}}\noracle:"}, 4, "'heat' is not under `read:`"),
        (SCPI | {"TCPIP::127.0.0.1::5025::SOCKET": "psu:5025"}, 5, "no VISA resource"),
        (SCPI | {" {value}": ""}, 8, "no command with {value}"),
        (SCPI | {', query: "V?"': ""}, 8, "does not show what it holds"),
        (SCPI | WORDS, 8, "more than a word"),
        (SCPI | {"P?": "*RST;P?"}, 10, "not only a query"),
        (SCPI | {'query: "P?"': "unit: W"}, 10, "'query' is missing"),
        (BACNET | {"analog-value": "analogValue"}, 8, "did you mean 'analog-value'"),
        (BACNET | {"analog-value": "analog-input"}, 8, "read-only"),
        (BACNET | {"analog-value:1": "analog-value"}, 8, "no instance number"),
        (MQTT | {", read_back: {topic: state}": ""}, 8, "does not show what it holds"),
        (MQTT | {"topic: power": "topic: a/+/b"}, 10, "not a single topic"),
        (OPCUA | {"opc.tcp://": ""}, 5, "not an endpoint"),
        (OPCUA | {"ns=2;s=": ""}, 10, "not a node id"),
    ],
)
def test_mistakes(load, edits, line, message):
    with pytest.raises(BadInput) as caught:
        load(edits)
    assert f"site.yaml:{line}: " in caught.value.where and message in str(caught.value) and caught.value.fix
