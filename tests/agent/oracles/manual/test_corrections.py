"""A study in which one site is a person, who makes mistakes."""

import pytest

import dmabo
from dmabo_common.errors import BadInput
from tests.agent.oracles.manual.labs import correct, enter, pending
from tests.coordinator.study.rig import STUDY, play
from tests.studies import both_methods

MANUAL = {"manual": True}


async def answer(rig, run, round, **given):
    await run.until(lambda: pending(rig.south.folder, round))
    enter(rig.south.folder, round, **(given or {"readings": {"cost": f"0,{round}", "power": "2,5"}}))


def debts(run):
    memory = run.store.get("books")["memory"]
    return memory.get("ledger") or memory["duals"]


@both_methods
def test_a_wrong_entry_is_undone_in_the_models_the_record_the_metrics_and_the_debts(tmp_path, method):
    async def scene(rig):
        await rig.south.start(oracle=MANUAL)
        async with rig.coordinator(method=method, rounds=3) as run:
            await answer(rig, run, 1)
            asked = (await run.until(lambda: pending(rig.south.folder, 2))).settings[0].value
            await answer(rig, run, 2, readings={"cost": "0,2", "power": "250"}, settings={"load": "3,9"})
            await run.until(lambda: pending(rig.south.folder, 3))
            run.steering.set_budget("power", max=1)  # which must not reach back to the earlier rounds
            wrong = run.store.rounds()[1]
            assert wrong.metrics.strong_violation > 240
            assert method != "clearing" or debts(run)["power\tmax"] > 240

            correct(rig.south.folder, 2, readings={"power": "2,5"}, settings={"load": asked})
            await run.until(lambda: run.said("round 2 was corrected", "south"))
            right, north = run.store.rounds()[1], run.store.experiments("north")[1]
            assert run.store.experiments("south")[1].limits == {"power": 2.5}
            assert right.limits["power"].total == pytest.approx(north.limits["power"] + 2.5)
            assert right.balances["load"].total == pytest.approx(north.balances["load"] + float(asked))
            assert (right.metrics.strong_violation, right.limits["power"].max) == (0, 9)
            assert (right.time, right.objective) == (wrong.time, wrong.objective)
            assert rig.south.agent.learner.model.dataset.values.max() == 2.5

            await answer(rig, run, 3)
            rounds = await run.finish()
            missed = sum(one.balances["load"].total - 2 for one in rounds)
            assert (rounds[-1].metrics.strong_violation, rounds[-1].metrics.shift) == (0, pytest.approx(abs(missed)))
            assert debts(run)["load" if method == "primal-dual" else "power\tmax"] == pytest.approx(
                missed if method == "primal-dual" else 0
            )
            assert len(run.said("was corrected", "south")) == 1

    play(tmp_path, scene)


def test_the_last_entry_can_be_corrected_after_the_finish(tmp_path):
    agree = {"load": {"agree": "load"}}

    async def scene(rig):
        await rig.south.start(oracle=MANUAL)
        async with rig.coordinator(rounds=2, balances=agree, limits={"power": {"min": 1, "max": 9}}) as run:
            await answer(rig, run, 1)
            await answer(rig, run, 2, outcome="failed", reason="it boiled at 93 °C")
            before = await run.finish()
            assert run.store.experiments("south")[1].error == "a person entered it as failed"
            assert (before[1].objective, before[1].failed) == (None, ["south"])

            correct(rig.south.folder, 2, readings={"cost": "7", "power": "3"})
            await run.until(lambda: run.said("round 2 was corrected", "south"))
            after = run.store.rounds()
            assert after[0] == before[0]
            assert after[1].objective == pytest.approx(run.store.experiments("north")[1].objective + 7)
            assert (after[1].failed, after[1].balances) == ([], before[1].balances)

            correct(rig.south.folder, 2, outcome="skipped")
            await run.until(lambda: run.statuses("south") == ["ok", "unreachable"])
            assert run.store.status().status == "finished"

    play(tmp_path, scene)


def test_context_is_asked_for_first_and_can_be_corrected(tmp_path):
    async def scene(rig):
        await rig.south.start(oracle=MANUAL, context=["outdoor"], share="all")
        async with rig.coordinator(rounds=1) as run:
            await run.until(lambda: run.coordinator.fleet.members[1].pending)
            with pytest.raises(BadInput, match=r"context\.outdoor: it is missing"):
                enter(rig.south.folder, 1)
            run.steering.stop()  # it does not wait for a person
            await run.task
        enter(rig.south.folder, 1, context={"outdoor": "-35"})
        async with rig.coordinator(rounds=1) as run:
            run.steering.resume()
            await run.until(lambda: pending(rig.south.folder, 1))
            correct(rig.south.folder, 1, context={"outdoor": "-3,5"})
            await answer(rig, run, 1)
            await answer(rig, run, 2, context={"outdoor": "4"})  # for the recommendation
            await run.finish()
            assert run.store.experiments("south")[0].readings["outdoor"] == -3.5
            assert not run.said("unreachable", "south")

    play(tmp_path, scene)


def test_an_entry_after_the_deadline_is_kept(tmp_path):
    async def scene(rig):
        await rig.south.start(oracle=MANUAL)
        async with rig.coordinator(rounds=None, absent={"deadline": "500ms"}) as run:
            await run.until(lambda: run.store.completed() >= 2)
            await answer(rig, run, 1)
            await run.until(lambda: run.said("round 1 came late", "south"))
            correct(rig.south.folder, 1, readings={"cost": "5"})
            await run.until(lambda: run.said("round 1 was corrected", "south"))
            assert run.store.rounds()[0].objective == pytest.approx(run.store.experiments("north")[0].objective + 5)
            assert not run.store.experiments("south")[0].late

    play(tmp_path, scene)


def test_a_run_with_no_state_folder_is_refused():
    lab = {"parameters": {"load": {"min": 0, "max": 2}}, "oracle": MANUAL}
    with pytest.raises(BadInput, match="through a state folder"):
        dmabo.run(STUDY | {"agents": {"lab": lab}})
