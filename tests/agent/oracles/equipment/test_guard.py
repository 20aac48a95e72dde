"""The guard of one site, against real protocol servers."""

import asyncio
import re
import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from asyncua import ua

from benchmarks.guard.plc import AT_REST, AUTO, BEAT, HEATER, PUMP, REMOTE, TEMPERATURE, serving_plc
from dmabo_agent.audit_trail import stored_writes
from dmabo_agent.journal import SCHEMA, Entry, Journal, open_journals
from dmabo_agent.oracles.base import ExperimentFailed, ExperimentRequest, Halted, Tripped, Unreachable, Withdrawn
from dmabo_agent.oracles.manual.answer import Answer
from dmabo_agent.oracles.manual.approval import ApprovingAgent
from dmabo_common.database import StorageError
from dmabo_common.errors import BadInput
from dmabo_common.files.yamlfile import read_yaml
from tests.agent.oracles.equipment.sites import (
    BLIND,
    LONG,
    TRIP,
    at,
    fails,
    oracle_for,
    oracle_of,
    rest,
    run,
    using,
)
from tests.support import ROOT, until

PERMIT = {"auto": {"register": AUTO, "permit": {"min": 1}}}
HANDOVER = {
    "heartbeat": {"register": BEAT, "every": 0.02},
    "before": [{"register": REMOTE, "value": 1}],
    "after": [{"register": REMOTE, "value": 0}],
}


@pytest.fixture
def journal():
    return Journal(open_journals(None), "site")


def move(pump=50, heater=70):
    return ExperimentRequest(1, {"pump": pump, "heater": heater})


def reaches(oracle, state):
    return until(lambda: oracle.guard.state == state)


def resume(oracle):
    oracle.guard.resume(oracle.guard.report().halt)


def scenario(oracle):
    """Run the decorated steps at once."""
    return lambda steps: using(oracle, steps)


def test_a_trip_between_experiments_releases_and_halts_across_a_restart(rig, journal):
    @scenario(oracle := oracle_for(rig, journal, temperature=TRIP))
    async def _():
        await oracle.run(at(31.5))
        rig.plant.temperature = 95
        await reaches(oracle, "halted")

    rig.plant.temperature = 30
    assert rig.plant.setpoint == 20
    assert type(fails(oracle_for(rig, journal))) is Halted and rig.plant.setpoint == 20
    resume(again := oracle_for(rig, journal))
    assert run(again).readings["power"] == 63


def test_a_fallback_that_meets_a_busy_device_is_an_alarm_until_it_is_confirmed(plc):
    @scenario(oracle := oracle_of(plc.site()))
    async def _():
        await oracle.run(move())
        plc.busy, plc.registers[TEMPERATURE] = {HEATER}, 95
        await until(lambda: "the fallback of heater could not be written" in oracle.guard.report().alarm)
        assert oracle.guard.state == "releasing" and plc.settings == [50, 70]
        assert "95" in oracle.guard.report().alarm and "95" not in oracle.guard.report(private=False).alarm
        plc.busy = set()
        await reaches(oracle, "halted")
        assert "fallback" not in oracle.guard.report().alarm

    assert plc.writes[2:] == [(HEATER, 0), (PUMP, 5)]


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


def test_a_trip_while_the_read_back_is_still_ramping_writes_the_fallback(plc):
    def ramp(register, value):
        if register == HEATER:
            plc.registers[REMOTE], plc.registers[TEMPERATURE] = value // 2, 95

    site = plc.site(confirm=LONG)
    site["oracle"]["write"]["heater"]["read_back"], plc.after_write = {"register": REMOTE}, ramp
    with pytest.raises(Tripped):
        using(oracle := oracle_of(site), lambda: oracle.run(move()))
    assert plc.settings == AT_REST


def test_a_read_back_that_fails_does_not_keep_the_fallback_from_being_sent(rigs):
    scpi = rigs("scpi")
    scpi.replies["READ?"] = "31.5"

    @scenario(oracle := oracle_for(scpi, setpoint={"read_back": {"query": "READ?"}}, parameter={"fallback": 5}))
    async def _():
        await oracle.run(at(31.5))
        scpi.replies["READ?"] = "9.91E37"
        await until(lambda: oracle.guard.report().alarm)
        assert scpi.plant.setpoint == 5 and oracle.guard.state == "releasing"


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


