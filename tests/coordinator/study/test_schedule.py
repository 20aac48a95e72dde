"""Rounds at the times of a schedule, by a clock that the test sets."""

from datetime import datetime

import pytest

from dmabo import BadInput
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from dmabo_common.schema.schedule import Schedule
from dmabo_common.schema.study_file import load_study
from tests.coordinator.study.rig import play

DAILY = {"cron": "0 14 * * *", "timezone": "UTC", "hold": "4h"}


def at(text):
    return datetime.fromisoformat(text if "T" in text else f"2027-06-{text}Z").timestamp()


@pytest.fixture(autouse=True)
def frequent_looks(monkeypatch):
    """Both tasks that watch the clock look often and equally often, so that a test can wait for many looks."""
    for module in ("timetable", "idle_sites"):
        monkeypatch.setattr(f"dmabo_coordinator.study.{module}._LOOK_SECONDS", 0.005)


class Clock:
    def __init__(self, text):
        self.looks = 0
        self.set(text)

    def set(self, text):
        self.now = at(text)

    def __call__(self):
        self.looks += 1
        return self.now


@pytest.mark.parametrize(
    ("cron", "after", "expected"),
    [
        ("0 14 * * *", "2027-03-13T12:00-06", ["2027-03-13T14:00-06", "2027-03-14T14:00-05"]),
        ("15,45 2 * * *", "2027-03-14T01:00-06", ["2027-03-14T03:00-05", "2027-03-15T02:15-05"]),
        ("30 1 * * *", "2027-11-07T00:00-05", ["2027-11-07T01:30-05", "2027-11-08T01:30-06"]),
        ("30 1 * * *", "2027-11-07T01:10-06", ["2027-11-08T01:30-06"]),
        ("30 * * * *", "2027-11-07T01:00-05", ["2027-11-07T01:30-05", "2027-11-07T01:30-06", "2027-11-07T02:30-06"]),
        ("30 * * * *", "2027-03-14T01:00-06", ["2027-03-14T01:30-06", "2027-03-14T03:30-05"]),
        ("0 23 * * mon-fri", "2027-07-02T12:00-05", ["2027-07-02T23:00-05", "2027-07-06T23:00-05"]),
        ("* * * * *", "2027-07-04T23:58-05", ["2027-07-04T23:59-05", "2027-07-06T00:00-05"]),
    ],
    ids=["local", "lost", "twice", "second pass", "hourly back", "hourly forward", "skipped", "a whole day skipped"],
)
def test_clock_changes_and_skipped_dates(cron, after, expected):
    schedule, moment = Schedule(cron=cron, timezone="America/Chicago", skip=["2027-07-05"]), at(after)
    assert [moment := schedule.first_after(moment) for _ in expected] == [*map(at, expected)]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('{cron: "0 14 * *", timezone: UTC}', "five fields"),
        ('{cron: "0 25 * * *", timezone: UTC}', "bad hour"),
        ('{cron: "0 0 31 2 *", timezone: UTC}', "not a cron expression"),
        ('{cron: "0 14 * * *", timezone: America/Chicgo}', "did you mean 'America/Chicago'"),
        ('{cron: "0 14 * * *"}', "timezone"),
        ('{cron: "0 14 * * *", timezone: UTC, skip: [2027-07-05, 5/7/2027]}', "'5/7/2027' is not a date"),
    ],
)
def test_a_mistake_is_refused_with_its_line(tmp_path, text, said):
    file = tmp_path / "study.yaml"
    file.write_text(f"objective: {{minimize: f}}\nagents: {{a: {{dials_in: true}}}}\nschedule: {text}\n")
    with pytest.raises(BadInput, match=rf"(?s)study\.yaml:3: .*{said}"):
        load_study(file)


async def several_looks(run):
    """Wait until the coordinator has read the clock often enough to have acted on what it shows."""
    clock = run.coordinator.timetable.clock
    enough = clock.looks + 12
    await run.until(lambda: clock.looks >= enough)


async def due(run, text, rounds):
    """Wait until the next round is due then, and see that no other begins meanwhile."""
    await run.until(lambda: run.store.status().next_round == at(text))
    await several_looks(run)
    assert (run.store.completed(), run.store.status().next_round) == (rounds, at(text))


def state(place):
    return place.agent.runner.guard.state


