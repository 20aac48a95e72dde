"""Agents that are new or not who they were, and states that were restored from an old copy."""

import shutil

import pytest

from dmabo_common.errors import BadInput, DmaboError
from dmabo_common.rpc.v1.experiment_pb2 import ObserveRequest
from tests.coordinator.study.rig import STUDY, play
from tests.studies import both_methods


async def stopped_in_round_3(rig):
    """The plan is stored, and south has not heard of it."""
    rig.south.cut = lambda request: isinstance(request, ObserveRequest) and request.round == 3
    async with rig.coordinator() as run:
        await run.until(lambda: run.said("unreachable", "south"))
    rig.south.cut = lambda request: False


def test_a_lost_journal_is_named_and_can_be_admitted_with_a_plan_in_flight(tmp_path):
    async def scene(rig):
        await stopped_in_round_3(rig)
        await rig.south.stop()
        shutil.rmtree(rig.south.folder)
        await rig.south.start()
        async with rig.coordinator() as run:
            await run.until(lambda: run.said("lost its journal", "south"))
            assert run.store.agent("south").health == "refused"
            assert "--admit south" in run.store.agent("south").error
        rig.south.cut = lambda request: isinstance(request, ObserveRequest)
        async with rig.coordinator(admit=["south"]) as run:
            await run.until(lambda: run.store.completed() == 3)
        rig.south.cut = lambda request: False
        async with rig.coordinator() as run:  # the admission lasts, though south has run nothing yet
            await run.finish()
            assert run.statuses("south") == ["ok", "ok", "absent", "ok", "ok", "ok"]

    play(tmp_path, scene)


def test_admitting_an_agent_that_lost_nothing_costs_nothing(tmp_path):
    async def scene(rig):
        await stopped_in_round_3(rig)
        async with rig.coordinator(admit=["south"]) as run:
            await run.finish()
            assert run.statuses("south") == ["ok"] * 6

    play(tmp_path, scene)


@both_methods
def test_a_new_agent_needs_admitting(tmp_path, method):
    async def scene(rig):
        async with rig.coordinator(method=method, rounds=3) as run:
            await run.finish()
        await rig.place("annex").start()
        keys = {"method": method, "agents": STUDY["agents"] | {"annex": {"dials_in": True}}}
        with pytest.raises(BadInput, match=r"agents\.annex is new(?s:.*)--admit"):
            async with rig.coordinator(**keys):
                pass
        async with rig.coordinator(admit=["annex"], **keys) as run:
            await run.finish()
            assert [one.round for one in run.store.experiments("annex")] == [4, 5, 6]

    play(tmp_path, scene)


async def two_rounds_set_back(rig, folder):
    """Run four rounds, and put the folder back as it was after two. Returns the four rounds."""
    async with rig.coordinator(rounds=2) as run:
        await run.finish()
    await rig.south.stop()
    shutil.copytree(folder, copy := folder.with_name("copy"))
    await rig.south.start()
    async with rig.coordinator(rounds=4) as run:
        await run.finish()
        rounds = run.store.rounds()
    await rig.south.stop()
    shutil.rmtree(folder)
    copy.rename(folder)
    await rig.south.start()
    return rounds


def test_a_journal_restored_from_an_old_copy_is_noticed(tmp_path):
    async def scene(rig):
        await two_rounds_set_back(rig, rig.south.folder)
        async with rig.coordinator(patient=False) as run:
            with pytest.raises(DmaboError, match=r"'south' cannot take part: .* ends at round 2, but it ran round 4"):
                await run.task

    play(tmp_path, scene)


def test_a_coordinator_restored_from_an_old_copy_gets_the_results_again(tmp_path):
    async def scene(rig):
        before = await two_rounds_set_back(rig, tmp_path / "study")
        async with rig.coordinator() as run:
            after = await run.finish()
        assert [one.objective for one in after[:4]] == [one.objective for one in before]
        assert rig.south.runs == dict.fromkeys(range(1, 7), 1)

    play(tmp_path, scene)


def test_an_agent_of_another_study_is_named_and_left_alone(tmp_path):
    async def scene(rig):
        async with rig.coordinator(rounds=2) as run:
            await run.finish()
        async with rig.coordinator(state="other") as run:
            await run.until(lambda: run.said("belongs to another study", "south"))
        async with rig.coordinator(rounds=3) as run:
            await run.finish()
            assert rig.south.runs == {1: 1, 2: 1, 3: 1}

    play(tmp_path, scene)


def test_swapped_addresses_are_named(tmp_path):
    async def scene(rig):
        async with rig.coordinator(links={"north": rig.south, "south": rig.north}) as run:
            await run.until(lambda: run.said("that address serves north", "south"))

    play(tmp_path, scene)