@pytest.mark.parametrize("trip", [{"max": 80}, {"min": 0}])
def test_an_overload_trips_a_level_on_its_own_side(rigs, trip):
    (scpi := rigs("scpi")).replies["READ?"] = "9.9E37"
    error = fails(oracle_for(scpi, temperature={"query": "READ?", "trip": trip}))
    assert (type(error) is Tripped) == ("max" in trip)


def test_a_sensor_that_exceeds_its_range_trips_a_formula(rigs, monkeypatch):
    opcua = rigs("opcua")
    read = {"power": opcua.points["power"], "margin": {"formula": "100 - power", "trip": {"min": 0}}}
    monkeypatch.setattr(opcua, "status", ua.StatusCodes.UncertainEngineeringUnitsExceeded)
    assert type(fails(oracle_for(opcua, read=read))) is Tripped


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


def test_a_release_that_only_a_broker_took_is_said_to_be_unconfirmed(rigs, journal):
    run(oracle_for(mqtt := rigs("mqtt"), journal, **BLIND))
    rest(oracle := oracle_for(mqtt, journal, **BLIND))
    assert "no read-back to confirm it" in oracle.guard.report().alarm
    assert [write.outcome for write in stored_writes(journal)] == ["unconfirmed"] * 2


def test_control_is_handed_over_in_order_and_the_heartbeat_moves_only_meanwhile(plc):
    @scenario(oracle := oracle_of(plc.site(**HANDOVER)))
    async def _():
        await oracle.run(move())
        await until(lambda: len(plc.writes) > 8)
        await oracle.rest()
        await asyncio.sleep(0.1)  # in which a heartbeat that had not stopped would beat

    beats = [value for register, value in plc.writes if register == BEAT]
    assert plc.writes[0] == (BEAT, 1) and beats[:4] == [1, 0, 1, 0]
    assert [write for write in plc.writes if write[0] != BEAT][:3] == [(REMOTE, 1), (PUMP, 50), (HEATER, 70)]
    assert plc.writes[-3:] == [(HEATER, 0), (PUMP, 5), (REMOTE, 0)]


def test_a_heartbeat_on_every_protocol(rig, journal):
    """The rig's one writable point is the heartbeat here, so the parameter goes to a PLC beside it."""
    beat = {key: value for key, value in rig.points["setpoint"].items() if key not in ("read_back", "scale")}
    with serving_plc() as plc:
        site = plc.site(heartbeat=beat | {"device": "rig", "every": 0.02})
        oracle = site["oracle"]
        oracle["devices"] = {"plc": {"modbus": oracle.pop("modbus")}, "rig": {rig.protocol: rig.address}}
        for entry in (*oracle["write"].values(), *oracle["read"].values()):
            entry["device"] = "plc"

        @scenario(beating := oracle_of(site, journal))
        async def _():
            await beating.run(move())
            await until(lambda: len(rig.plant.writes) >= 4)
            await beating.rest()

    assert [bool(value) for value in rig.plant.writes[:4]] == [False, True, False, True]


def test_before_is_undone_where_after_does_not_name_it(plc):
    @scenario(oracle := oracle_of(plc.site(before=HANDOVER["before"])))
    async def _():
        await oracle.run(move())
        await oracle.rest()

    assert plc.writes[-1] == (REMOTE, 0)


def test_a_heartbeat_that_cannot_be_written_releases(plc):
    @scenario(oracle := oracle_of(plc.site(**HANDOVER)))
    async def _():
        await oracle.run(move())
        plc.busy = {BEAT}
        await reaches(oracle, "released")

    assert plc.settings == AT_REST


def test_an_experiment_waits_for_its_permit_and_begins_again_after_losing_it(plc):
    plc.registers[AUTO], plc.restless = 0, True
    settle = {"steady": {"power": 1}, "for": 0.05, "at_most": LONG}

    @scenario(oracle := oracle_of(plc.site(read=PERMIT, settle=settle)))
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


