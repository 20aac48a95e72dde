"""The ways in which Modbus, or its library, lets a mistake pass."""

import asyncio
import fcntl
import json
import os
import termios
from contextlib import closing

import pytest

from dmabo_agent.oracles import make_oracle
from dmabo_agent.oracles.base import Unreachable
from dmabo_common.errors import BadInput
from dmabo_common.schema.site import load_site
from tests.agent.oracles.equipment.links import Device, sample_of, talking
from tests.agent.oracles.equipment.servers.gateway import Gateway
from tests.agent.oracles.equipment.servers.rig import serving
from tests.agent.oracles.equipment.sites import (
    LONG,
    QUICK,
    SWITCH,
    Notes,
    fails,
    oracle_for,
    oracle_of,
    rest,
    run,
    site_data,
    with_parameter,
)
from tests.support import until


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


@pytest.fixture(params=["tcp", "rtu over tcp", "serial"])
def gateway(request):
    with closing(Gateway(request.param)) as gateway:
        yield gateway


def on_line(gateway, device_id, **options):
    return Device(gateway, device_id=device_id, **gateway.options | options)


def test_devices_behind_a_gateway_share_its_one_connection(gateway):
    devices = {f"unit{d}": {"modbus": {"address": gateway.address, "device_id": d} | gateway.options} for d in (1, 2)}
    read = {f"{name}_{r}": {"device": name, "register": r} for name in devices for r in (0, 1)}
    oracle = {"devices": devices, "write": {"setpoint": {"device": "unit2", "register": 0}}, "read": read}
    site = {"name": "site", "parameters": {"setpoint": {"min": 10, "max": 50}}, "oracle": oracle}
    assert run(oracle_of(site), 31).readings == {"unit1_0": 100, "unit1_1": 101, "unit2_0": 31, "unit2_1": 201}
    assert gateway.connections <= 1 and not gateway.collided


def test_one_site_may_leave_a_line_that_another_still_uses(gateway):
    first, second = on_line(gateway, 1), on_line(gateway, 2)

    async def steps():
        values = await asyncio.gather(first.read({"register": 3}), second.read({"register": 3}))
        await first.close()
        return [*values, await second.read({"register": 4})]

    assert talking(steps(), second) == [103, 203, 204]


def test_a_late_reply_is_not_taken_for_another_register(gateway):
    device = on_line(gateway, 1, **QUICK)
    gateway.hold_replies(until_next_request=True)

    async def steps():
        return [await device.read({"register": r}) for r in (1, 2, 3)]

    assert talking(steps(), device) == [101, 102, 103]


@pytest.mark.parametrize("gateway", ["rtu over tcp", "serial"], indirect=True)
def test_a_write_waits_for_the_reply_to_a_cancelled_read(gateway):
    reader, writer = on_line(gateway, 1, timeout=LONG), on_line(gateway, 2, timeout=LONG)
    gateway.hold_replies()

    async def steps():
        reading = asyncio.create_task(reader.read({"register": 1}))
        await until(lambda: gateway.requests)
        reading.cancel()
        writing = asyncio.create_task(writer.write({"register": 1}, 7))
        await asyncio.sleep(0.1)  # in which a write that did not wait would go out
        gateway.release_replies()
        await writing
        return await writer.read({"register": 1})

    assert talking(steps(), reader, writer) == 7
    assert not gateway.collided


def test_a_pace_holds_for_every_device_on_the_line(gateway):
    slow, other = on_line(gateway, 1, pace=LONG), on_line(gateway, 2)

    async def steps():
        await slow.read({"register": 1})
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(other.read({"register": 1}), 0.2)

    talking(steps(), slow, other)
    assert len(gateway.requests) == 1


def test_unit_0_over_tcp():
    with closing(Gateway("tcp", ids=(0, 1))) as gateway:
        assert sample_of(gateway, {"register": 7}, device_id=0).value == 7


@pytest.mark.parametrize("gateway", ["serial"], indirect=True)
def test_a_serial_port_is_set_up_as_asked_and_may_be_taken(gateway):
    sample_of(gateway, {"register": 1}, baud=9600, stop_bits=2, **gateway.options)
    with os.fdopen(os.open(gateway.address, os.O_RDWR | os.O_NOCTTY), "rb") as port:
        _, _, flags, _, speed, *_ = termios.tcgetattr(port)
        assert speed == termios.B9600 and flags & termios.CSTOPB
        fcntl.flock(port, fcntl.LOCK_EX)
        with pytest.raises(Unreachable, match="another program has it open"):
            sample_of(gateway, {"register": 1}, **gateway.options)


def test_a_serial_port_that_is_not_there(modbus, tmp_path):
    assert "no such port" in str(fails(oracle_for(modbus, connection={"address": str(tmp_path / "ttyUSB0")})))