def test_a_round_begins_at_its_time_and_is_released_after_its_hold(tmp_path):
    async def scene(rig):
        clock = Clock("01 09:00")
        async with rig.coordinator(schedule=DAILY, clock=clock, rounds=2) as run:
            await due(run, "01 14:00", rounds=0)
            clock.set("01 14:00")
            await due(run, "02 14:00", rounds=1)
            assert state(rig.north) == "holding"
            clock.set("01 18:00")
            await run.until(lambda: state(rig.north) == state(rig.south) == "released")
            clock.set("02 14:00")
            await run.until(lambda: run.store.completed() == 2)
            await several_looks(run)
            assert (run.store.status().status, state(rig.north)) == ("running", "holding")
            clock.set("02 18:00")
            await run.finish()
            assert (run.store.status().next_round, state(rig.north)) == (None, "released")

    play(tmp_path, scene)


def test_no_time_is_made_up_for_or_used_twice(tmp_path):
    async def scene(rig):
        clock, keys = Clock("01 13:00"), {"schedule": DAILY | {"hold": None}}
        async with rig.coordinator(clock=clock, **keys) as run:
            await due(run, "01 14:00", rounds=0)
            clock.set("01 14:00")
            await due(run, "02 14:00", rounds=1)
        clock.set("01 13:59")  # it was set back
        async with rig.coordinator(clock=clock, **keys) as run:
            await due(run, "02 14:00", rounds=1)
        clock.set("04 14:30")  # the coordinator was down
        async with rig.coordinator(clock=clock, **keys) as run:
            await due(run, "05 14:00", rounds=1)
            assert run.said("no round began at 2027-06-02 14:00 UTC")
            clock.set("07 15:00")  # the machine slept
            await due(run, "08 14:00", rounds=1)
            assert state(rig.north) == "holding"
            run.steering.pause()
            assert run.store.status().next_round is None
            clock.set("09 14:01")
            run.steering.resume()
            await due(run, "10 14:00", rounds=1)

    play(tmp_path, scene)


def test_an_experiment_that_overruns_is_finished_and_the_times_that_it_passed_are_left_out(tmp_path):
    async def scene(rig):
        clock, gate = Clock("01 13:00"), rig.south.hold(1)
        async with rig.coordinator(schedule=DAILY, clock=clock) as run:
            await due(run, "01 14:00", rounds=0)
            clock.set("01 14:00")
            await run.until(lambda: rig.south.runs[1] and rig.north.runs[1])
            clock.set("03 15:00")
            await run.until(lambda: state(rig.north) == "released")
            assert state(rig.south) == "holding"
            gate.set()
            await due(run, "04 14:00", rounds=1)
            await run.until(lambda: state(rig.south) == "released")
            assert run.statuses("south") == ["ok"]

    play(tmp_path, scene)


@pytest.mark.parametrize("planned", [False, True])
def test_a_site_that_returns_after_the_hold_runs_nothing_until_the_next_time(tmp_path, planned):
    async def scene(rig):
        clock = Clock("01 13:00")
        async with rig.coordinator(schedule=DAILY, clock=clock) as run:
            await due(run, "01 14:00", rounds=0)
            rig.south.cut = lambda request: isinstance(request, ObserveRequest) or not planned
            clock.set("01 14:00")
            await run.until(lambda: run.store.agent("south").health == "unreachable")
            clock.set("01 23:00")
            await run.until(lambda: state(rig.north) == "released" if planned else run.said("so it is put off"))
            rig.south.cut = lambda request: False
            await due(run, "02 14:00", rounds=int(planned))
            assert not rig.south.runs
            clock.set("02 14:00")
            await due(run, "03 14:00", rounds=1 + planned)
            assert run.statuses("south") == ["absent"] * planned + ["ok"]

    play(tmp_path, scene)


def test_the_context_is_read_at_the_rounds_own_time(tmp_path):
    async def scene(rig):
        clock = Clock("01 13:00")
        oracle = {"python": lambda load: {"cost": load, "power": 1}, "context": lambda: {"hour": clock() / 3600 % 24}}
        await rig.north.start(context=["hour"], oracle=oracle, share="all")
        async with rig.coordinator(schedule=DAILY, clock=clock, stop={"tolerance": 1e-9}) as run:
            for day in (1, 2):
                await due(run, f"0{day} 14:00", rounds=day - 1)
                clock.set(f"0{day} 14:00")
            await due(run, "03 14:00", rounds=2)
            clock.set("02 16:00")
            run.steering.stop()
            await run.task
        async with rig.coordinator(schedule=DAILY, clock=clock) as run:
            run.steering.resume()
            await due(run, "03 14:00", rounds=2)
            clock.set("03 14:00")
            await due(run, "04 14:00", rounds=3)
            assert [one.readings["hour"] for one in run.store.experiments("north")] == [14] * 3

    play(tmp_path, scene)
