"""Whole studies: real agent processes, and a real Modbus server that shows what they left behind."""

import asyncio
import contextlib
import itertools
import json
import subprocess
import sys

import pytest

import dmabo
from dmabo.runtime.assembly import assembled
from dmabo_agent.journal import Journal, open_journals
from dmabo_common.schema.study_file import load_study
from dmabo_common.tasks import cancel
from dmabo_coordinator.storage.records import Records
from tests.agent.oracles.equipment.sites import STUDY, TRIP, UNTIL_STEADY, site_data, statuses
from tests.support import eventually, until

FALLBACK = 5


class HeldSite:
    """A site whose experiments last for as long as `held` is true, and its processes."""

    def __init__(self, rig, services):
        self.plant, self.services, self.held = rig.plant, services, True
        drift, usual = itertools.count(0, 5), rig.plant.read
        rig.plant.read = lambda name: usual(name) + (next(drift) if self.held and name == "power" else 0)
        self.data = site_data(rig, parameter={"fallback": FALLBACK}, temperature=TRIP, settle=UNTIL_STEADY)

    def agent(self, **keys):
        self.services.write("site", self.data | keys)
        return self.services.agent()

    def run(self, *flags):
        self.services.write("study", STUDY | {"agents": {"site": self.data}})
        return self.services.coordinator("run", "--json", *flags)

    @contextlib.asynccontextmanager
    async def coordinating(self, **keys):
        study = load_study(STUDY | {"agents": {"site": {"address": self.services.address}}} | keys)
        async with assembled(study, self.services.state, patient=True) as coordinator:
            playing = asyncio.create_task(coordinator.run())
            try:
                yield coordinator, playing
            finally:
                await cancel(playing)

    def experimenting(self):
        return bool(self.plant.writes) and self.plant.setpoint != FALLBACK

    def resting(self):
        return self.plant.setpoint == FALLBACK


@pytest.fixture
def site(modbus, services):
    return HeldSite(modbus, services)


def test_the_end_of_a_run_writes_the_fallback(site):
    site.held = False
    run = site.run("--rounds", "3")
    assert run.wait() == 0 and json.loads(run.out)["status"] == "finished"
    *experiments, last = site.plant.writes
    assert len(experiments) == 3 and min(experiments) >= 10 and last == FALLBACK


def test_a_run_that_tripped_is_resumed_over_http_and_sigterm_writes_the_fallback(site, services):
    run = site.run()
    eventually(site.experimenting)
    site.plant.temperature = 95
    eventually(site.resting)
    site.plant.temperature = 30
    eventually(lambda: services.read(Records.status).status == "paused")
    assert services.start("resume", "--state", services.state).wait() == 0
    eventually(site.experimenting)
    run.process.terminate()
    run.wait()
    assert site.resting()


def test_a_trip_pauses_until_resumed_and_pause_and_stop_write_the_fallback(site):
    async def steps():
        async with site.coordinating() as (coordinator, playing):
            steering = coordinator.steering
            await until(site.experimenting)
            site.plant.temperature = 95
            await until(lambda: steering.hold == "paused" and statuses(coordinator))  # the alarm may come first
            assert site.resting() and statuses(coordinator) == ["tripped"]
            assert "temperature" in (detail := coordinator.store.status().detail) and "95" not in detail

            site.plant.temperature = 30
            await asyncio.sleep(0.5)  # in which a study that had not paused would write again
            assert len(site.plant.writes) == 2
            steering.resume()
            await until(site.experimenting)

            steering.pause()
            site.held = False
            await until(site.resting)
            assert statuses(coordinator) == ["tripped", "ok"]

            site.held = True
            steering.resume()
            await until(site.experimenting)
            steering.stop()
            await playing
            assert site.resting()

    site.agent()
    asyncio.run(steps())


def test_a_silent_coordinator_and_sigterm_to_an_agent_write_the_fallback(site):
    async def steps():
        async with site.coordinating():
            await until(site.experimenting)
        await until(site.resting)
        assert agent.process.is_alive()
        async with site.coordinating():
            await until(site.experimenting)
            agent.process.terminate()
            await asyncio.to_thread(agent.wait)
        assert site.resting()

    agent = site.agent(silence="2s")
    asyncio.run(steps())


def test_after_a_crash_the_equipment_is_restored_and_the_experiment_is_not_repeated(site):
    del site.data["parameters"]["setpoint"]["fallback"]

    async def steps():
        async with site.coordinating(rounds=1):
            await until(site.experimenting)
            await asyncio.to_thread(agent.kill)
        [cut_off] = site.plant.writes
        site.held = False
        site.agent()
        await until(lambda: site.plant.writes == [cut_off, 20])  # with no coordinator to ask for it
        async with site.coordinating(rounds=1) as (coordinator, playing):
            await playing
            assert statuses(coordinator) == ["interrupted"]
        assert site.plant.writes == [cut_off, 20]

    agent = site.agent()
    asyncio.run(steps())


def test_each_round_is_recorded_with_the_context_from_before_it(modbus, tmp_path):
    def warm_up(value, usual=modbus.plant.write):
        modbus.plant.temperature += 1
        return usual(value)

    modbus.plant.write = warm_up
    site = site_data(modbus) | {"context": ["temperature"]}
    dmabo.run(STUDY | {"agents": {"site": site}}, rounds=3, state=tmp_path)
    [file] = (tmp_path / "agents").glob("*.db")
    with contextlib.closing(open_journals(file, write=False)) as database:
        entries = Journal(database, "site").entries()
    assert [entry.context["temperature"] for entry in entries] == [30, 31, 32]
    assert [entry.readings["temperature"] for entry in entries] == [31, 32, 33]


def test_demo_plant_finds_a_good_split_over_three_protocols():
    demo = subprocess.run(
        [sys.executable, "-m", "dmabo", "demo", "plant", "--json", "--port", "0", "--rounds", "8"],
        stdout=subprocess.PIPE,
        check=True,
    )
    report = json.loads(demo.stdout)
    assert report["status"] == "finished" and report["rounds"] == 8
    # The best is 189.6 kg/h, and the start gives 138.1.
    assert report["recommendation"]["objective"] == pytest.approx(189.6, rel=0.03)