def test_a_shadow_site_measures_what_is_in_force_and_writes_nothing(plc):
    plc.registers[TEMPERATURE] = 95
    oracle = oracle_of(plc.site(**HANDOVER) | {"control": "shadow"})
    outcome = using(oracle, lambda: oracle.run(move()))
    assert (outcome.applied, outcome.readings["power"], plc.writes) == ({"pump": 5, "heater": 20}, 25, [])


def test_the_audit_trail_has_each_write_before_the_device_does_and_cannot_be_changed(plc, journal):
    seen = []
    plc.after_write = lambda *_: seen.append(stored_writes(journal)[-1])

    @scenario(oracle := oracle_of(plc.site(every=LONG), journal))
    async def _():
        await oracle.run(move())
        await oracle.rest()

    rows = [(one.point, one.old, one.new, one.reason.split(":")[0]) for one in seen]
    assert rows[:2] == [("pump", 5, 50, "round 1"), ("heater", 20, 70, "round 1")]
    assert rows[2:] == [("heater", 70, 0, "release"), ("pump", 50, 5, "release")]
    assert {one.outcome for one in seen} == {"unknown"}
    assert [one.outcome for one in stored_writes(journal)] == ["confirmed"] * 4
    for statement in ("DELETE FROM writes", "UPDATE write_outcomes SET outcome = ''"):
        with pytest.raises(StorageError, match="append-only"):
            journal.database.write(statement, ())


def test_a_full_disk_stops_settings_but_not_the_release_whose_record_comes_later(plc, journal):
    def refuse(action, *_):
        return sqlite3.SQLITE_DENY if action == sqlite3.SQLITE_INSERT else sqlite3.SQLITE_OK

    @scenario(oracle := oracle_of(plc.site(), journal))
    async def _():
        await oracle.run(move())
        journal.database._connection.set_authorizer(refuse)
        with pytest.raises(StorageError):
            await oracle.run(move(60, 80))
        assert plc.writes[2:] == [(HEATER, 0), (PUMP, 5)]
        journal.database._connection.set_authorizer(None)
        await oracle.run(move())

    assert [one.new for one in stored_writes(journal)] == [value for _, value in plc.writes]


def test_the_time_out_releases(plc):
    plc.restless = True
    oracle = oracle_of(plc.site(timeout=0.3, settle={"steady": {"power": 1}, "for": 0.05, "at_most": LONG}))
    with pytest.raises(ExperimentFailed, match=r"time-out of 0\.3 s"):
        using(oracle, lambda: oracle.run(move()))
    assert oracle.guard.state == "released"


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"heartbeat": {"register": PUMP}}, "already written, as 'pump'"),
        ({"heartbeat": {"register": BEAT, "values": [1, 1]}}, "has to change"),
        ({"heartbeat": {"register": BEAT, "table": "input"}}, "cannot be written"),
        ({"before": [{"register": REMOTE}]}, "'value' is missing"),
        ({"after": [{"register": HEATER, "value": 1}]}, "already written, as 'heater'"),
        ({"read": {"ok": {"formula": "pump", "permit": {"min": 1}}}}, "uses the parameter 'pump'"),
    ],
)
def test_mistakes(plc, keys, message):
    with pytest.raises(BadInput, match=message):
        oracle_of(plc.site(**keys))


def test_the_example_in_the_manual(plc, save):
    [text] = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs" / "guard.md").read_text(encoding="utf-8"), re.DOTALL)
    site, _ = read_yaml(save(text))
    site["oracle"] |= {"modbus": plc.address, "settle": 0}
    run(oracle_of(site), 52)
    assert plc.writes == [(BEAT, 1), (REMOTE, 1), (HEATER, 52)]


def test_a_journal_from_before_the_audit_trail_is_read_as_it_is_and_gains_one(tmp_path):
    first_step = replace(SCHEMA, steps=SCHEMA.steps[:1])
    with closing(open_journals(path := tmp_path / "site.db", schema=first_step)) as database:
        Journal(database, "site").remember("id", "kept")
    for write in (False, True):
        with closing(open_journals(path, write=write)) as database:
            assert (stored_writes(old := Journal(database, "site")), old.recall("id")) == ([], "kept")
            assert database.value("PRAGMA user_version") == (len(SCHEMA.steps) if write else 1)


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
