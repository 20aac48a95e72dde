import random

import numpy as np
import pytest

import dmabo
from benchmarks import trust
from tests.studies import agent, both_methods, bowl, kept, study, tried


@both_methods
def test_it_meets_the_budgets_and_its_predictions_cover_the_truth(method):
    def noisy(x, seed):
        rng = random.Random(seed)
        return {"f": (x - 0.8) ** 2 + rng.gauss(0, 0.005), "g": x + rng.gauss(0, 0.01)}

    result = dmabo.run(study(agent(noisy), agent(noisy), rounds=25, limits={"g": {"max": 1}}), method=method)
    recommended, x = result.recommendation, kept(result)
    assert 0.95 < sum(x) <= 1
    assert recommended.objective == pytest.approx(sum((one - 0.8) ** 2 for one in x), abs=3 * recommended.objective_sd)
    assert recommended.limits["g"].total == pytest.approx(sum(x), abs=3 * recommended.limits["g"].sd)
    assert 0 < recommended.limits["g"].sd < 0.02


@both_methods
@pytest.mark.parametrize(
    ("limit", "words"), [({"max": -0.5}, "over its max by 0.5"), ({"min": 3}, "under its min by 1")]
)
def test_when_nothing_fits_it_names_the_limit_and_the_amount(method, limit, words):
    limits = {"g": limit | {"unit": "kW"}, "f": {"max": 100}}
    result = dmabo.run(study(agent(bowl(0.3)), agent(bowl(0.6)), limits=limits), method=method)
    assert result.recommendation is None
    assert f"g is {words} kW" in result.reason
    assert "f is" not in result.reason


def test_a_sites_own_limit_that_cannot_hold_is_named():
    result = dmabo.run(study(agent(bowl(0.3), {"limits": {"g": {"max": -1, "unit": "bar"}}}), rounds=8))
    assert result.recommendation is None
    assert "a: it would break its own limit 'g' by 1 bar" in result.reason


@both_methods
def test_the_stop_rule_ends_a_study_once_little_is_left_to_gain(method):
    endless = study(agent(bowl(0.8)), agent(bowl(0.6)), rounds=None, limits={"g": {"max": 1}})
    result = dmabo.run(endless | {"stop": {"tolerance": 0.003}}, method=method)
    assert (result.status, "stop rule" in result.detail) == ("finished", True)
    assert result.rounds < 40
    a, b = kept(result)
    assert (a - 0.8) ** 2 + (b - 0.6) ** 2 <= 0.08 + 0.003


def test_after_one_round_it_recommends_what_was_tried():
    result = dmabo.run(study(agent(bowl(0.3)), rounds=1))
    assert kept(result) == pytest.approx([result.experiments["a"][0].settings["x"]], abs=0.01)


def test_a_recommendation_that_rests_on_one_reading_claims_no_precision():
    recommendation = dmabo.run(study(agent(lambda x: {"f": 5 + x}), rounds=1)).recommendation
    assert recommendation.objective_sd == pytest.approx(recommendation.objective)


def noisy_bowl(x, seed):
    return {"f": (x - 0.3) ** 2 + random.Random(seed).gauss(0, 0.01)}


def test_a_finite_study_ends_by_running_it_and_states_what_those_rounds_measured():
    result = dmabo.run(study(agent(noisy_bowl), agent(noisy_bowl), rounds=32))
    assert result.recommendation.confirmed_rounds == 4
    assert tried(result)[-4:].tolist() == [kept(result)] * 4
    assert result.recommendation.objective == pytest.approx(np.mean([one.objective for one in result.history[-4:]]))


def test_the_stop_rule_has_its_closing_rounds_too():
    result = dmabo.run(study(agent(noisy_bowl), rounds=None, stop={"tolerance": 0.02}, method={"confirm": 3}))
    assert result.recommendation.confirmed_rounds == 3
    assert tried(result)[-3:].tolist() == [kept(result)] * 3


@pytest.mark.parametrize("confirm", [None, 0])
def test_the_stated_total_of_many_noisy_sites_does_not_flatter(confirm):
    run = trust.noisy("fans", 30, 3, 0, confirm)
    assert run.stated_cost == pytest.approx(run.kept_cost, abs=2.5 * run.sd)
    assert run.sd < 0.005 * run.kept_cost


def test_poor_forecasts_are_said_and_keep_the_stop_rule_from_claiming_success():
    def erratic(x, round):
        return {"f": (x - 0.3) ** 2 + (round > 6) * (round % 2) * (-3) ** (round // 2)}

    result = dmabo.run(study(agent(erratic), rounds=16, stop={"tolerance": 1e9}, method={"confirm": 8}))
    assert "the forecasts of a have been poor" in result.recommendation.doubts[0]
    assert "stop rule" not in result.detail
