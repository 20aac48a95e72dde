"""Readings that are taken in one place, and moved by every site."""

import random
import threading

import numpy as np
import pytest

import dmabo
from dmabo_common.errors import BadInput
from dmabo_common.schema.study_file import load_study
from tests.studies import TUNING_ONLY, UNIT, agent, bowl, kept, study

BARE = {"parameters": {"x": UNIT}}
METERED = {"minimize": "f", "meter": "m"}


def meter(function, **keys):
    """`function` takes the sites' values of x."""

    def oracle(settings, round, seed):
        return function(np.array([one["x"] for one in settings.values()]), round, random.Random(seed))

    return {"m": {"oracle": {"python": oracle}, **keys}}


def coupled(x, round, rng):
    """Each site's best setting depends on the other's. The least is 1, at 0.6 and 0.3."""
    return {"f": 1 + 4 * (x[0] + x[1] - 0.9) ** 2 + (x[0] - x[1] - 0.3) ** 2, "g": x[0] * x[1]}


def tried(result):
    """As `tests.studies.tried`, without the meter, which has no settings."""
    return np.array([[one.settings["x"] for one in past] for name, past in result.experiments.items() if name != "m"]).T


def test_sites_with_no_oracle_find_a_joint_optimum_and_its_figure_is_measured():
    result = dmabo.run(study(BARE, BARE, rounds=20, objective=METERED, meters=meter(coupled)))
    assert kept(result) == pytest.approx([0.6, 0.3], abs=0.02)
    assert result.recommendation.objective == pytest.approx(coupled(np.array(kept(result)), 0, None)["f"])
    assert (result.recommendation.at_site, result.experiments["m"][-1].settings) == ([], None)


def test_a_main_meter_over_chillers_keeps_their_balance_exact():
    curves = [(100.95, 818.61, -973.43, 788.55), (66.598, 606.34, -380.58, 275.95), (130.09, 304.5, 14.377, 99.8)]

    def power(x, *_):
        return {"f": sum(map(np.polynomial.polynomial.polyval, x, curves))}

    sites, load = [{"parameters": {"x": {"min": 0.3, "max": 1}}}] * 3, {"load": {"sum": "x", "equals": 2.1}}
    result = dmabo.run(study(*sites, rounds=18, objective=METERED, meters=meter(power), balances=load))
    assert tried(result).sum(axis=1) == pytest.approx(2.1)
    assert result.recommendation.objective == pytest.approx(power(kept(result))["f"]) == pytest.approx(1244.3, abs=1)


def test_a_metered_limit_is_shared_with_the_sites_own_costs_and_survives_a_wrong_reading():
    def product(x, round, rng):
        return {"g": (x[0] * x[1] + rng.gauss(0, 0.002)) * (round != 12)}

    limits = {"g": {"max": 0.25, "meter": "m"}}
    result = dmabo.run(study(agent(bowl(0.8)), agent(bowl(0.8)), rounds=24, limits=limits, meters=meter(product)))
    assert kept(result) == pytest.approx([0.5, 0.5], abs=0.04)
    assert np.prod(kept(result)) <= 0.25
    assert result.history[11].suspect == ["m"]


def test_sites_agree_on_steps_under_a_meter():
    stepped = {"parameters": {"x": UNIT | {"step": 0.05}}}
    keys = {"objective": METERED, "meters": meter(coupled), "balances": {"same": {"agree": "x"}}}
    result = dmabo.run(study(stepped, stepped, rounds=12, **keys))
    assert (np.ptp(tried(result), axis=1).max(), kept(result)) == (0, [0.45, 0.45])


def test_a_cautious_metered_limit_is_approached_from_the_start():
    sites = [agent(bowl(0.9), x=UNIT | {"start": 0.2})] * 2
    limits = {"g": {"max": 0.25, "meter": "m", "cautious": True}}
    result = dmabo.run(study(*sites, rounds=20, limits=limits, meters=meter(coupled)))
    assert 0.2 < tried(result).prod(axis=1).max() <= 0.25


def test_a_meter_with_context_verifies_a_gain():
    def oracle(settings, outdoor):
        return {"f": coupled([one["x"] for one in settings.values()], 0, None)["f"] + outdoor}

    weather = {"python": oracle, "context": lambda round: {"outdoor": random.Random(round).random()}}
    sites, meters = (
        [{"parameters": {"x": UNIT | {"start": 0.1}}}] * 2,
        {"m": {"oracle": weather, "context": ["outdoor"]}},
    )
    gain = dmabo.run(study(*sites, rounds=16, objective=METERED, meters=meters, verify={"rounds": 8})).gain
    assert (gain.verified, gain.mean) == (True, pytest.approx(2.05, abs=0.15))


def test_a_round_in_which_a_site_fails_has_no_reading_and_a_resumed_study_goes_on_to_the_bit(tmp_path):
    def writes(x, round):
        if round == 5:
            raise ConnectionError

    plan = study(agent(writes), BARE, objective=METERED, meters=meter(coupled), method=TUNING_ONLY)
    dmabo.run(plan, rounds=5, state=tmp_path)
    resumed = dmabo.run(plan, rounds=9, state=tmp_path)
    assert resumed.experiments == dmabo.run(plan, rounds=9).experiments
    assert (resumed.experiments["m"][4].status, resumed.history[4].objective) == ("interrupted", None)
    assert "a had no result" in resumed.experiments["m"][4].error

    wider = {"parameters": {"x": {"min": 0, "max": 2}}}
    for sites, words in (
        ([agent(writes), wider], "parameters cannot change"),
        ([agent(writes)], "sites cannot change"),
    ):
        with pytest.raises(BadInput, match=words):
            dmabo.run(plan | {"agents": study(*sites)["agents"]}, rounds=12, state=tmp_path, amend=True)


@pytest.mark.parametrize("pull", [0.3, 0])
def test_sites_that_are_coupled_and_have_no_meter_are_told_so(pull):
    settings, everyone = [0, 0], threading.Barrier(2, timeout=60)

    def site(at):
        def oracle(x, y, seed):
            settings[at] = x
            everyone.wait()
            cost = (x - 0.7) ** 2 + (y - 0.3) ** 2 + pull * settings[1 - at] + random.Random(seed).gauss(0, 0.01)
            everyone.wait()
            return {"f": cost}

        return agent(oracle, x=UNIT, y=UNIT)

    doubts = dmabo.run(study(site(0), site(1), rounds=30)).recommendation.doubts
    assert any("seem to be coupled" in doubt for doubt in doubts) == bool(pull)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"objective": METERED | {"meter": "n"}}, "objective.meter: unknown meter 'n'"),
        ({"meters": None}, "unknown meter 'm'.*under `meters:`"),
        ({"objective": {"minimize": "f"}}, "nothing uses the meter"),
        ({"objective": {"minimize": "f"}, "limits": {"g": {"max": 1, "meter": "m"}}}, "agents.a: it has no `oracle`"),
        ({"method": "primal-dual"}, "cannot take a meter.*clearing"),
        ({"limits": {"g": {"max": 1, "meter": "m", "agents": ["a"]}}}, "moved by every site"),
        ({"limits": {"g": {"max": 1, "agents": ["m"]}}}, "unknown agent 'm'"),
        ({"meters": meter(coupled, parameters={"x": UNIT})}, "meters.m.parameters: a meter only reads"),
        ({"agents": {"m": BARE}}, "an agent is also called 'm'"),
    ],
)
def test_mistakes_are_refused_at_load(keys, words):
    with pytest.raises(BadInput, match=f"(?s){words}"):
        load_study(study(BARE, BARE, objective=METERED, meters=meter(coupled)) | keys)
