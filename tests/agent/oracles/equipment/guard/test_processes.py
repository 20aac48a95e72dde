"""Signals, refused starts and `dmabo release`, on real agent processes."""

import json
import os
import signal

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.guard.plc import AT_REST, HEATER, PUMP
from dmabo_coordinator.web.token_link import stored_link
from tests.agent.oracles.equipment.guard.scenarios import dmabo_says, holds
from tests.agent.oracles.equipment.sites import STUDY, UNTIL_STEADY
from tests.support import eventually


def agent_under_way(services, plc):
    """An agent process in the middle of an experiment, its coordinator, and the agent's state folder."""
    plc.restless = True
    services.write("site", plc.site(settle=UNTIL_STEADY))
    services.write("study", STUDY | {"agents": {"site": {"address": services.address}}})
    agent, coordinator = services.agent(), services.coordinator()
    eventually(lambda: holds(plc))
    return agent, coordinator, services.folder / "site.state"


def test_sighup_releases(services, plc):
    agent, _, _ = agent_under_way(services, plc)
    os.kill(agent.process.pid, signal.SIGHUP)
    assert agent.wait() == 0 and plc.settings == AT_REST


@pytest.mark.parametrize("change", ["another problem", "no longer YAML"])
def test_a_start_that_is_refused_releases_first(services, plc, change):
    agent, _, _ = agent_under_way(services, plc)
    agent.kill()
    changed = plc.site(write={"pump": {"register": 2}, "heater": {"register": 3}})
    (services.folder / "site.yaml").write_text(json.dumps(changed) if change == "another problem" else "{[")
    assert services.agent().wait() == 2 and plc.writes[2:] == [(HEATER, 0), (PUMP, 5)]


def test_release_needs_no_file_and_says_when_it_is_not_confirmed(services, plc):
    agent, coordinator, state = agent_under_way(services, plc)
    agent.kill()
    coordinator.kill()
    (services.folder / "site.yaml").unlink()
    assert "no agent is running" in dmabo_says(services, "status", state=state)
    plc.deaf = {HEATER}
    assert "NOT confirmed" in dmabo_says(services, "release", "--wait", 0, state=state, code=1)
    plc.deaf = set()
    assert "released" in dmabo_says(services, "release", state=state) and plc.settings == AT_REST
    assert "Nothing" in dmabo_says(services, "release", state=state)
    trail = json.loads(dmabo_says(services, "writes", "--json", state=state))
    assert [one["outcome"].split(":")[0] for one in trail[2:]] == ["not taken", "confirmed", "confirmed"]
    assert "a person ran `dmabo release`" in dmabo_says(services, "writes", state=state).splitlines()[-1]


def test_release_asks_a_running_agent_and_an_alarm_shows_everywhere(services, plc, page):
    _, _, state = agent_under_way(services, plc)
    link, alarm = eventually(lambda: stored_link(services.state)), "the fallback of heater could not be written"
    plc.deaf = {HEATER}
    dmabo_says(services, "release", "--wait", 0, state=state, code=1)
    page.goto(link)
    expect(page.get_by_role("alert").first).to_contain_text(alarm)
    metrics = link.partition("#")[0] + "metrics"
    assert 'dmabo_equipment_alarm{agent="site",study="study"} 1.0' in httpx.get(metrics).text
    assert alarm in dmabo_says(services, "status") and alarm in dmabo_says(services, "status", state=state)
    plc.deaf = set()
    eventually(lambda: services.read(lambda records: records.status().equipment["site"].state) == "halted")
    assert plc.settings == AT_REST and services.read(lambda records: records.status().status) == "paused"
    dmabo_says(services, "resume")
    eventually(lambda: 'dmabo_equipment_alarm{agent="site",study="study"} 0.0' in httpx.get(metrics).text)
