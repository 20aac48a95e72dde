"""The points are written in order, and a write that fails leaves no half-applied settings."""

import pytest

from benchmarks.guard.plc import HEATER, PUMP
from dmabo_agent.oracles.base import Unreachable
from tests.agent.oracles.equipment.guard.scenarios import move, scenario
from tests.agent.oracles.equipment.sites import oracle_of, using


def test_the_heater_is_not_written_if_the_pump_ignores_its_write(plc):
    plc.deaf = {PUMP}
    with pytest.raises(Unreachable, match="'pump' did not take"):
        using(oracle := oracle_of(plc.site()), lambda: oracle.run(move()))
    assert plc.writes == [] and oracle.guard.state == "released"


def test_a_failure_part_way_returns_to_the_settings_before(plc):
    @scenario(oracle := oracle_of(plc.site()))
    async def _():
        await oracle.run(move())
        plc.deaf = {HEATER}
        with pytest.raises(Unreachable, match="'heater' did not take"):
            await oracle.run(move(60, 80))
        assert oracle.guard.state == "holding"

    assert plc.writes == [(PUMP, 50), (HEATER, 70), (PUMP, 60), (PUMP, 50)]


def test_a_point_that_refuses_every_write_leaves_no_alarm(plc):
    plc.busy = {HEATER}
    with pytest.raises(Unreachable, match="'heater' could not be written"):
        using(oracle := oracle_of(plc.site()), lambda: oracle.run(move()))
    assert plc.settings == [5, 20] and oracle.guard.report().alarm == ""


def test_rounding_to_a_register_keeps_to_max_move(plc):
    site = plc.site()
    site["parameters"]["heater"]["max_move"] = 2.6

    @scenario(oracle := oracle_of(site))
    async def _():
        await oracle.run(move(heater=70))
        assert (await oracle.run(move(heater=72.6))).applied == {"heater": 72}
