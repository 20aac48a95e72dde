import math

import pytest

import dmabo
from tests.methods.studies import agent, kept, study, tried


def outdoors(round):
    return {"outdoor": 30 + 5 * math.sin(2.4 * round)}


def building(share):
    """It would like x = 1, and draws more on a hot day."""

    def oracle(x, outdoor):
        return {"f": (x - 1) ** 2, "g": x + (outdoor - 30) / 20}

    site = agent(oracle, {"context": ["outdoor"], "share": share})
    site["oracle"]["context"] = outdoors
    return site


def test_offers_and_the_recommendation_follow_the_context():
    result = dmabo.run(study(building("all"), building("all"), rounds=35, limits={"g": {"max": 1}}))
    assert [r.limits["g"].total for r in result.history[25:]] == pytest.approx([1] * 10, abs=0.04)
    assert kept(result) == pytest.approx([0.5 - (outdoors(36)["outdoor"] - 30) / 20] * 2, abs=0.03)


def test_context_stays_at_the_site():
    result = dmabo.run(study(building("totals"), rounds=3, limits={"g": {"max": 1}}))
    assert "outdoor" not in result.model_dump_json()


def test_forgetting_recovers_from_a_step_change():
    def run(site):
        ageing = agent(lambda x, round: {"f": (x - (0.25 if round <= 40 else 0.75)) ** 2}, site)
        result = dmabo.run(study(ageing, rounds=85))
        return abs(kept(result)[0] - 0.75), ((tried(result)[-10:] - 0.75) ** 2).mean()

    (error, regret), (_, stubborn_regret) = run({"forget": 30}), run({})
    assert error < 0.05
    assert regret < stubborn_regret / 2
