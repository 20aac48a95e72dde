"""However long a history is, live readings have the last word."""

import itertools
import math
import random

import numpy as np
import pytest

import dmabo
from dmabo_agent.learner import Learner
from tests.coordinator.kinds.test_studies import KIND, cost, pump, pumps
from tests.studies import TUNING_ONLY, UNIT, agent, kept, study, tried

CAP = {"g": {"max": 0.5}}


def plant(centre=0.7, offset=0.0):
    def oracle(x, seed):
        noise = random.Random(seed)
        return {"f": (x - centre) ** 2 + noise.gauss(0, 0.002), "g": x + offset + noise.gauss(0, 0.002)}

    return oracle


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """A site's keys, with 2,200 rows at 11 settings from the plant as it used to be."""
    rows = ((x, *plant()(x, seed).values()) for seed, x in enumerate(np.tile(np.arange(11) / 10, 200)))
    path = tmp_path_factory.mktemp("history") / "past.csv"
    path.write_text("x,f,g\n" + "".join(f"{x},{f},{g}\n" for x, f, g in rows))
    return {"history": str(path)}


def suspects(result):
    return [one.round for one in result.experiments["a"] if one.suspect]


@pytest.mark.parametrize("offset", [0.1, 0.02, -0.1])
def test_a_limit_that_reads_otherwise_than_in_the_log_is_kept_as_it_reads_now(logged, offset):
    result = dmabo.run(study(agent(plant(offset=offset), logged), rounds=6, limits=CAP, method=TUNING_ONLY))
    use, stated = kept(result)[0] + offset, result.recommendation.limits["g"]
    assert 0.485 < use <= 0.5
    assert stated.total == pytest.approx(use, abs=3 * stated.sd)
    assert not suspects(result)


def test_an_optimum_that_has_moved_is_found(logged):
    assert kept(dmabo.run(study(agent(plant(centre=0.4), logged), rounds=8))) == pytest.approx([0.4], abs=0.04)


def test_a_history_that_is_right_leads_from_the_first_round_and_a_wrong_reading_is_still_caught(logged):
    def dropout(x, seed, round):
        return plant()(x, seed) | ({"g": 0} if round == 3 else {})

    result = dmabo.run(study(agent(dropout, logged), rounds=6, limits=CAP))
    assert tried(result) == pytest.approx(0.5, abs=0.02)
    assert 0.49 < kept(result)[0] <= 0.5
    assert suspects(result) == [3]


def test_settings_that_worked_in_the_log_and_fail_now_are_not_recommended(logged):
    def tripping(x, seed):
        return {"f": math.nan} if x > 0.55 else plant()(x, seed)

    site = agent(tripping, logged, x=UNIT | {"step": 0.1})
    assert "none of its experiments has succeeded" in dmabo.run(study(site, rounds=1)).reason
    assert kept(dmabo.run(study(site, rounds=10))) == pytest.approx([0.5], abs=0.11)


@pytest.mark.parametrize(("bias", "follows"), [(0, True), (0.025, False)])
def test_a_site_leaves_the_model_of_its_kind_once_its_history_proves_biased(tmp_path, monkeypatch, bias, follows):
    noise, grid = random.Random(0), [*itertools.product(np.linspace(0, 1, 5), repeat=2)] * 20
    rows = (f"{x},{y},{cost(x, y, 0.65) + noise.gauss(bias, 0.005)}\n" for x, y in grid)
    (tmp_path / "past.csv").write_text("x,y,f\n" + "".join(rows))
    latest, write_intent = {}, Learner.write_intent

    def watched(self, *arguments, **named):
        latest[self.problem.site.name] = self.model.follows(0)
        write_intent(self, *arguments, **named)

    monkeypatch.setattr(Learner, "write_intent", watched)
    site = pump(1, 0.65, KIND | {"history": str(tmp_path / "past.csv")})
    dmabo.run(study(site, *pumps(6), rounds=4, method=TUNING_ONLY))
    assert (latest["a"], latest["b"]) == (follows, True)


def test_a_resumed_study_goes_on_to_the_bit(logged, tmp_path):
    plan = study(agent(plant(0.6, 0.1), logged), limits=CAP, method=TUNING_ONLY)
    dmabo.run(plan, rounds=2, state=tmp_path)
    assert dmabo.run(plan, rounds=5, state=tmp_path).experiments == dmabo.run(plan, rounds=5).experiments
