"""A value that a person has set is not written over, and a device's own doing is not taken for a person's."""

import pytest

from benchmarks.guard.plc import AT_REST, HEATER, PUMP
from dmabo_agent.oracles.base import Halted, Unreachable
from tests.agent.oracles.equipment.guard.scenarios import move, reaches, resume, scenario
from tests.agent.oracles.equipment.sites import LONG, at, fails, oracle_for, oracle_of, rest, using
from tests.support import until


def test_an_override_between_experiments_is_not_written_over(rig):
    @scenario(oracle := oracle_for(rig, parameter={"fallback": 5}))
    async def _():
        await oracle.run(at(31.5))
        rig.plant.forced = 12
        await reaches(oracle, "halted")
        with pytest.raises(Halted):
            await oracle.run(at(40))

    assert 5 not in rig.plant.writes and 40 not in rig.plant.writes
    assert rig.plant.setpoint == (20 if rig.protocol == "bacnet" else 31.5)  # BACnet withdraws only its own command


@pytest.mark.parametrize("every", [0.02, LONG], ids=["seen by the watch", "seen before the write"])
def test_a_persons_value_stands_until_a_resume_and_max_move_counts_from_it(plc, every):
    site = plc.site(every=every)
    site["parameters"]["heater"]["max_move"] = 2

    @scenario(oracle := oracle_of(site))
    async def _():
        await oracle.run(move())
        plc.registers[HEATER] = 55
        with pytest.raises(Halted) as caught:
            await oracle.run(move(heater=72))
        assert "tolerance" not in str(caught.value) and plc.settings == [5, 55]
        resume(oracle)
        assert (await oracle.run(move(heater=72))).applied == {"heater": 57}


def test_a_nudge_within_the_usual_tolerance_is_an_override_too(modbus):
    @scenario(oracle := oracle_for(modbus))
    async def _():
        await oracle.run(at(31.5))
        modbus.plant.setpoint = 31.4
        await reaches(oracle, "halted")

    assert modbus.plant.setpoint == 31.4


def test_a_change_made_while_the_agent_was_dead_is_not_written_over(plc, journal):
    using(first := oracle_of(plc.site(), journal), lambda: first.run(move()))
    plc.registers[PUMP] = 44
    rest(second := oracle_of(plc.site(), journal))
    assert plc.settings == [44, 0] and second.guard.state == "halted"


def test_a_change_made_while_released_waits_for_a_resume(plc):
    @scenario(oracle := oracle_of(plc.site()))
    async def _():
        await oracle.run(move())
        await oracle.rest()
        plc.registers[HEATER] = 30
        with pytest.raises(Halted):
            await oracle.run(move())
        assert plc.settings == [5, 30]


def test_a_device_that_limits_a_value_is_not_taken_for_a_person(plc):
    plc.after_write = lambda register, value: plc.registers.__setitem__(register, min(value, 60))
    with pytest.raises(Unreachable, match="did not take"):
        using(oracle := oracle_of(plc.site()), lambda: oracle.run(move()))
    assert plc.settings == AT_REST and oracle.guard.state == "released"


def test_a_state_that_says_unavailable_is_no_override(rigs):
    @scenario(oracle := oracle_for(mqtt := rigs("mqtt")))
    async def _():
        await oracle.run(at(31.5))
        mqtt.plant.read = lambda name, usual=mqtt.plant.read: "unavailable" if name == "setpoint" else usual(name)
        await until(lambda: oracle.guard.report().alarm)
        del mqtt.plant.read
        await reaches(oracle, "released")

    assert mqtt.plant.setpoint == 20


def test_a_point_in_hand_is_never_written(rigs):
    (bacnet := rigs("bacnet")).in_hand = True
    assert type(fails(oracle_for(bacnet))) is Halted and bacnet.plant.writes == []
