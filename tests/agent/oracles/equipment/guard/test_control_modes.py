"""`control: shadow` writes nothing, and `control: approve` writes only what a person has approved."""

import pytest
from playwright.sync_api import expect

import dmabo
from benchmarks.guard.plc import AT_REST, HEATER, PUMP, TEMPERATURE
from tests.agent.oracles.equipment.guard.scenarios import HANDOVER, dmabo_says, move
from tests.agent.oracles.equipment.sites import STUDY, inline, oracle_of, using
from tests.agent.oracles.manual.labs import serve_form
from tests.support import eventually


def test_a_shadow_site_measures_what_is_in_force_and_writes_nothing(plc):
    plc.registers[TEMPERATURE] = 95
    oracle = oracle_of(plc.site(**HANDOVER) | {"control": "shadow"})
    outcome = using(oracle, lambda: oracle.run(move()))
    assert (outcome.applied, outcome.readings["power"], plc.writes) == ({"pump": 5, "heater": 20}, 25, [])


def test_a_shadow_site_is_counted_at_the_settings_in_force(plc):
    def operate(report):
        plc.registers[PUMP] += 5

    plc.registers[:2] = 42, 55
    other = {"parameters": {"pump": {"min": 0, "max": 100}}, "oracle": {"python": lambda pump: {"power": pump}}}
    agents = {"site": inline(plc.site()) | {"control": "shadow", "share": "all"}, "other": other | {"share": "all"}}
    study = STUDY | {"agents": agents, "balances": {"flow": {"sum": "pump", "equals": 100}}}
    result = dmabo.run(study, rounds=3, on_round=operate)
    pumps = {name: [one.settings["pump"] for one in run] for name, run in result.experiments.items()}
    assert pumps == {"site": [42, 47, 52], "other": pytest.approx([58, 53, 48])} and plc.writes == []


def test_after_shadow_the_first_write_is_within_max_move_of_what_is_in_force(plc, tmp_path):
    site = inline(plc.site())
    site["parameters"]["heater"]["max_move"], plc.registers[:2] = 2, (50, 75)
    dmabo.run(STUDY | {"agents": {"site": site | {"control": "shadow"}}}, rounds=1, state=tmp_path)
    dmabo.run(STUDY | {"agents": {"site": site}}, rounds=2, state=tmp_path)
    assert plc.writes[1][0] == HEATER and 73 <= plc.writes[1][1] <= 77


def waiting(records):
    """What the sites say that they are waiting for."""
    return "".join(one.waiting for one in records.status().equipment.values())


def test_approving_and_declining_by_command_and_form(services, plc, page):
    def asks(round):
        eventually(lambda: f"round {round}" in (services.read(waiting) or ""))
        assert f"round {round} waits for approval" in dmabo_says(services, "manual", "show")

    services.write("study", STUDY | {"rounds": 3, "agents": {"site": inline(plc.site()) | {"control": "approve"}}})
    run = services.coordinator("run")
    asks(1)
    assert "round 1 does" in dmabo_says(services, "manual", "approve", 2, code=2) and plc.writes == []
    said = dmabo_says(services, "manual", "approve", 1)
    asks(2)
    assert f"pump = {plc.settings[PUMP]}," in said and len(plc.writes) == 2
    dmabo_says(services, "manual", "decline", 2, "too hot", "--avoid")
    page.goto(serve_form(services)[1])
    expect(page.get_by_role("heading", level=3)).to_contain_text("Round 3")
    assert len(plc.writes) == 2
    page.get_by_role("button", name="Approve", exact=True).click()
    assert run.wait() == 0 and plc.settings == AT_REST
    assert services.read(lambda records: [one.status for one in records.experiments("site")]) == ["ok", "failed", "ok"]


def test_a_round_that_waits_for_approval_outlasts_a_kill_and_a_release(services, plc):
    services.write("study", STUDY | {"rounds": 1, "agents": {"site": inline(plc.site()) | {"control": "approve"}}})
    first = services.coordinator("run")
    eventually(lambda: services.read(waiting))
    assert "waits for `dmabo resume`" in dmabo_says(services, "release")
    eventually(
        lambda: services.read(lambda records: records.status().status) == "paused" and not services.read(waiting)
    )
    dmabo_says(services, "manual", "approve", 1)
    first.kill()
    second = services.coordinator("run")
    eventually(lambda: "dashboard" in (second.out + second.err).lower())
    assert plc.writes == []
    dmabo_says(services, "resume")
    assert second.wait() == 0 and plc.settings == AT_REST
    assert services.read(lambda records: [one.status for one in records.experiments("site")]) == ["ok"]
