"""Agents that are away, late or back again."""

import pytest

from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from tests.coordinator.study.rig import play, readings
from tests.studies import both_methods

SOON = {"deadline": "500ms"}


@both_methods
def test_by_default_the_study_waits_and_a_restarted_agent_rejoins(tmp_path, method):
    async def scene(rig):
        rig.south.cut = lambda request: getattr(request, "round", 0) >= 3
        async with rig.coordinator(method=method) as run:
            await run.until(lambda: run.said("unreachable", "south"))
            asked = len(rig.south.requests)
            await run.until(lambda: len(rig.south.requests) > asked + 2)
            assert run.store.completed() == 2
            await rig.south.start()
            rig.south.cut = lambda request: False
            await run.finish()
            assert run.statuses("south") == ["ok"] * 6
            assert len(run.said("unreachable", "south")) == len(run.said("is answering", "south")) == 1

    play(tmp_path, scene)


def test_the_status_names_the_site_that_a_slow_round_is_waiting_for(tmp_path, monkeypatch):
    monkeypatch.setattr("dmabo_coordinator.study.delays._SLOW_SECONDS", 0.2)

    async def scene(rig):
        south, north = rig.south.hold(2), rig.north.hold(3)
        async with rig.coordinator() as run:
            for name, gate in (("south", south), ("north", north)):
                await run.until(lambda name=name: run.store.status().detail == f"waiting for {name}")
                assert run.store.status().status == "running"
                gate.set()
            await run.finish()
            assert "waiting" not in run.store.status().detail

    play(tmp_path, scene)


@pytest.mark.parametrize(("method", "count"), [("clearing", "last"), ("clearing", "fallback"), ("primal-dual", "last")])
def test_after_the_deadline_its_last_or_fallback_use_is_counted(tmp_path, method, count):
    async def scene(rig):
        async with rig.coordinator(method=method, rounds=None, absent=SOON | {"count": count}) as run:
            await run.until(lambda: run.statuses("south").count("ok") >= 4)
            last = run.store.completed() + 2
            rig.south.cut = lambda request: getattr(request, "round", run.store.completed() + 1) > last
            await run.until(lambda: run.store.completed() >= last + 2)
            ran, _, away = run.store.experiments("south", after=last - 1, limit=3)
            assert (away.status, away.estimated, away.objective) == ("absent", True, None)
            if count == "last":
                assert (away.limits, away.balances) == (ran.limits, ran.balances)
            else:
                assert away.balances == {"load": 0.25}
                assert away.limits != ran.limits
            (report,), (north,) = run.store.rounds(last + 1, 1), run.store.experiments("north", last + 1, 1)
            assert report.limits["power"].total == pytest.approx(away.limits["power"] + north.limits["power"])
            assert (report.failed, report.objective, report.limits["power"].estimated) == (["south"], None, True)
            if method == "clearing":
                assert report.balances["load"].miss == 0
            assert run.store.agent("south").health == "absent"

            rig.south.cut = lambda request: False
            await run.until(lambda: run.statuses("south")[-1] == "ok")
            assert run.store.agent("south").health == "ok"

    play(tmp_path, scene)


@pytest.mark.parametrize("restart", [False, True])
def test_a_late_result_is_kept(tmp_path, restart):
    async def kept(rig, run):
        rig.south.hold(2).set()
        await run.until(lambda: run.statuses("south")[1] == run.statuses("south")[-1] == "ok")
        late = run.store.experiments("south")[1]
        assert late.late
        assert late.objective == readings(**rig.south.agent.journal.entry(2).settings)["cost"]
        assert len(run.said("round 2 came late", "south")) == rig.south.runs[2] == 1

    async def scene(rig):
        rig.south.hold(2)
        async with rig.coordinator(rounds=None, absent=SOON) as run:
            await run.until(lambda: run.store.completed() >= 3)
            assert run.statuses("south")[1:3] == ["absent", "absent"]
            if not restart:
                await kept(rig, run)
        if restart:
            async with rig.coordinator(rounds=None, absent=SOON) as run:
                await kept(rig, run)

    play(tmp_path, scene)


def test_a_round_that_never_reached_the_agent_is_not_run_afterwards(tmp_path):
    async def scene(rig):
        rig.south.cut = lambda request: isinstance(request, ObserveRequest) and request.round == 2
        async with rig.coordinator(rounds=None, absent=SOON) as run:
            await run.until(lambda: run.store.completed() >= 2)
            rig.south.cut = lambda request: False
            await run.until(lambda: run.statuses("south")[-1] == "ok")
            assert (run.statuses("south")[1], rig.south.runs[2]) == ("absent", 0)

    play(tmp_path, scene)


@pytest.mark.parametrize("metered", [False, True])
def test_with_every_site_away_no_round_is_used_up(tmp_path, metered):
    meter = {"meter": True, "oracle": {"python": lambda round: {"cost": round % 3}}}
    keys = {"objective": {"minimize": "cost", "meter": "main"}, "meters": {"main": {"dials_in": True}}}

    async def scene(rig):
        if metered:
            await rig.place("main").start(**meter)
        async with rig.coordinator(absent=SOON, **(keys if metered else {})) as run:
            rig.north.cut = rig.south.cut = lambda request: getattr(request, "round", run.store.completed() + 1) > 2
            await run.until(lambda: run.said("absent", "north") and run.said("absent", "south"))
            asked = len(rig.south.requests)
            await run.until(lambda: len(rig.south.requests) > asked + 2)
            assert run.store.completed() == 2
            rig.north.cut = rig.south.cut = lambda request: False
            assert len(await run.finish()) == 6

    play(tmp_path, scene)
