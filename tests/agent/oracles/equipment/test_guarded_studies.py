"""The guard in whole studies: real processes, commands and coordinators, and a Modbus server that shows the result."""

import asyncio
import contextlib
import json
import os
import signal

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

import dmabo
from benchmarks.guard.plc import AT_REST, AUTO, HEATER, PUMP, TEMPERATURE, serving_plc
from dmabo.runtime.assembly import assembled
from dmabo_agent.rpc.host import hosting
from dmabo_common.rpc.protocol import Unavailable
from dmabo_common.rpc.v1.experiment_pb2 import STATUS_INTERRUPTED, ObserveRequest
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import cancel
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.study.coordinator import Coordinator
from dmabo_coordinator.web.token_link import stored_link
from tests.agent.oracles.equipment.sites import LONG, STUDY
from tests.agent.oracles.manual.test_form import serve
from tests.support import eventually, require_tool, until

UNTIL_STEADY = {"steady": {"power": 1}, "for": 0.05, "at_most": LONG}
PERMIT = {"auto": {"register": AUTO, "permit": {"min": 1}}}


def inline(site):
    return {key: value for key, value in site.items() if key != "name"}


def holds(plc):
    return plc.settings[HEATER] >= 50


def dmabo_says(services, *words, state=None, code=0):
    command = services.start(*words, "--state", state or services.state)
    assert command.wait() == code, command.err
    return command.out + command.err


def lone_agent(services, plc):
    """An agent process in the middle of an experiment, and its coordinator."""
    plc.restless = True
    services.write("site", plc.site(settle=UNTIL_STEADY))
    services.write("study", STUDY | {"agents": {"site": {"address": services.address}}})
    agent, coordinator = services.agent(), services.coordinator()
    eventually(lambda: holds(plc))
    return agent, coordinator, services.folder / "site.state"


class Cable:
    """A link that can be cut, or that drops what a released coordinator would not know."""

    def __init__(self, host):
        self.host, self.cut, self.old = host, False, False

    async def call(self, request, timeout):
        if self.old and hasattr(request, "resumed"):
            request.ClearField("resumed")
        response = None if self.cut else await self.host.call(request, timeout)
        if self.cut:
            raise Unavailable("the cable is cut")
        if self.old and hasattr(response, "equipment"):
            response.ClearField("equipment")
        return response


@contextlib.asynccontextmanager
async def studying(*sites, old=False, **keys):
    study = load_study(STUDY | {"agents": {site["name"]: {"address": "127.0.0.1:1"} for site in sites}} | keys)
    async with hosting({None: [Site.parse(site, Origin()) for site in sites]}) as host:
        cables = {site["name"]: Cable(host) for site in sites}
        for cable in cables.values():
            cable.old = old
        coordinator = Coordinator(study, Store(None), cables, patient=True)
        playing = asyncio.create_task(coordinator.run())
        try:
            yield coordinator, cables
        finally:
            await cancel(playing)


@pytest.fixture
def page():
    """In a browser of its own, since Playwright's event loop would be in the way of the other tests'."""
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=require_tool("chromium", "chromium-browser")).new_page()


@pytest.fixture
def slow():
    """A second site's PLC, whose experiment lasts for as long as it is restless."""
    with serving_plc() as served:
        served.restless = True
        yield served


def with_slow(plc, slow, **keys):
    return studying(plc.site() | keys, slow.site(settle=UNTIL_STEADY) | {"name": "slow"})


def idle(coordinator, plc):
    return until(lambda: holds(plc) and list(coordinator.fleet.awaited) == [1])


def statuses(coordinator):
    return [one.status for one in coordinator.store.experiments("site")]


def test_a_slow_site_holds_the_others_but_a_silent_one_does_not(plc, slow):
    async def steps():
        async with with_slow(plc, slow, silence=1) as (coordinator, cables):
            await idle(coordinator, plc)
            await asyncio.sleep(2)  # twice its silence
            assert holds(plc)
            cables["slow"].cut = True
            await until(lambda: plc.settings == AT_REST)
            cables["slow"].cut = slow.restless = False
            await until(lambda: statuses(coordinator)[:2] == ["ok", "ok"])

    asyncio.run(steps())


def test_a_site_whose_own_context_fails_is_not_held_either(plc):
    async def steps():
        site = plc.site(read={"outside": {"register": AUTO, "invalid": [9]}}) | {"context": ["outside"], "silence": 0.5}
        async with studying(site) as (coordinator, _):
            coordinator.on_round = lambda report: plc.registers.__setitem__(AUTO, 9)
            await until(lambda: plc.writes and plc.settings == AT_REST)
            assert statuses(coordinator) == ["ok"]

    asyncio.run(steps())


def test_a_pause_releases_each_site_as_its_own_experiment_ends(plc, slow):
    async def steps():
        async with with_slow(plc, slow) as (coordinator, _):
            await idle(coordinator, plc)
            await until(lambda: holds(slow))
            coordinator.steering.pause()
            await until(lambda: coordinator.store.status().equipment["site"].state == "released")
            assert plc.settings == AT_REST and holds(slow)
            slow.restless = False
            await until(lambda: slow.settings == AT_REST)
            assert coordinator.store.experiments("slow")[0].status == "ok"

    asyncio.run(steps())


def test_a_trip_while_another_site_is_dead_pauses_the_study_and_costs_no_round(plc, slow):
    async def steps():
        async with with_slow(plc, slow) as (coordinator, cables):
            await idle(coordinator, plc)
            cables["slow"].cut, plc.registers[TEMPERATURE] = True, 120
            await until(lambda: coordinator.steering.hold == "paused" and plc.settings == AT_REST)
            assert coordinator.store.status().equipment["site"].alarm == "'temperature' passed its trip level"
            cables["slow"].cut, slow.restless, plc.registers[TEMPERATURE] = False, False, 30
            coordinator.steering.resume()
            await until(lambda: statuses(coordinator)[:2] == ["ok", "ok"])
            assert coordinator.store.status().equipment["site"].alarm == ""

    asyncio.run(steps())


