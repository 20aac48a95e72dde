"""An experiment waits for its permit, and gives way when the permit is lost."""

import asyncio

import pytest

from benchmarks.guard.plc import AT_REST, AUTO, HEATER, TEMPERATURE
from dmabo_agent.journal import Entry, Journal, open_journals
from dmabo_agent.oracles.base import Withdrawn
from dmabo_agent.oracles.manual.answer import Answer
from dmabo_agent.oracles.manual.approval import ApprovingAgent
from tests.agent.oracles.equipment.guard.scenarios import move, scenario
from tests.agent.oracles.equipment.sites import LONG, PERMIT, UNTIL_STEADY, oracle_of, using
from tests.support import until


def test_an_experiment_waits_for_its_permit_and_begins_again_after_losing_it(plc):
    plc.registers[AUTO], plc.restless = 0, True

    @scenario(oracle := oracle_of(plc.site(read=PERMIT, settle=UNTIL_STEADY)))
    async def _():
        running = asyncio.create_task(oracle.run(move()))
        await until(lambda: oracle.guard.report().waiting == "its permit 'auto'")
        assert plc.writes == []
        plc.registers[AUTO] = 1
        await until(lambda: plc.settings == [50, 70])
        plc.registers[AUTO] = 0
        await until(lambda: oracle.guard.report().waiting)
        assert plc.settings == AT_REST
        plc.registers[HEATER], plc.registers[AUTO], plc.restless = 30, 1, False
        assert (await running).readings["power"] == 120


def test_a_lost_permit_ends_an_experiment_that_has_context(plc):
    plc.after_write = lambda *_: plc.registers.__setitem__(AUTO, 0)
    oracle = oracle_of(plc.site(read=PERMIT, settle=LONG) | {"context": ["temperature"]})
    with pytest.raises(Withdrawn):
        using(oracle, lambda: oracle.run(move()))


def test_context_is_read_again_after_a_wait(plc):
    plc.registers[AUTO] = 0

    @scenario(oracle := oracle_of(plc.site(read=PERMIT) | {"context": ["temperature"]}))
    async def _():
        running = asyncio.create_task(oracle.run(move()))
        await until(lambda: oracle.guard.report().waiting)
        plc.registers[TEMPERATURE], plc.registers[AUTO] = 44, 1
        assert (await running).context == {"temperature": 44}
        assert not oracle.is_put_off(1) and (await oracle.run(move())).context is None


def test_an_approval_stands_while_the_permit_is_away(plc, tmp_path):
    site = plc.site(read=PERMIT) | {"control": "approve", "context": ["temperature"]}
    journal = Journal(open_journals(tmp_path / "site.db"), "site")
    journal.write(Entry(1, "running", move().settings, {}))

    @scenario(oracle := oracle_of(site, journal))
    async def _():
        running = asyncio.create_task(oracle.run(move()))
        await until(lambda: oracle.guard.report().waiting)
        plc.registers[AUTO] = 0
        ApprovingAgent(journal).enter(1, Answer())
        await until(lambda: "permit" in oracle.guard.report().waiting or running.done())
        plc.registers[AUTO] = 1
        assert (await running).readings["power"] == 120

    journal.database.close()
