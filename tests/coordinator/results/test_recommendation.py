import random

import pytest

import dmabo
from tests.studies import agent, bowl, kept, study

both = pytest.mark.parametrize("method", ["clearing", "primal-dual"])


@both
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


@both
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


@both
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
