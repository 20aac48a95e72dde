"""A meter on equipment, and as a process of its own."""

import signal

import pytest

import dmabo
from benchmarks.guard.plc import AT_REST, AUTO, POWER
from benchmarks.kills import AGENT_STEPS, COORDINATOR_STEPS, Kill
from dmabo_coordinator.storage.records import Records
from tests.agent.oracles.equipment.sites import PERMIT, inline
from tests.support import eventually

METERED = {"objective": {"minimize": "power", "meter": "main"}}
LINE = """\
def read(settings):
    loads = [one["load"] for one in settings.values()]
    return {"power": (sum(loads) - 1.5) ** 2 + (loads[0] - 1) ** 2}
"""


def study_of(plc, meter, read, **keys):
    site = inline(plc.site()) | {"share": "totals"}
    site["oracle"]["read"] = read
    return METERED | {"agents": {"plant": site}, "meters": {"main": {"oracle": meter}}} | keys


def test_it_is_read_while_the_settings_are_in_force_and_gets_none_of_them(plc):
    meter = {"modbus": plc.address, "every": 0.02, "read": {"power": {"register": POWER}}}
    result = dmabo.run(study_of(plc, meter, {}, rounds=4))
    written = [value for _, value in plc.writes]
    assert [one.objective for one in result.history] == [sum(written[at : at + 2]) for at in range(0, 8, 2)]
    assert not any(one.settings for past in result.experiments.values() for one in past)
    assert plc.settings == AT_REST


def test_a_reading_is_thrown_away_if_a_site_is_released_meanwhile(plc):
    def meter(round, settings):
        if round == 2:
            plc.registers[AUTO] = 0
            eventually(lambda: plc.settings == AT_REST)
            plc.registers[AUTO] = 1
        return {"power": sum(plc.settings) + len(settings)}

    first, spoiled, third = dmabo.run(study_of(plc, {"python": meter}, PERMIT, rounds=3)).experiments["main"]
    assert (first.status, spoiled.status, third.status) == ("ok", "interrupted", "ok")
    assert (spoiled.objective, spoiled.error[-23:]) == (None, "plant did not keep them")


def test_a_remote_meter_and_its_coordinator_are_killed_and_the_study_goes_on_to_the_bit(services):
    def step(steps, name):
        return next(one for one in steps if one.name == name)

    (services.folder / "line.py").write_text(LINE)
    meter, sites = (
        {"oracle": {"python": "line.py:read"}},
        {name: {"parameters": {"load": {"min": 0, "max": 2}}} for name in "ab"},
    )
    plan = METERED | {"rounds": 10, "agents": sites}
    undisturbed = dmabo.run(services.write("inline", plan | {"meters": {"main": meter}}))
    services.write("site", meter | {"name": "main", "meter": True})
    services.write("study", plan | {"meters": {"main": {"address": services.address}}})

    agent = services.agent(prepare=Kill(step(AGENT_STEPS, "intent committed"), 5))
    coordinator = services.coordinator(prepare=Kill(step(COORDINATOR_STEPS, "one result in"), 7))
    assert agent.wait() == -signal.SIGKILL
    services.agent()
    assert coordinator.wait() == -signal.SIGKILL
    services.coordinator()
    services.finish()
    assert [one.objective for one in services.read(Records.rounds)] == [one.objective for one in undisturbed.history]
    assert services.read(Records.status).recommendation.settings["a"]["load"] == pytest.approx(1, abs=0.1)
