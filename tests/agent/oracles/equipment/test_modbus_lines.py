"""Several Modbus devices that share one gateway or one serial line."""

import asyncio
import fcntl
import os
import termios
from contextlib import closing

import pytest

from dmabo_agent.oracles.base import Unreachable
from tests.agent.oracles.equipment.links import Device, sample_of, talking
from tests.agent.oracles.equipment.servers.gateway import Gateway
from tests.agent.oracles.equipment.sites import LONG, QUICK, fails, oracle_for, oracle_of, run
from tests.support import until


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
