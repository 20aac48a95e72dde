"""The equipment begins at `start` and keeps to `max_move`, whatever fails on the way."""

import itertools

import pytest

import dmabo
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Unreachable
from tests.agent.oracles.equipment.sites import (
    QUICK,
    STUDY,
    TRIP,
    at,
    oracle_for,
    oracle_of,
    site_data,
    using,
    with_parameter,
)

SLOW = {"max_move": 2, "fallback": 5}


@pytest.mark.parametrize("outage", ["unplugged", "blind"])
def test_max_move_holds_on_the_equipment_through_failed_experiments(modbus, outage):
    def after(report):
        if outage == "unplugged" and (act := {3: modbus.unplug, 6: modbus.plug_in}.get(report.round)):
            act()
        modbus.plant.faulted.clear()

    def write(value, usual=modbus.plant.write):
        if outage == "blind" and len(modbus.plant.writes) == 5:
            modbus.plant.faulted.add("temperature")
        return usual(value)

    modbus.plant.write = write
    parameter = {"start": 50, "fallback": 50, "max_move": 2}
    site = site_data(modbus, parameter=parameter, temperature=TRIP)
    result = dmabo.run(STUDY | {"agents": {"site": site}}, rounds=8, on_round=after)
    assert {experiment.status for experiment in result.experiments["site"]} == {"ok", "unreachable"}
    moves = [abs(to - was) for was, to in itertools.pairwise(modbus.plant.writes) if to != 50]
    assert moves and max(moves) <= 2 + 1e-9


def test_a_study_begins_at_start_even_if_the_device_comes_up_late(modbus):
    modbus.unplug()
    site = site_data(modbus, parameter={"start": 33, "fallback": 5})
    dmabo.run(
        STUDY | {"agents": {"site": site}}, rounds=3, on_round=lambda report: report.round == 2 and modbus.plug_in()
    )
    assert modbus.plant.writes == [33, 5]


async def moved(oracle, rig, setpoint):
    """Where the plant is after this experiment, which must have said so."""
    outcome = await oracle.run(at(setpoint))
    assert outcome.applied.get("setpoint", setpoint) == pytest.approx(rig.plant.setpoint)
    return rig.plant.setpoint


def test_a_write_that_landed_but_was_not_acknowledged_is_undone_before_the_next(rig):
    oracle = oracle_for(rig, parameter=SLOW | {"fallback": 20}, connection=QUICK, confirm=2)

    async def steps():
        await oracle.run(at(30))
        rig.mute_at_the_next_write()
        with pytest.raises(Unreachable):
            await oracle.run(at(32))
        rig.unplug()
        rig.plug_in()
        return [await moved(oracle, rig, 28) for _ in range(2)]

    assert using(oracle, steps) == pytest.approx([22, 24])
    assert 32 in rig.plant.writes


@pytest.mark.parametrize(
    ("parameter", "reached"),
    [({"min": 10, "max": 50}, 32.5), ({"min": 10, "max": 50, "step": 2}, 32), ({"choices": [30, 31, 32, 34]}, 32)],
)
def test_a_write_that_was_acknowledged_but_not_taken_does_not_count_as_a_move(modbus, parameter, reached):
    oracle = with_parameter(modbus, parameter | {"max_move": 2.5}, modbus.points["setpoint"], confirm=0)

    async def steps():
        await oracle.run(at(30))
        modbus.plant.write = lambda value: True
        with pytest.raises(Unreachable, match="did not take"):
            await oracle.run(at(32))
        del modbus.plant.write
        return await moved(oracle, modbus, 34)

    assert using(oracle, steps) == pytest.approx(reached)


def test_a_value_that_was_refused_holds_back_no_move(rigs):
    scpi = rigs("scpi")
    scpi.plant.most = 31
    oracle = oracle_for(scpi, parameter=SLOW)

    async def steps():
        await oracle.run(at(30))
        with pytest.raises(ExperimentFailed, match="refused"):
            await oracle.run(at(32))
        return await moved(oracle, scpi, 28)

    assert using(oracle, steps) == 28


def test_the_move_to_the_fallback_may_be_larger_but_not_the_one_away_from_it(rig):
    oracle = oracle_for(rig, parameter=SLOW | {"fallback": 20})

    async def steps():
        await oracle.run(at(30))
        await oracle.rest()
        assert rig.plant.setpoint == 20
        return await moved(oracle, rig, 40)

    assert using(oracle, steps) == 22


def test_a_unit_starts_and_stops_at_its_least_load_and_is_never_rounded_into_the_gap(modbus):
    parameter = {"min": 10.04, "max": 50, "off": 0, "max_move": 3}
    oracle = with_parameter(modbus, parameter, modbus.points["setpoint"])

    async def steps():
        return [await moved(oracle, modbus, asked) for asked in (0, 50, 12, 0, 0)]

    assert using(oracle, steps) == pytest.approx([0, 10.1, 12, 10.1, 0])


def with_rule(modbus, rule, **parameter):
    """A second parameter, `high`, in a register that holds whole numbers."""
    data = site_data(modbus, parameter=parameter) | {"rules": [rule]}
    data["parameters"]["high"] = {"min": 10, "max": 50}
    data["oracle"]["write"]["high"] = {"register": 1}
    return oracle_of(data)


def both(setpoint, high):
    return ExperimentRequest(1, {"setpoint": setpoint, "high": high})


def test_points_are_rounded_and_written_in_an_order_that_keeps_to_a_rule(modbus):
    oracle, seen = with_rule(modbus, "setpoint <= high"), []

    def write(value, usual=modbus.plant.write):
        seen.append((value, oracle.in_force()["high"]))
        return usual(value)

    async def steps():
        await oracle.run(both(20, 25))
        modbus.plant.write = write
        return [(await oracle.run(both(*pair))).applied for pair in [(40.3, 40.3), (12, 15)]]

    assert using(oracle, steps) == [{"high": 41}, {}]
    assert seen == [(40.3, 41), (12, 41)]


def test_nothing_is_written_if_max_move_stops_short_of_what_a_rule_needs(modbus):
    oracle = with_rule(modbus, "setpoint <= high", max_move=2)

    async def steps():
        await oracle.run(both(30, 35))
        with pytest.raises(Unreachable, match="would break a rule"):
            await oracle.run(both(12, 15))
        return oracle.in_force()

    assert using(oracle, steps) == {"setpoint": 30, "high": 35}
