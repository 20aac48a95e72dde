"""What the accounts say when a site is always late, shares no readings, or has lost its state folder."""

import asyncio
import shutil

import numpy as np
import pytest

import dmabo
from dmabo.cli import display
from dmabo_common import size_limits
from dmabo_common.errors import DmaboError
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.methods.base import Menu, Question
from dmabo_coordinator.methods.clearing.best_plan import _Costless
from dmabo_coordinator.problem import Problem, written_budgets
from dmabo_coordinator.web.prometheus import exposition
from tests.coordinator.study.rig import STUDY, play
from tests.studies import agent, bowl, study


def test_a_site_that_always_misses_the_deadline_is_counted_at_what_it_runs(tmp_path):
    async def scene(rig):
        await rig.south.start(parameters={"load": {"min": 0, "max": 2, "start": 1.7}})
        gates = [rig.south.hold(round) for round in range(1, 200)]
        async with rig.coordinator(rounds=None, absent={"deadline": "500ms"}) as run:
            for _ in range(3):
                await run.until(lambda: "south" in run.coordinator.rounds.state.owed)
                owed = run.coordinator.rounds.state.owed["south"]
                await run.until(lambda owed=owed: run.store.completed() > owed + 1)
                gates[owed - 1].set()
                await run.until(lambda owed=owed: run.said(f"round {owed} came late", "south"))
                runs = rig.south.agent.journal.entry(owed).settings["load"]
                assert run.store.experiment("south", owed + 1).balances == {"load": runs}
                north = run.store.experiment("north", owed + 1).balances["load"]
                assert run.store.rounds(owed, 1)[0].balances["load"].total == pytest.approx(north + runs)
        for gate in gates:
            gate.set()

    play(tmp_path, scene)


@pytest.mark.parametrize("share", ["minimal", "totals"])
def test_violation_is_unknown_where_a_site_shares_no_readings(tmp_path, capsys, share):
    async def scene(rig):
        await rig.south.start(share=share)
        async with rig.coordinator(method="primal-dual", rounds=3) as run:
            known = share != "minimal"
            assert [one.metrics.violation_known for one in await run.finish()] == [known] * 3
            assert (b"dmabo_strong_violation{" in exposition(run.store)) == known
            display.show_status(run.store.status(), [])
            assert ("overshoot unknown" in " ".join(capsys.readouterr().out.split())) != known

    play(tmp_path, scene)


@pytest.mark.parametrize("limits", [400, size_limits.LIMITS])
def test_many_limits_are_priced_within_the_caps_on_offers_and_messages(limits):
    loaded = load_study(STUDY | {"balances": {}, "limits": {f"g{at}": {"max": 1} for at in range(limits)}})
    problem, asked = Problem(loaded, written_budgets(loaded), {}), []

    class Market:
        async def ask(self, questions):
            prices = questions[0].prices
            asked.append(prices)
            count = len(prices)
            return {
                0: Menu(
                    np.zeros(count), -prices, np.zeros(count, bool), [None] * count, np.zeros(count, bool), range(count)
                )
            }

    question = Question(np.zeros((1, limits)), spread=True)
    menu = asyncio.run(_Costless(Market(), problem, np.ones(limits)).ask({0: question}))[0]
    assert sum(map(len, asked)) > size_limits.OFFERS
    assert sorted(map(tuple, -menu.use)) == sorted({*map(tuple, np.concatenate(asked))})
    assert all(len(part) <= size_limits.OFFERS and part.nbytes <= size_limits.MESSAGE_BYTES / 2 for part in asked)
    assert menu.cost == pytest.approx((menu.use**2).sum(axis=1) / 2)


@pytest.mark.parametrize(("gone", "round"), [("", 2), ("", 4), ("agents", 2)])
def test_a_study_whose_state_is_deleted_does_not_end_as_finished(tmp_path, gone, round):
    def delete(report):
        if report.round == round:
            shutil.rmtree(tmp_path / "state" / gone)

    with pytest.raises(DmaboError, match="deleted, moved or replaced"):
        dmabo.run(study(agent(bowl(0.3)), rounds=4), state=tmp_path / "state", on_round=delete)
