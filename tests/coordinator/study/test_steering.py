"""Pause, resume, stop, and a budget that moves."""

import asyncio
import math

import pytest

from dmabo_common.errors import BadInput
from dmabo_common.rpc.v1.agent_pb2 import ReleaseRequest
from dmabo_common.rpc.v1.offers_pb2 import ProposeRequest
from dmabo_coordinator.study.steering import Conflict
from tests.coordinator.study.rig import play
from tests.studies import both_methods


def released(place):
    return any(isinstance(request, ReleaseRequest) for request in place.requests)


def test_a_pause_lets_the_round_end_and_survives_a_restart(tmp_path):
    async def scene(rig):
        gate = rig.south.hold(2)
        async with rig.coordinator() as run:
            await run.until(lambda: rig.south.runs[2])
            run.steering.pause()
            gate.set()
            await run.until(lambda: released(rig.south))
            assert run.statuses("south") == ["ok", "ok"]
        rig.south.requests.clear()
        async with rig.coordinator() as run:
            await run.until(lambda: released(rig.south))
            assert (run.store.status().status, run.store.completed(), rig.south.runs[3]) == ("paused", 2, 0)
            run.steering.resume()
            await run.finish()
            assert run.said("paused") and run.said("resumed")
            with pytest.raises(Conflict, match="has finished"):
                run.steering.pause()

    play(tmp_path, scene)


def test_a_pause_releases_the_others_while_one_agent_is_out_of_reach(tmp_path):
    async def scene(rig):
        rig.south.cut = lambda request: getattr(request, "round", 0) == 2
        async with rig.coordinator() as run:
            await run.until(lambda: run.said("unreachable", "south"))
            run.steering.pause()
            await run.until(lambda: released(rig.north))
            rig.south.cut = lambda request: False
            run.steering.resume()
            assert len(await run.finish()) == 6

    play(tmp_path, scene)


def test_a_stop_cuts_hardware_off_and_it_is_not_run_again(tmp_path):
    async def scene(rig):
        gate = rig.south.hold(5)
        async with rig.coordinator() as run:
            await run.until(lambda: rig.south.runs[5] and rig.north.agent.runner.latest.status == "ok")
            run.steering.stop()
            await run.task
            assert run.store.status().status == "stopped"
            assert run.store.status().recommendation.rounds == 4
        gate.set()
        async with rig.coordinator() as run:
            await run.task
            run.steering.resume()
            await run.coordinator.run()
            assert run.statuses("south") == ["ok"] * 4 + ["interrupted", "ok"]
            assert rig.south.runs[5] == 1

    play(tmp_path, scene)


def test_a_resume_that_comes_while_the_stop_is_under_way_is_heard(tmp_path):
    async def scene(rig):
        rig.south.hold(2)
        async with rig.coordinator() as run:
            await run.until(lambda: rig.south.runs[2])
            rig.north.cut = lambda request: isinstance(request, ReleaseRequest) and run.steering.resume()
            run.steering.stop()
            await run.until(lambda: run.said("resumed"))
            rig.north.cut = lambda request: False
            assert len(await run.finish()) == 6
            rig.south.hold(2).set()

    play(tmp_path, scene)


@both_methods
def test_a_moved_budget_applies_from_the_next_round_and_survives_a_restart(tmp_path, method):
    async def scene(rig):
        gate = rig.south.hold(3)
        async with rig.coordinator(method=method) as run:
            await run.until(lambda: rig.south.runs[3])
            run.steering.set_budget("power", max=1.5)  # no settings meet it
            run.steering.set_budget("load", equals=1)
        gate.set()
        async with rig.coordinator(method=method) as run:
            rounds = await run.finish()
            assert run.said("power changed from max 9 to max 1.5") and run.said("load changed from 2 to 1")
            assert [(budget.name, budget.max) for budget in run.store.status().budgets] == [("power", 1.5), ("load", 1)]
        caps, totals = [9] * 3 + [1.5] * 3, [2] * 3 + [1] * 3
        assert [one.limits["power"].max for one in rounds] == caps
        over = [one.limits["power"].total - cap for one, cap in zip(rounds, caps, strict=True)]
        missed = [one.balances["load"].total - total for one, total in zip(rounds, totals, strict=True)]
        metrics = rounds[-1].metrics
        assert metrics.strong_violation == pytest.approx(sum(max(each, 0) for each in over))
        assert (metrics.violation, metrics.shift) == pytest.approx((max(sum(over), 0), abs(sum(missed))), abs=1e-9)
        assert method != "clearing" or missed == pytest.approx([0] * 6, abs=1e-6)
        assert rig.south.runs == dict.fromkeys(range(1, 7), 1)

    play(tmp_path, scene)


def test_a_budget_that_moves_during_planning_applies_to_that_round(tmp_path):
    async def scene(rig):
        rig.south.cut = lambda request: isinstance(request, ProposeRequest) and request.round == 2
        async with rig.coordinator(rounds=2) as run:
            await run.until(lambda: run.said("unreachable", "south"))
            run.steering.set_budget("load", equals=1)
            rig.south.cut = lambda request: False
            assert [one.balances["load"].total for one in await run.finish()] == pytest.approx([2, 1])

    play(tmp_path, scene)


def test_a_budget_that_cannot_be_is_refused_and_changes_nothing(tmp_path):
    refusals = [
        ("powr", {"max": 1}, "did you mean 'power'"),
        ("power", {"min": 1}, "is set by max"),
        ("power", {}, "is set by max"),
        ("power", {"max": math.nan}, "finite"),
        ("load", {"equals": 5}, "between 0 and 4"),
    ]

    async def scene(rig):
        gate = rig.south.hold(1)
        async with rig.coordinator() as run:
            await run.until(lambda: rig.south.runs[1])
            before = run.store.status().budgets
            for name, bounds, message in refusals:
                with pytest.raises(BadInput, match=message):
                    run.steering.set_budget(name, **bounds)
            assert run.store.status().budgets == before
            gate.set()

    play(tmp_path, scene)


def test_a_finished_study_stays_finished_when_its_agents_are_gone(tmp_path):
    async def scene(rig):
        async with rig.coordinator(rounds=2) as run:
            await run.finish()
        await rig.south.stop()
        async with rig.coordinator(rounds=2) as run:
            await run.until(lambda: run.said("unreachable", "south"))
            run.task.cancel()
            await asyncio.wait([run.task])
            assert run.store.status().status == "finished"

    play(tmp_path, scene)
