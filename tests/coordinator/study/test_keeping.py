"""Holding the recommendation in force, and the commands that begin a phase."""

import random

import pytest

from dmabo_common.rpc.v1.agent_pb2 import CorrectRequest, ReleaseRequest
from dmabo_common.rpc.v1.join_pb2 import JoinRequest
from dmabo_coordinator.study.steering import Conflict
from tests.coordinator.study.rig import play

LOAD = {"load": {"min": 0, "max": 2, "start": 0.2, "fallback": 0.25}}
KEEP = {"rounds": 10, "balances": {}, "limits": {"power": {"max": 4}}, "keep": True}


async def start(rig, change=lambda round: 0.0, **keys):
    """The limit binds at loads of 0.5 each. `change` is added to north's cost."""

    def hardware(name):
        def oracle(load, round, seed):
            noise = random.Random(seed).gauss
            cost = (load - 0.7) ** 2 + noise(0, 0.002) + (change(round) if name == "north" else 0)
            return {"cost": cost, "power": 1 + 2 * load + noise(0, 0.002)}

        return {"python": oracle, "hardware": True}

    for name, place in rig.links.items():
        await place.start(**{"parameters": LOAD, "oracle": hardware(name), "share": "all"} | keys)


def loads(run, after):
    return {one.settings["load"] for one in run.store.experiments("north", after) if one.status == "ok"}


async def until_round(run, number):
    await run.until(lambda: run.store.completed() >= number)
    return run.store.status()


def test_one_plan_stays_in_force_through_restarts_and_follows_a_budget(tmp_path):
    async def scene(rig):
        await start(rig)
        async with rig.coordinator(**KEEP) as run:
            status = await until_round(run, 14)
            assert (status.status, status.phase, status.planned_rounds) == ("running", "keeping", None)
            assert rig.north.agent.runner.guard.state == "holding"
            assert not any(isinstance(request, ReleaseRequest) for request in rig.north.requests)
        await start(rig)
        async with rig.coordinator(**KEEP) as run:
            status = await until_round(run, run.store.completed() + 4)
            assert loads(run, after=9) == {status.recommendation.settings["north"]["load"]}
            for cap in (3, 4.4):
                run.steering.set_budget("power", max=cap)
                status = await until_round(run, (moved := run.store.completed() + 1) + 3)
                assert cap - 0.1 < status.latest.limits["power"].total < cap + 0.01
                assert len(loads(run, after=moved)) == 1
            assert not any(one.alarm for one in status.equipment.values())
        async with rig.coordinator(**KEEP | {"keep": False}) as run:
            await run.finish()
            assert rig.north.agent.runner.guard.state == "released"

    play(tmp_path, scene)


def test_it_follows_the_context(tmp_path):
    def weather(round):
        return {"outdoor": random.Random(round).uniform(0.5, 1.5)}

    def oracle(load, outdoor):
        return {"cost": (load - outdoor) ** 2}

    async def scene(rig):
        await start(rig, context=["outdoor"], oracle={"python": oracle, "context": weather})
        async with rig.coordinator(**KEEP | {"rounds": 16, "limits": {}}) as run:
            await until_round(run, 22)
            for one in run.store.experiments("north", after=16):
                assert one.settings["load"] == pytest.approx(one.readings["outdoor"], abs=0.1)

    play(tmp_path, scene)


@pytest.mark.parametrize(
    ("change", "alarm"),
    [(lambda n: 0.1 * (n > 16), True), (lambda n: 0.002 * max(n - 16, 0), True), (lambda n: 50.0 * (n == 17), False)],
    ids=["step", "drift", "one wrong reading"],
)
def test_readings_that_leave_the_models_raise_an_alarm_that_waits_for_a_person(tmp_path, change, alarm):
    async def scene(rig):
        await start(rig, change, share="totals")
        async with rig.coordinator(**KEEP) as run:
            status = await until_round(run, 32)
            assert (status.status, status.equipment["south"].alarm) == ("running", "")
            assert [16 < event.round < 28 for event in run.said("alarm:", "north")] == [True] * alarm
        if alarm:
            async with rig.coordinator(**KEEP) as run:
                assert "cost no longer match its models. Check" in run.store.status().equipment["north"].alarm
                run.steering.keep()
                assert not run.store.status().equipment["north"].alarm

    play(tmp_path, scene)


@pytest.mark.parametrize("context", [False, True])
def test_a_lasting_step_is_counted_doubted_and_kept_within_the_limit_until_it_ends(tmp_path, context):
    def oracle(load, round, seed, outdoor=0.0):
        noise, fouling = random.Random(seed).gauss, 0.3 * (30 < round <= 42)
        return {
            "cost": (load - 0.7) ** 2 + noise(0, 0.002),
            "power": 1 + 2 * load + outdoor + fouling + noise(0, 0.002),
        }

    def weather(round):
        return {"outdoor": random.Random(round).uniform(-0.1, 0.1)}

    async def scene(rig):
        await start(
            rig,
            oracle={"python": oracle} | {"context": weather} if context else {"python": oracle},
            context=["outdoor"] * context,
        )
        async with rig.coordinator(**KEEP | {"rounds": 20}) as run:
            status = await until_round(run, 50)
            totals = [one.limits["power"].total for one in run.store.rounds(30)]
            assert totals[:3] == pytest.approx([4.6] * 3, abs=0.1)
            assert totals[3:12] == pytest.approx([3.96] * 9, abs=0.05)
            assert totals[15:20] == pytest.approx([3.96 if context else 3.36] * 5, abs=0.05)  # settings that fit stay
            assert "north, south have left their models" in status.recommendation.doubts[0]

    play(tmp_path, scene)


