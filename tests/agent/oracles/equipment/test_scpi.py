"""The ways in which SCPI, or its library, lets a mistake pass."""

import asyncio
import math

import pytest
import pyvisa

from dmabo_agent.oracles.base import Unreachable
from dmabo_common.errors import BadInput
from tests.agent.oracles.equipment.links import sample_of
from tests.agent.oracles.equipment.servers.rig import HOST
from tests.agent.oracles.equipment.sites import (
    BLIND,
    at,
    fails,
    oracle_for,
    rest,
    run,
    using,
    with_parameter,
)
from tests.support import free_port, until


@pytest.fixture
def scpi(rigs, monkeypatch):
    monkeypatch.delattr(pyvisa.ResourceManager, "list_resources")  # it broadcasts
    return rigs("scpi")


@pytest.mark.parametrize(("late", "bridged"), [("MEAS:POW?", False), ("MEAS:POW?", True), ("*IDN?", True)])
def test_a_late_reply_is_not_taken_for_the_next(scpi, late, bridged):
    scpi.late.add(late)
    scpi.bridged = bridged
    assert run(oracle_for(scpi, connection={"timeout": 1})).readings == {"power": 63, "temperature": 30}
    assert not scpi.late


def test_the_reply_to_a_cancelled_query_is_not_taken_for_the_next(scpi):
    scpi.late.add("MEAS:POW?")
    oracle = oracle_for(scpi, connection={"timeout": 1})

    async def steps():
        running = asyncio.create_task(oracle.run(at(30)))
        await until(lambda: not scpi.late)
        running.cancel()
        await asyncio.wait([running])
        return await oracle.run(at(40))

    assert using(oracle, steps).readings == {"power": 80, "temperature": 30}


@pytest.mark.parametrize(
    ("reply", "meaning"), [("+9.9E37", "overflow"), ("-9.9E37", "overflow"), ("9.91E37", "no value")]
)
def test_marks_for_no_value(scpi, reply, meaning):
    scpi.replies["READ?"] = reply
    assert meaning in str(fails(oracle_for(scpi, power={"query": "READ?", "scale": 1e-12})))


def test_nothing_listening_fails_even_a_write_that_is_not_read_back(scpi):
    nowhere = {"address": f"TCPIP::{HOST}::{free_port()}::SOCKET", "error_queue": False}
    error = fails(oracle_for(scpi, connection=nowhere, **BLIND))
    assert type(error) is Unreachable and "refused" in str(error) and "'setpoint'" in error.public


def test_a_refused_command_is_found_in_the_error_queue(scpi):
    assert "Undefined header" in str(fails(oracle_for(scpi, setpoint={"command": "VOTL {value}"})))


def test_an_older_error_is_not_blamed_on_the_write(scpi):
    scpi.errors.append('-410,"Query interrupted"')
    assert run(oracle_for(scpi)).readings["power"] == 63


def test_a_switch_is_written_as_a_word_and_read_as_a_number(scpi):
    oracle = with_parameter(scpi, {"choices": ["ON", "OFF"]}, {"command": "OUTP {value}", "query": "OUTP?"})
    run(oracle, "ON")
    assert scpi.output == "1"
    rest(oracle)
    assert scpi.output == "0"


def test_one_field_of_a_reply(scpi):
    scpi.replies["READ?"] = "+1.5E0,+2.5E-3,+9.91E37"
    assert run(oracle_for(scpi, power={"query": "READ?", "field": 1})).readings["power"] == 0.0025


@pytest.mark.parametrize("identity", ["dmabo,bench,0,1", "BENCH 3005 V5.8"])
@pytest.mark.parametrize("left", ["+1.5E0", "1.5 V", "1,2,3,4", '-222,"Data out of range"', "OFF"])
def test_a_reply_that_an_earlier_agent_left_in_a_bridge(scpi, identity, left):
    scpi.bridged, scpi.overdue, scpi.replies["*IDN?"] = True, f"{left}\n", identity
    assert sample_of(scpi, scpi.points["power"]).value == 40


def test_an_instrument_that_talks_unasked(scpi):
    scpi.replies["*IDN?"] = "\n".join(["1.5"] * 50)
    with pytest.raises(Unreachable, match="switch off its continuous output"):
        sample_of(scpi, scpi.points["power"])


@pytest.mark.parametrize(
    ("reply", "scale", "extreme"), [("9.9E37", 1, math.inf), ("-9.9E37", 1, -math.inf), ("9.9E37", -1, -math.inf)]
)
def test_an_overflow_has_a_direction_in_the_users_units(scpi, reply, scale, extreme):
    scpi.replies["READ?"] = reply
    assert fails(oracle_for(scpi, power={"query": "READ?", "scale": scale})).extremes == (extreme,)


@pytest.mark.parametrize("query", ["INST:NSEL 1;:VOLT?", "VOLT?"])
def test_a_channel_gets_its_own_value_back(scpi, query):
    scpi.channel = "2"
    point = {"command": "INST:NSEL 1;:VOLT {value}", "query": query}
    oracle = oracle_for(scpi, setpoint=point, read={"other": {"query": "INST:NSEL 2;:VOLT?"}})
    assert run(oracle).readings == {"other": 24}
    rest(oracle)
    assert scpi.plant.writes == [31.5, 20] and scpi.second_voltage == 24


def test_other_commands_in_a_query_have_to_be_allowed(scpi):
    point = {"query": "OUTP ON;:MEAS:TEMP?;:MEAS:POW?", "field": 1}
    with pytest.raises(BadInput, match="if 'OUTP ON' is safe to send at any time, add `side_effects: true`"):
        oracle_for(scpi, power=point)
    assert run(oracle_for(scpi, power=point | {"side_effects": True})).readings["power"] == 63
