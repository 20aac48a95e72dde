"""SIGKILL at every step of a round, and cut links, on real processes. `make benchmarks ONLY=faults` does many more."""

from contextlib import closing

import pytest

from benchmarks import faults
from benchmarks.cuts import WAYS
from dmabo_coordinator.storage.records import Records


@pytest.mark.timeout(600)
@pytest.mark.parametrize(("method", "spared"), [("clearing", "simulator"), ("primal-dual", "hardware")])
def test_a_run_that_is_killed_at_every_step_equals_the_uninterrupted_one(tmp_path, method, spared):
    kills = {process: own for process, own in faults.schedule(seed=0).items() if process != spared}
    verdict = faults.trial(tmp_path, method, 0, kills)
    assert sorted(verdict.kills) == sorted((process, step.name) for process in kills for step in faults.STEPS[process])
    assert (verdict.differences, verdict.lost, verdict.repeated) == ([], 0, 0)
    assert verdict.cut_off in ((0,) if spared == "hardware" else (2, 3))


@pytest.mark.timeout(600)
@pytest.mark.parametrize(("method", "dials_in"), [("clearing", True), ("primal-dual", False)])
def test_a_link_that_is_cut_in_every_way_costs_no_experiment(tmp_path, method, dials_in):
    verdict = faults.trial(tmp_path, method, 0, {}, cuts=faults.cut_schedule(seed=0, most=10), dials_in=dials_in)
    assert {cut.way for cut in verdict.cuts} == set(WAYS)
    assert (verdict.differences, verdict.lost, verdict.repeated, verdict.cut_off) == ([], 0, 0, 0)


@pytest.mark.timeout(600)
def test_a_run_that_is_killed_while_it_verifies_and_keeps_equals_the_uninterrupted_one(tmp_path):
    kills = {"coordinator": faults.later_schedule(seed=0)["coordinator"]}
    verdict = faults.trial(tmp_path, "clearing", 0, kills, faults.ALL_PHASES)
    assert verdict.kills == [("coordinator", kill.step.name) for kill in kills["coordinator"]]
    assert (verdict.differences, verdict.lost, verdict.repeated) == ([], 0, 0)
    with closing(Records(tmp_path / "killed/coordinator.state")) as records:
        assert (records.status().phase, records.status().gain.verified) == ("keeping", True)