def test_a_meter_that_dies_makes_no_room_under_a_limit(tmp_path):
    def oracle(load, round, seed):
        noise = random.Random(seed).gauss
        return {"cost": (load - 0.7) ** 2 + noise(0, 0.002), "power": (1 + 2 * load + noise(0, 0.002)) * (round < 16)}

    async def scene(rig):
        await start(rig, oracle={"python": oracle})
        async with rig.coordinator(**KEEP) as run:
            status = await until_round(run, 26)
            assert max(loads(run, after=10)) < 0.55
            assert status.equipment["north"].alarm

    play(tmp_path, scene)


def test_the_commands_begin_their_phases_at_once_and_outlast_a_restart(tmp_path):
    async def scene(rig):
        await start(rig)
        endless = KEEP | {"rounds": None, "keep": False}
        async with rig.coordinator(**endless) as run:
            with pytest.raises(Conflict, match="nothing to keep"):
                run.steering.keep()
            await run.until(lambda: run.store.completed() >= 8 and run.store.status().recommendation)
            run.steering.keep()
            await until_round(run, (kept := run.store.completed() + 1) + 2)
            run.steering.verify()
            assert (status := run.store.status()).phase == "verifying"
            assert (status.gain.verified, status.gain_note[:11]) == (False, "0 of the 16")
        async with rig.coordinator(**endless) as run:
            await run.until(lambda: run.store.status().phase == "keeping")
            assert {one.role for one in run.store.rounds(after=kept)} == {"baseline", "recommendation"}
            gain = run.store.status().gain
            assert (gain.verified, gain.mean) == (True, pytest.approx(0.42, abs=0.03))

            number = next(one.round for one in run.store.rounds() if one.role == "baseline")
            wrong = CorrectRequest(round=number, readings={"cost": run.store.experiment("north", number).objective + 8})
            await run.coordinator.correct("north", wrong)
            assert run.store.status().gain.mean == pytest.approx(gain.mean + 1)
            assert run.store.round(number).role == "baseline"
            run.steering.set_budget("power", max=3.9)
            assert "may no longer hold" in run.store.status().gain_note

    play(tmp_path, scene)


def test_a_verification_that_is_cut_short_verifies_nothing(tmp_path):
    async def scene(rig):
        await start(rig)
        async with rig.coordinator(**KEEP | {"verify": {"rounds": 100}}) as run:
            await until_round(run, 20)
            run.steering.keep()
            status = await until_round(run, run.store.completed() + 2)
            assert (status.phase, status.gain.verified) == ("keeping", False)
            assert "a person cut it short" in status.gain_note

    play(tmp_path, scene)


def test_a_remote_site_with_no_baseline_is_kept_but_not_verified(tmp_path):
    async def scene(rig):
        async with rig.coordinator(rounds=6, verify=True, keep=True) as run:
            status = await until_round(run, 8)
            assert (status.phase, status.gain) == ("keeping", None)
            assert "'north' has no baseline" in status.gain_note
            with pytest.raises(Conflict, match="has no baseline"):
                run.steering.verify()

    play(tmp_path, scene)


def test_an_agent_that_cannot_keep_pauses_the_study_and_is_named(tmp_path):
    async def scene(rig):
        class Earlier:
            async def call(self, request, timeout):
                response = await rig.south.call(request, timeout)
                if isinstance(request, JoinRequest):
                    response.ClearField("baseline")
                return response

        await start(rig)
        async with rig.coordinator(links={"south": Earlier()}, **KEEP | {"verify": True}) as run:
            await run.until(lambda: run.store.status().status == "paused")
            status = run.store.status()
            assert (status.rounds, status.detail[:25]) == (10, "the dmabo at south cannot")
            assert "upgrade dmabo at that site" in status.gain_note

    play(tmp_path, scene)


def test_settings_that_come_to_fail_are_not_kept(tmp_path):
    def change(round):
        if round > 12:
            raise ValueError("it stalls")
        return 0.0

    async def scene(rig):
        await start(rig, change, parameters={"load": {"choices": [0.2, 0.4], "fallback": 0.2}})
        async with rig.coordinator(**KEEP) as run:
            await run.until(lambda: run.store.status().status == "paused")
            assert "nothing to keep in force" in run.store.status().detail
            await run.until(lambda: rig.south.agent.runner.guard.state == "released")

    play(tmp_path, scene)
