"""What concerns one site takes no work for the others, counted in SQLite's steps and not in seconds."""

from contextlib import closing

import pytest

import dmabo
from benchmarks.dashboard import write_study
from dmabo_common.reports import Equipment
from dmabo_coordinator.storage.estimates import Estimates
from dmabo_coordinator.storage.store import Store
from tests.studies import agent, bowl, study


def estimates(store, objective):
    estimator = Estimates()
    return [estimator.of_round(store, objective, one.round, one.failed) for one in store.rounds() if one.failed]


def test_a_round_with_a_failure_is_estimated_without_reading_the_other_sites(tmp_path):
    def steps(agents):
        write_study(tmp_path / str(agents), rounds=2, agents=agents, failing=1)
        with closing(Store(tmp_path / str(agents))) as store:
            taken = []
            store.database._connection.set_progress_handler(lambda: taken.append(1), 1)
            assert estimates(store, "output") == [pytest.approx(agents, rel=0.1)]
        return len(taken)

    assert steps(200) < 1.2 * steps(5)


def test_the_estimates_follow_a_suspect_reading_and_are_the_same_without_tallies(tmp_path):
    def wrong_once(x, round):
        return {"f": 1e15 if round == 2 else 5 + (x - 0.3) ** 2}

    def failing(x, round):
        return {"f": 1 / (round not in (2, 3))}

    dmabo.run(study(agent(wrong_once), agent(failing), agent(bowl(0.5)), rounds=10), state=tmp_path)
    with closing(Store(tmp_path)) as store:
        tallied = estimates(store, "f")
        assert store.tally(2)["partial_objective"] and store.experiment("a", 2).suspect
        store.database.write("DELETE FROM tallies", ())
        assert tallied == pytest.approx(estimates(store, "f"))
    assert tallied == pytest.approx([6.3, 6.3], abs=0.5)


def test_equipment_is_stored_by_site_over_what_an_earlier_version_stored():
    with closing(Store(None)) as store:
        store.put("equipment", {"old": {"state": "holding"}, "both": {"state": "holding"}})
        for name in ("both", "new*", "gone"):
            store.put_equipment(name, Equipment(state="released"))
        store.remove_agents(["gone"])
        states = {name: one.state for name, one in store.equipment().items()}
    assert states == {"old": "holding", "both": "released", "new*": "released"}
