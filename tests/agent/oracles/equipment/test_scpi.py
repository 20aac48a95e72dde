"""The ways in which SCPI, or its library, lets a mistake pass."""

import asyncio

import pytest
import pyvisa

from dmabo_agent.oracles.base import Unreachable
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
from tests.support import eventually, free_port


@pytest.fixture
def scpi(rigs, monkeypatch):
    monkeypatch.delattr(pyvisa.ResourceManager, "list_resources")  # it broadcasts
    return rigs("scpi")


def test_a_late_reply_is_not_taken_for_the_next(scpi):
    scpi.late.add("MEAS:POW?")
    assert run(oracle_for(scpi, connection={"timeout": 1})).readings == {"power": 63, "temperature": 30}
    assert not scpi.late


def test_nor_is_the_reply_to_a_cancelled_query(scpi):
    scpi.late.add("MEAS:POW?")
    oracle = oracle_for(scpi, connection={"timeout": 1})

    async def steps():
        running = asyncio.create_task(oracle.run(at(30)))
        await asyncio.to_thread(eventually, lambda: not scpi.late)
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
