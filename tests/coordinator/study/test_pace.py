"""A site whose experiments last several rounds."""

import pytest

import dmabo
from tests.coordinator.study.rig import play
from tests.studies import agent, both_methods, bowl, kept, study


def test_the_others_go_on_and_the_balance_counts_what_it_runs_also_through_a_restart(tmp_path):
    async def scene(rig):
        await rig.south.start(pace=3)
        gate = rig.south.hold(4)
        for _ in range(2):
            async with rig.coordinator(rounds=10) as run:
                await run.until(lambda: run.store.completed() == 6 and run.coordinator.fleet.awaited)
                assert run.store.agents()[1].health in ("ok", "waiting")
        gate.set()
        async with rig.coordinator(rounds=10) as run:
            rounds = await run.finish()
            assert (sorted(rig.south.runs.elements()), len(rig.north.runs)) == ([1, 4, 7, 9, 10], 10)
            assert [one.objective is not None for one in rounds] == [one.round in rig.south.runs for one in rounds]
            assert run.store.agent_statuses()[1].failures == 0
            south = [one.balances["load"] for one in run.store.experiments("south")]
            assert south[3:6] == [rig.south.agent.journal.entry(4).settings["load"]] * 3
            assert [one.balances["load"].total for one in rounds] == pytest.approx([2] * 10)

    play(tmp_path, scene)


@both_methods
def test_a_shared_limit_is_found_with_a_slow_site(method):
    sites = agent(bowl(0.7)), agent(bowl(0.7)), agent(bowl(0.7), {"pace": 4})
    result = dmabo.run(study(*sites, rounds=32, limits={"g": {"max": 1.5}}), method=method)
    assert kept(result) == pytest.approx([0.5] * 3, abs=0.03)


@pytest.mark.parametrize("paces", [(2, 2), (1, 3)])
def test_the_lists_of_slow_sites_are_found_with_their_first_results(caplog, paces):
    def site(hours, pace):
        return agent(lambda x: {"f": (x - 0.9) ** 2, "g": [x * share for share in hours]}, {"pace": pace})

    result = dmabo.run(study(site([1, 0], paces[0]), site([0, 1], paces[1]), rounds=18, limits={"g": {"max": 1}}))
    assert (list(result.history[2].limits), kept(result)) == (["g[0]", "g[1]"], pytest.approx([0.9, 0.9], abs=0.03))
    assert "unreachable" not in caplog.text
