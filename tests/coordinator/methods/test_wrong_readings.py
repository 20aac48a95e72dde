"""Spikes, dropouts and slipped decimal points are set aside. Cliffs and steps are believed."""

import random

import numpy as np
import pytest

import dmabo
from benchmarks import plants, trust
from tests.studies import TUNING_ONLY, UNIT, agent, both_methods, bowl, kept, study, tried


def spoiled(instance, site, reading, when, value):
    """The instance's study, in which the site reports `value` for that reading in the rounds `when`."""
    agents, oracle = instance.study["agents"], instance.study["agents"][site]["oracle"]["python"]

    def faulty(round, seed, **settings):
        return oracle(seed, **settings) | ({reading: value} if round in when else {})

    return instance.study | {"agents": agents | {site: agents[site] | {"oracle": {"python": faulty}}}}


def suspects(result, site="a"):
    return {one.round: list(one.suspect) for one in result.experiments[site] if one.suspect}


@pytest.mark.parametrize(("wrong", "when"), [(0, 10), (60, 10), (6553.5, 10), (-999, 10), (6553.5, 1), (0, 40)])
def test_one_wrong_reading_of_a_shared_limit_is_marked_and_stays_out_of_the_ledger(wrong, when):
    result = dmabo.run(spoiled(plants.heaters(0), "a", "power", [when], wrong), seed=1)
    assert suspects(result) == {when: ["power"]}
    assert result.experiments["a"][when - 1].readings["power"] == wrong
    assert result.history[when - 1].suspect == ["a"]
    use = tried(result, "load")[10:].sum(axis=1)
    assert use.max() < 105 and use[10:].min() > 95
    assert kept(result, "load") == pytest.approx([50, 50], abs=4)
    assert 99 < sum(kept(result, "load")) <= 100


@both_methods
@pytest.mark.parametrize("wrong", [0, 3276.7])
def test_a_thermocouple_dropout_does_not_lift_a_sites_own_limit(method, wrong):
    result = dmabo.run(spoiled(plants.oven(0), "a", "wall", [8], wrong), method=method)
    assert suspects(result) == {8: ["wall"]}
    assert tried(result, "firing")[8:].max() < 0.775
    assert 0.735 < kept(result, "firing")[0] <= 0.75
    wall = result.recommendation.site_limits["a"]["wall"]
    assert (wall.max, wall.total) == (350, pytest.approx(200 + 200 * kept(result, "firing")[0], abs=3 * wall.sd))


@both_methods
@pytest.mark.parametrize("wrong", [0, 1010])
def test_a_wrong_cost_moves_neither_the_recommendation_nor_its_figure(method, wrong):
    instance = plants.bowls(0)
    recommended = dmabo.run(spoiled(instance, "a", "cost", [8], wrong), seed=2, method=method).recommendation
    truth = sum(instance.truths[name](**settings)["cost"] for name, settings in recommended.settings.items())
    assert truth == pytest.approx(201.8, abs=0.4)
    assert recommended.objective == pytest.approx(truth, abs=3 * recommended.objective_sd)
    assert recommended.objective_sd < 0.5


@pytest.mark.parametrize("seed", range(2))
def test_one_reading_in_twenty_is_wrong(seed):
    dirty, clean = (trust.dirty("oven", "clearing", dirt, seed) for dirt in ("5%", "clean"))
    assert dirty.suspects
    assert trust.survives(dirty, clean, within=0.03)


def test_a_sensor_that_sticks_for_a_while_is_doubted_once_it_recovers():
    result = dmabo.run(spoiled(plants.heaters(0), "a", "power", range(15, 19), 0), seed=1)
    assert [round for round in suspects(result) if round > 10] == [15, 16, 17, 18]
    assert 99 < sum(kept(result, "load")) <= 100


@both_methods
def test_clean_readings_raise_no_suspicion(method):
    result = dmabo.run(study(agent(bowl(0.7)), agent(bowl(0.6)), rounds=30, limits={"g": {"max": 1}}), method=method)
    assert not any(one.suspect for one in result.history)


@pytest.mark.parametrize("seed", range(3))
def test_a_real_cliff_in_a_limit_is_believed(seed):
    def compressor(x, seed):
        return {"f": -x, "g": x + 5 * (x > 0.6) + random.Random(seed).gauss(0, 0.005)}

    result = dmabo.run(study(agent(compressor), rounds=35, limits={"g": {"max": 1}}), seed=seed)
    assert 0.53 < kept(result)[0] <= 0.6
    assert (tried(result)[25:] > 0.6).sum() <= 1


def test_a_real_step_in_time_is_believed_and_counted():
    def fouling(x, round, seed):
        return {"f": -x, "g": x + 0.4 * (round > 20) + random.Random(seed).gauss(0, 0.005)}

    result = dmabo.run(study(agent(fouling, {"forget": 20}), rounds=40, limits={"g": {"max": 0.8}}))
    assert not suspects(result)
    assert result.history[20].limits["g"].excess == pytest.approx(0.4, abs=0.05)
    assert kept(result)[0] == pytest.approx(0.39, abs=0.02)


@pytest.mark.parametrize("unit", [1, 1e-3])
def test_a_load_that_idles_at_next_to_nothing_is_no_failure_in_any_unit(unit):
    load = agent(lambda x: {"f": -x, "g": unit * (0.001 if x < 0.5 else 2000 + 2000 * x)})
    result = dmabo.run(study(load, rounds=25, limits={"g": {"max": 3500 * unit}}))
    assert {one.status for one in result.experiments["a"]} == {"ok"}
    assert kept(result) == pytest.approx([0.75], abs=1e-3)


def test_a_fixed_kernel_believes_everything_as_the_paper_does():
    fixed = {"model": {"length_scale": 0.5, "noise": 1, "variance": 1e4}, "rounds": 12}
    result = dmabo.run(spoiled(plants.heaters(0), "a", "power", [10], 6553.5) | fixed, method="primal-dual")
    assert not suspects(result)


@pytest.mark.parametrize("pause", [2, 10, 11])
def test_a_study_that_is_resumed_around_a_wrong_reading_equals_an_uninterrupted_one(tmp_path, pause):
    dirty = spoiled(plants.heaters(0), "a", "power", [2, 10], 6553.5) | {"method": TUNING_ONLY}
    dmabo.run(dirty, rounds=pause, state=tmp_path)
    resumed, whole = (dmabo.run(dirty, rounds=16, state=state) for state in (tmp_path, None))
    assert list(suspects(whole)) == [2, 10]
    assert resumed.experiments == whole.experiments


def test_wrong_rows_in_a_history_are_set_aside(tmp_path):
    rows = [(x, {7: 1e6, 23: -50}.get(at, (x - 0.3) ** 2)) for at, x in enumerate(np.linspace(0, 1, 40))]
    (tmp_path / "past.csv").write_text("x,f\n" + "".join(f"{x},{f}\n" for x, f in rows))
    site = agent(bowl(0.3), {"history": str(tmp_path / "past.csv")}, x=UNIT)
    assert kept(dmabo.run(study(site, rounds=4))) == pytest.approx([0.3], abs=0.01)
