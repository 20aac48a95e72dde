"""The ways in which Modbus, or its library, lets a mistake pass."""

import json

import pytest

from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import Unreachable
from dmabo_common.errors import BadInput
from dmabo_common.schema.site import load_site
from tests.agent.oracles.equipment.links import Device, sample_of, talking
from tests.agent.oracles.equipment.servers.rig import serving
from tests.agent.oracles.equipment.sites import SWITCH, Notes, fails, oracle_for, rest, run, site_data, with_parameter


def test_the_wrong_word_order_is_named(modbus):
    modbus.plant.temperature = 21.3
    error = fails(oracle_for(modbus, temperature={"word_order": "big"}))
    assert "2.7e+23" in str(error) and "word_order" in str(error)


def test_a_word_order_in_capitals_is_not_read_as_big(modbus):
    with pytest.raises(BadInput, match=r"word_order.*'Little' does not fit"):
        oracle_for(modbus, power={"word_order": "Little"})


def test_a_register_number_from_a_manual_is_explained(modbus):
    assert "`register: 0, table: holding`" in str(fails(oracle_for(modbus, read={"flow": {"register": 40001}})))


def test_scaling_rounds_and_what_was_written_is_recorded(modbus):
    assert run(oracle_for(modbus), 21.337).applied == {"setpoint": 21.3}
    assert run(oracle_for(modbus, setpoint={"read_back": False}), 21.38).applied == {"setpoint": 21.4}


def test_rounding_never_leaves_the_bounds(modbus):
    narrow = {"min": 10.02, "max": 21.38}
    assert run(oracle_for(modbus, parameter=narrow), 21.38).applied == {"setpoint": 21.3}
    assert run(oracle_for(modbus, parameter=narrow), 10.02).applied == {"setpoint": 10.1}


def test_a_device_that_takes_one_register_at_a_time(modbus):
    modbus.refused_functions = (16,)
    assert run(oracle_for(modbus), 30).readings["power"] == 60


@pytest.mark.parametrize(("kind", "value"), [("int16", -7), ("uint32", 70_000), ("int64", -(2**40)), ("float64", 0.1)])
def test_types_reach_the_registers(modbus, kind, value):
    point = {"register": 4, "type": kind, "word_order": "little"}
    oracle = with_parameter(modbus, {"choices": [value, 0]}, point, read={"held": point})
    assert run(oracle, value).readings == {"held": value}


def test_a_coil(modbus):
    coil = {"register": 3, "table": "coil"}
    oracle = with_parameter(modbus, SWITCH, coil, read={"on": coil})
    assert run(oracle, True).readings == {"on": 1}
    rest(oracle)
    assert serving(modbus.server.async_getValues(1, 1, 3, 1)) == [False]


@pytest.mark.parametrize(("kind", "word"), [("int16", "-32768"), ("uint16", "32768")])
def test_a_mark_for_no_reading_is_written_as_in_the_manual(modbus, tmp_path, kind, word):
    serving(modbus.server.async_setValues(1, 16, 5, [0x8000]))
    data = site_data(modbus, read={"flow": {"register": 5, "type": kind, "scale": 0.1, "invalid": "MARKS"}})
    (tmp_path / "site.yaml").write_text(json.dumps(data).replace('"MARKS"', "[0x8000]"))
    error = fails(make_oracle(load_site(tmp_path / "site.yaml"), Notes()))
    assert str(error) == f"'flow' is faulted: {word} is listed as `invalid`"


@pytest.mark.parametrize("code", [0x05, 0x06, 0x0A, 0x0B])
def test_an_exception_that_passes_costs_no_experiment(modbus, code):
    modbus.exceptions = [code]
    assert run(oracle_for(modbus)).readings["power"] == 63
    assert modbus.exceptions == []


def test_a_write_waits_for_a_busy_device_but_not_for_ever(modbus):
    device = Device(modbus)
    modbus.exceptions = [0x06] * 5
    with pytest.raises(Unreachable, match="register 0: the device is busy"):
        talking(device.write({"register": 0}, 300), device)
    assert modbus.exceptions == [0x06]
    talking(device.write({"register": 0}, 300), device)
    assert modbus.plant.writes == [30]


def test_a_lasting_exception_is_not_asked_again(modbus):
    with pytest.raises(Unreachable, match="illegal address"):
        sample_of(modbus, {"register": 500})
    assert modbus.functions == [3]


def test_exception_03_says_nothing_about_the_settings(modbus):
    modbus.plant.most = 30
    device = Device(modbus)
    with pytest.raises(Unreachable, match="refused 315 with exception 03"):
        talking(device.write({"register": 0}, 315), device)


@pytest.mark.parametrize(("table", "function"), [("coil", 5), ("holding", 6), ("coil", 15), ("holding", 16)])
def test_a_function_code_can_be_chosen(modbus, table, function):
    point = {"register": 3, "table": table, "function": function}
    device = Device(modbus)
    talking(device.write(point, 1), device)
    assert modbus.functions == [function]
    assert sample_of(modbus, point).value == 1


def test_a_chosen_function_code_is_the_only_one_tried(modbus):
    modbus.refused_functions = (16,)
    device = Device(modbus)
    with pytest.raises(Unreachable, match="illegal function"):
        talking(device.write({"register": 0, "function": 16}, 300), device)
    assert modbus.functions == [16]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"setpoint": {"function": 6, "type": "float32"}}, "function 6 does not write float32"),
        ({"setpoint": {"function": 5}}, "function 5 does not write int16"),
        ({"connection": {"baud": 9600}}, "baud belongs to a serial port"),
        ({"connection": {"framing": "rtu", "device_id": 0}}, "every device obeys id 0"),
        ({"connection": {"address": "/dev/ttyUSB0", "device_id": 0}}, "every device obeys id 0"),
        ({"connection": {"address": "COM3", "tls": True}}, "RTU has no TLS"),
        ({"connection": {"address": "COM3", "framing": "tcp"}}, "carries RTU frames"),
        ({"connection": {"address": "dev/ttyUSB0"}}, "is not an address"),
    ],
)
def test_mistakes_found_at_load(modbus, changes, cause):
    with pytest.raises(BadInput, match=cause):
        oracle_for(modbus, **changes)
