"""The ways in which Modbus, or its library, lets a mistake pass."""

import pytest

from dmabo_common.errors import BadInput
from tests.agent.oracles.equipment.servers.rig import serving
from tests.agent.oracles.equipment.sites import SWITCH, fails, oracle_for, rest, run, with_parameter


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
