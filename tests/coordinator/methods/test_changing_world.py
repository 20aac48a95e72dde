import math
import random
from statistics import fmean

import numpy as np
import pytest

import dmabo
from tests.studies import UNIT, agent, kept, study, tried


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


def test_a_limit_holds_on_the_hottest_day_yet_and_in_weather_that_the_context_leaves_out():
    def heatwave(round):
        return {"outdoor": outdoors(round)["outdoor"] + 7 * (round == 40)}

    def humid(x, outdoor, round):
        return {"f": (x - 1) ** 2, "g": x + (outdoor - 30) / 30 + random.Random(round).gauss(0, 0.02)}

    site = agent(humid, {"context": ["outdoor"]})
    site["oracle"]["context"] = heatwave
    totals = [r.limits["g"].total for r in dmabo.run(study(site, site, rounds=40, limits={"g": {"max": 1}})).history]
    assert heatwave(40)["outdoor"] > 38
    assert totals[-1] == pytest.approx(0.95, abs=0.1)
    assert np.mean(np.array(totals[10:]) > 1) < 0.3
    assert fmean(totals[10:]) > 0.9


def test_context_stays_at_the_site():
    result = dmabo.run(study(building("totals"), rounds=3, limits={"g": {"max": 1}}))
    assert "outdoor" not in result.model_dump_json()


def test_forgetting_recovers_from_a_step_change():
    def run(site):
        ageing = agent(lambda x, round: {"f": (x - (0.25 if round <= 40 else 0.75)) ** 2}, site)
        result = dmabo.run(study(ageing, rounds=85))
        return abs(kept(result)[0] - 0.75), ((tried(result)[55:] - 0.75) ** 2).mean()

    (error, regret), (_, stubborn_regret) = run({"forget": 30}), run({})
    assert error < 0.05
    assert regret < stubborn_regret / 2


def stepping(x, y, round, seed):
    return {"f": (x - 0.4) ** 2 + (y - (0.3 if round <= 30 else 0.7)) ** 2 + random.Random(seed).gauss(0, 0.003)}


def forgetful(oracle, rounds):
    return study(agent(oracle, {"forget": 30}, x=UNIT, y=UNIT), rounds=rounds)


def test_forgetting_costs_little_before_a_step_and_fifteen_rounds_after_it():
    (past,) = dmabo.run(forgetful(stepping, 60)).experiments.values()
    regret = [e.objective for e in past]
    assert max(fmean(regret[20:30]), fmean(regret[45:])) < 0.005


@pytest.mark.parametrize("pause", [30, 31, 32, 36])
def test_a_study_that_is_resumed_around_a_step_equals_an_uninterrupted_one(tmp_path, pause):
    dmabo.run(forgetful(stepping, pause), state=tmp_path)
    resumed, whole = (dmabo.run(forgetful(stepping, 40), state=state) for state in (tmp_path, None))
    assert resumed.experiments == whole.experiments


def test_forgetting_follows_a_steady_drift():
    ageing = agent(lambda x, round: {"f": (x - 0.2 - round / 100) ** 2}, {"forget": 20})
    result = dmabo.run(study(ageing, rounds=60))
    assert kept(result)[0] == pytest.approx(0.81, abs=0.02)
    assert np.median(abs(tried(result)[30:].ravel() - 0.2 - np.arange(31, 61) / 100)) < 0.03


def test_a_change_far_from_the_settings_in_use_is_found_in_the_end():
    def oracle(x, round):
        return {"f": (x - 0.2) ** 2 - (round > 20) * max(0.0, 3 * (x - 0.6))}

    assert kept(dmabo.run(study(agent(oracle, {"forget": 5}), rounds=80)))[0] > 0.95


@pytest.mark.parametrize(
    "changes",
    [{}, {"method": "primal-dual"}, {"model": {"length_scale": 0.5, "noise": 0.02}}],
    ids=["clearing", "primal-dual", "fixed kernel"],
)
def test_context_and_forgetting_go_together_and_with_choices_failures_and_a_context_that_never_moves(changes):
    def oracle(x, mode, outdoor, round):
        if round in (1, 9):
            raise RuntimeError("no reading")
        return {"f": (x - 1) ** 2 + 0.3 * (mode == "old"), "g": x + (outdoor - 30) / 40 + 0.2 * (round > 20)}

    site = agent(oracle, {"context": ["outdoor", "open"], "forget": 15}, x=UNIT, mode={"choices": ["old", "new"]})
    site["oracle"]["context"] = lambda round: outdoors(round) | {"open": 0}
    result = dmabo.run(study(site, rounds=45, limits={"g": {"max": 0.7}}, **changes))
    best = 0.5 - (outdoors(46)["outdoor"] - 30) / 40
    assert kept(result, "mode") == ["new"]
    assert kept(result)[0] < best + 0.02
    if "model" not in changes:  # a fixed kernel cannot learn that little drifts, so it keeps a wide margin
        assert kept(result)[0] > best - 0.06
