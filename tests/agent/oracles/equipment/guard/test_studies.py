"""The guard under a coordinator: what a slow, silent, tripped or waiting site does to the study and to the others."""

import asyncio
import contextlib

import pytest

from benchmarks.guard.plc import AT_REST, AUTO, HEATER, TEMPERATURE, serving_plc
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
from tests.agent.oracles.equipment.guard.scenarios import holds
from tests.agent.oracles.equipment.sites import LONG, PERMIT, STUDY, UNTIL_STEADY, inline, statuses
from tests.support import until


class FaultyLink:
    """A link that can be cut, or that drops what a released coordinator would not know."""

    def __init__(self, host):
        self.host, self.cut, self.old = host, False, False

    async def call(self, request, timeout):
        if self.old and hasattr(request, "resumed"):
            request.ClearField("resumed")
        response = None if self.cut else await self.host.call(request, timeout)
        if self.cut:
            raise Unavailable("the link is cut")
        if self.old and hasattr(response, "equipment"):
            response.ClearField("equipment")
        return response


@contextlib.asynccontextmanager
async def studying(*sites, old=False, **keys):
    study = load_study(STUDY | {"agents": {site["name"]: {"address": "127.0.0.1:1"} for site in sites}} | keys)
    async with hosting({None: [Site.parse(site, Origin()) for site in sites]}) as host:
        links = {site["name"]: FaultyLink(host) for site in sites}
        for link in links.values():
            link.old = old
        coordinator = Coordinator(study, Store(None), links, patient=True)
        playing = asyncio.create_task(coordinator.run())
        try:
            yield coordinator, links
        finally:
            await cancel(playing)


@pytest.fixture
def slow():
    """A second site's PLC, whose experiment lasts for as long as it is restless."""
    with serving_plc() as served:
        served.restless = True
        yield served


def with_slow(plc, slow, **keys):
    return studying(plc.site() | keys, slow.site(settle=UNTIL_STEADY) | {"name": "slow"})


def idle(coordinator, plc):
    """Wait until the first site has its result, and the round waits only for the slow one."""
    return until(lambda: holds(plc) and list(coordinator.fleet.awaited) == [1])


def test_a_slow_site_holds_the_others_but_a_silent_one_does_not(plc, slow):
    async def steps():
        async with with_slow(plc, slow, silence=1) as (coordinator, links):
            await idle(coordinator, plc)
            await asyncio.sleep(2)  # twice its silence
            assert holds(plc)
            links["slow"].cut = True
            await until(lambda: plc.settings == AT_REST)
            links["slow"].cut = slow.restless = False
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
        async with with_slow(plc, slow) as (coordinator, links):
            await idle(coordinator, plc)
            links["slow"].cut, plc.registers[TEMPERATURE] = True, 120
            await until(lambda: coordinator.steering.hold == "paused" and plc.settings == AT_REST)
            assert coordinator.store.status().equipment["site"].alarm == "'temperature' passed its trip level"
            links["slow"].cut, slow.restless, plc.registers[TEMPERATURE] = False, False, 30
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


async def lose_permit(coordinator, slow):
    await until(lambda: holds(slow))
    slow.registers[AUTO] = 0
    await until(lambda: coordinator.fleet.members[-1].waiting)


def test_a_pause_puts_off_a_round_that_waits_for_its_permit(plc, slow):
    async def steps():
        sites = plc.site(settle=UNTIL_STEADY), slow.site(read=PERMIT, settle=UNTIL_STEADY) | {"name": "slow"}
        async with studying(*sites, rounds=1) as (coordinator, _):
            store, fleet = coordinator.store, coordinator.fleet
            await until(lambda: holds(plc))
            await lose_permit(coordinator, slow)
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
            await lose_permit(coordinator, slow)
            coordinator.steering.pause()
            await until(lambda: not coordinator.fleet.awaited)
            slow.registers[AUTO] = 1
            late = await coordinator.fleet.members[0].send(ObserveRequest(round=1), LONG)
            assert late.status == STATUS_INTERRUPTED and slow.settings == AT_REST

    asyncio.run(steps())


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