@pytest.mark.parametrize(("old", "status"), [(False, "unreachable"), (True, "tripped")])
def test_an_override_pauses_the_study_until_a_resume_under_any_coordinator(plc, old, status):
    async def steps():
        async with studying(plc.site(settle=UNTIL_STEADY), old=old) as (coordinator, _):
            await until(lambda: holds(plc) and plc.reads[HEATER] > 5)
            plc.registers[HEATER] = 10
            await until(lambda: statuses(coordinator))
            assert coordinator.steering.hold == "paused" and "overridden" in coordinator.store.status().detail
            assert statuses(coordinator) == [status] and plc.settings == [5, 10]
            plc.restless = False
            coordinator.steering.resume()
            await until(lambda: statuses(coordinator)[1:2] == ["ok"])

    plc.restless = True
    asyncio.run(steps())


def test_waiting_for_a_permit_uses_no_rounds_and_releases_the_others(plc, slow):
    async def steps():
        sites = plc.site() | {"silence": 0.5}, slow.site(read=PERMIT, settle=UNTIL_STEADY) | {"name": "slow"}
        async with studying(*sites, rounds=2) as (coordinator, _):
            store = coordinator.store
            await until(lambda: (one := store.status().equipment.get("slow")) and "permit 'auto'" in one.waiting)
            assert plc.writes == slow.writes == []
            slow.registers[AUTO] = 1
            await until(lambda: holds(plc) and holds(slow))
            slow.registers[AUTO] = 0
            await until(lambda: plc.settings == slow.settings == AT_REST)
            assert store.completed() == 0
            slow.registers[AUTO], slow.restless = 1, False
            await until(lambda: store.status().status == "finished")
            assert [one.status for one in store.experiments("slow")] == ["ok", "ok"]

    slow.registers[AUTO] = 0
    asyncio.run(steps())


async def with_permit_lost(coordinator, slow):
    await until(lambda: holds(slow))
    slow.registers[AUTO] = 0
    await until(lambda: coordinator.fleet.members[-1].waiting)


def test_a_pause_puts_off_a_round_that_waits_for_its_permit(plc, slow):
    async def steps():
        sites = plc.site(settle=UNTIL_STEADY), slow.site(read=PERMIT, settle=UNTIL_STEADY) | {"name": "slow"}
        async with studying(*sites, rounds=1) as (coordinator, _):
            store, fleet = coordinator.store, coordinator.fleet
            await until(lambda: holds(plc))
            await with_permit_lost(coordinator, slow)
            plc.registers[TEMPERATURE] = 95  # its result is read again after the resume, and must not pause again
            await until(lambda: fleet.members[1].put_off and not fleet.awaited)
            written, slow.restless = len(slow.writes), False
            plc.registers[TEMPERATURE], slow.registers[AUTO] = 30, 1
            await asyncio.sleep(0.3)  # in which a round that was still waiting would begin
            assert store.completed() == 0 and len(slow.writes) == written
            coordinator.steering.resume()
            await until(lambda: store.status().status == "finished")
            assert statuses(coordinator) == ["tripped"] and store.experiments("slow")[0].status == "ok"

    plc.restless = True
    asyncio.run(steps())


def test_a_round_that_was_put_off_does_not_begin_once_the_study_has_gone_on(slow):
    async def steps():
        async with studying(slow.site(read=PERMIT, settle=UNTIL_STEADY)) as (coordinator, _):
            await with_permit_lost(coordinator, slow)
            coordinator.steering.pause()
            await until(lambda: not coordinator.fleet.awaited)
            slow.registers[AUTO] = 1
            late = await coordinator.fleet.members[0].send(ObserveRequest(round=1), LONG)
            assert late.status == STATUS_INTERRUPTED and slow.settings == AT_REST

    asyncio.run(steps())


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
    page.goto(serve(services)[1])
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


def test_sighup_releases(services, plc):
    agent, _, _ = lone_agent(services, plc)
    os.kill(agent.process.pid, signal.SIGHUP)
    assert agent.wait() == 0 and plc.settings == AT_REST


@pytest.mark.parametrize("change", ["another problem", "no longer YAML"])
def test_a_start_that_is_refused_releases_first(services, plc, change):
    agent, _, _ = lone_agent(services, plc)
    agent.kill()
    changed = plc.site(write={"pump": {"register": 2}, "heater": {"register": 3}})
    (services.folder / "site.yaml").write_text(json.dumps(changed) if change == "another problem" else "{[")
    assert services.agent().wait() == 2 and plc.writes[2:] == [(HEATER, 0), (PUMP, 5)]


def test_release_needs_no_file_and_says_when_it_is_not_confirmed(services, plc):
    agent, coordinator, state = lone_agent(services, plc)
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
    _, _, state = lone_agent(services, plc)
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


def test_the_finish_waits_for_the_release(plc):
    async def steps():
        async with assembled(study, None, in_process=True) as coordinator:
            coordinator.on_round = lambda report: plc.deaf.add(HEATER)
            playing = asyncio.create_task(coordinator.run())
            await until(lambda: any(one.alarm for one in coordinator.store.status().equipment.values()))
            assert not playing.done()
            plc.deaf = set()
            await playing
            assert coordinator.store.status().equipment["site"].state == "released"

    study = load_study(STUDY | {"rounds": 1, "agents": {"site": inline(plc.site())}})
    asyncio.run(steps())
