"""What the accounts say when a site is always late, or shares no readings."""

import pytest

from dmabo.cli import display
from dmabo_coordinator.web.prometheus import exposition
from tests.coordinator.study.rig import play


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
