"""SIGKILL at every step of a round, on real processes. `make benchmarks ONLY=faults` does many more."""

import pytest

from benchmarks import faults


@pytest.mark.timeout(600)
@pytest.mark.parametrize(("method", "spared"), [("clearing", "simulator"), ("primal-dual", "hardware")])
def test_a_run_that_is_killed_at_every_step_equals_the_uninterrupted_one(tmp_path, method, spared):
    kills = {process: own for process, own in faults.schedule(seed=0).items() if process != spared}
    verdict = faults.trial(tmp_path, method, 0, kills)
    assert sorted(verdict.kills) == sorted((process, step.name) for process in kills for step in faults.STEPS[process])
    assert (verdict.differences, verdict.lost, verdict.repeated) == ([], 0, 0)
    assert verdict.cut_off in ((0,) if spared == "hardware" else (2, 3))
