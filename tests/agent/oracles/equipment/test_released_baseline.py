"""`baseline: released`: a baseline round measures the equipment under its own controls."""

import dmabo
from benchmarks.guard.plc import AT_REST, HEATER, PUMP, REMOTE, serving_plc
from dmabo_agent.acquisition.local_problem import LocalProblem
from dmabo_agent.journal import Journal, open_journals
from dmabo_agent.learner import Learner
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.fleet.terms import terms_of
from tests.agent.oracles.equipment.sites import STUDY


def test_its_own_controls_may_move_the_set_points_and_teach_the_models_nothing(tmp_path):
    with serving_plc() as plc:

        def take_over(register, value):
            """Once it is back in local mode, the device runs the pump as it likes."""
            if (register, value) == (REMOTE, 0):
                plc.registers[PUMP] = AT_REST[PUMP] + 2

        plc.after_write = take_over
        site = plc.site(before=[{"register": REMOTE, "value": 1}], after=[{"register": REMOTE, "value": 0}])
        study = STUDY | {"rounds": 5, "agents": {"site": site | {"baseline": "released"}}}
        tuned = dmabo.run(study, state=tmp_path)
        assert (tuned.gain, "only `verify`" in tuned.gain_note) == (None, True)
        result = dmabo.run(study | {"verify": {"rounds": 8}}, state=tmp_path)

    assert (result.status, result.rounds, result.gain.verified) == ("finished", 13, True)
    left_alone = [result.experiments["site"][one.round - 1] for one in result.history if one.role == "baseline"]
    assert [one.settings for one in left_alone] == [{"pump": 7, "heater": AT_REST[HEATER]}] * 4
    assert result.gain.high < -80
    loaded, (file,) = load_study(study), (tmp_path / "agents").glob("*.db")
    journals = open_journals(file)
    learner = Learner(LocalProblem(loaded.sites["site"], terms_of(loaded)["site"]), Journal(journals, "site"))
    journals.close()
    assert learner.model.dataset.successes == 13 - 4
