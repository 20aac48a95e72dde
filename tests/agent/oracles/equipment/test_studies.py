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
from tests.agent.oracles.equipment.sites import LONG, STUDY, TRIP, site_data
from tests.support import eventually, free_port, until

DMABO = [sys.executable, "-m", "dmabo"]
FALLBACK = 5


class Runner:
    """A site whose experiments last for as long as `held` is true, and its processes."""

    def __init__(self, rig, folder):
        self.rig, self.plant, self.folder = rig, rig.plant, folder
        self.address, self.held, self.processes = f"127.0.0.1:{free_port()}", True, []
        drift, usual = itertools.count(0, 5), rig.plant.read
        rig.plant.read = lambda name: usual(name) + (next(drift) if self.held and name == "power" else 0)
        settle = {"steady": {"power": 1}, "for": 0.05, "at_most": LONG}
        self.site = site_data(rig, parameter={"fallback": FALLBACK}, temperature=TRIP, settle=settle)

    def start(self, command, data, *flags):
        (file := self.folder / f"{command}.yaml").write_text(json.dumps(data))
        arguments = [command, file, "--state", self.folder / command, *flags]
        self.processes.append(subprocess.Popen(DMABO + arguments, stdout=subprocess.PIPE))
        return self.processes[-1]

    def agent(self, **keys):
        return self.start("agent", self.site | keys, "--listen", self.address)

    def run(self, *flags):
        return self.start("run", STUDY | {"agents": {"site": self.site}}, "--json", "--port", "0", *flags)

    @contextlib.asynccontextmanager
    async def coordinating(self, **keys):
        study = load_study(STUDY | {"agents": {"site": {"address": self.address}}} | keys)
        async with assembled(study, self.folder / "coordinator", patient=True) as coordinator:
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
def runner(modbus, tmp_path):
    yield (made := Runner(modbus, tmp_path))
    for process in made.processes:
        with process:
            process.kill()


def statuses(coordinator):
    return [experiment.status for experiment in coordinator.store.experiments("site")]


def test_the_end_of_a_run_writes_the_fallback(runner):
    runner.held = False
    run = runner.run("--rounds", "3")
    assert json.loads(run.communicate()[0])["status"] == "finished" and run.returncode == 0
    *experiments, last = runner.plant.writes
    assert len(experiments) == 3 and min(experiments) >= 10 and last == FALLBACK


def test_a_run_that_tripped_is_resumed_over_http_and_sigterm_writes_the_fallback(runner):
    run = runner.run()
    eventually(runner.experimenting)
    runner.plant.temperature = 95
    eventually(runner.resting)
    runner.plant.temperature = 30
    with contextlib.closing(Records(runner.folder / "run")) as records:
        eventually(lambda: records.status().status == "paused")
    subprocess.run([*DMABO, "resume", "--state", runner.folder / "run"], check=True)
    eventually(runner.experimenting)
    run.terminate()
    run.wait()
    assert runner.resting()


def test_a_trip_pauses_until_resumed_and_pause_and_stop_write_the_fallback(runner):
    async def steps():
        async with runner.coordinating() as (coordinator, playing):
            steering = coordinator.steering
            await until(runner.experimenting)
            runner.plant.temperature = 95
            await until(lambda: steering.hold == "paused" and statuses(coordinator))  # the alarm may come first
            assert runner.resting() and statuses(coordinator) == ["tripped"]
            assert "temperature" in (detail := coordinator.store.status().detail) and "95" not in detail

            runner.plant.temperature = 30
            await asyncio.sleep(0.5)  # in which a study that had not paused would write again
            assert len(runner.plant.writes) == 2
            steering.resume()
            await until(runner.experimenting)

            steering.pause()
            runner.held = False
            await until(runner.resting)
            assert statuses(coordinator) == ["tripped", "ok"]

            runner.held = True
            steering.resume()
            await until(runner.experimenting)
            steering.stop()
            await playing
            assert runner.resting()

    runner.agent()
    asyncio.run(steps())


def test_a_silent_coordinator_and_sigterm_to_an_agent_write_the_fallback(runner):
    async def steps():
        async with runner.coordinating():
            await until(runner.experimenting)
        await until(runner.resting)
        assert agent.poll() is None
        async with runner.coordinating():
            await until(runner.experimenting)
            agent.terminate()
            await asyncio.to_thread(agent.wait)
        assert runner.resting()

    agent = runner.agent(silence="2s")
    asyncio.run(steps())


def test_after_a_crash_the_equipment_is_restored_and_the_experiment_is_not_repeated(runner):
    del runner.site["parameters"]["setpoint"]["fallback"]

    async def steps():
        async with runner.coordinating(rounds=1):
            await until(runner.experimenting)
            agent.kill()
            await asyncio.to_thread(agent.wait)
        [cut_off] = runner.plant.writes
        runner.held = False
        runner.agent()
        await until(lambda: runner.plant.writes == [cut_off, 20])  # with no coordinator to ask for it
        async with runner.coordinating(rounds=1) as (coordinator, playing):
            await playing
            assert statuses(coordinator) == ["interrupted"]
        assert runner.plant.writes == [cut_off, 20]

    agent = runner.agent()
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
        [*DMABO, "demo", "plant", "--json", "--port", "0", "--rounds", "8"], stdout=subprocess.PIPE, check=True
    )
    report = json.loads(demo.stdout)
    assert report["status"] == "finished" and report["rounds"] == 8
    # The best is 189.6 kg/h, and the start gives 138.1.
    assert report["recommendation"]["objective"] == pytest.approx(189.6, rel=0.03)
