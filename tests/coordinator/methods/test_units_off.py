"""Units that are off or within a range."""

import numpy as np
import pytest

import dmabo
from benchmarks.chillers import THREE
from dmabo_common.errors import BadInput
from tests.studies import TUNING_ONLY, agent, kept, study, tried
from tests.support import ROOT

LOAD = {"min": 0.4, "max": 1, "off": 0}


def unit(idle, slope=1.0):
    return lambda x: {"f": idle + slope * x**2 if x else 0.0}


def total(amount):
    return {"load": {"sum": "x", "equals": amount}}


def in_gap(loads):
    return ((np.asarray(loads) > 0) & (np.asarray(loads) < LOAD["min"])).any()


def test_the_example_stops_its_worst_chiller():
    result = dmabo.run(ROOT / "examples/chillers/study.yaml", rounds=16)
    assert tried(result, "load").sum(axis=1) == pytest.approx(1200, rel=1e-9)
    assert {one.status for past in result.experiments.values() for one in past} == {"ok"}
    assert kept(result, "load")[0] == 0
    assert THREE.power(np.array(kept(result, "load")) / 800) == pytest.approx(832.3, rel=0.005)


@pytest.mark.parametrize(("count", "amount"), [(3, 0.4), (3, 1.81), (10, 1.9)])
def test_a_total_that_few_choices_of_units_can_give_is_met_in_every_round(count, amount):
    narrow = {"min": 0.4, "max": 0.45, "off": 0}, {"min": 0.9, "max": 1, "off": 0}
    units = [agent(unit(0.1 * at), x=narrow[at % 2]) for at in range(count)]
    result = dmabo.run(study(*units, rounds=4, balances=total(amount)))
    assert tried(result).sum(axis=1) == pytest.approx(amount, rel=1e-9)
    assert sum(kept(result)) == pytest.approx(amount, rel=1e-9)
    assert not in_gap(tried(result))


def test_one_site_chooses_among_several_units():
    def plant(**loads):
        return {"f": sum(idle + x**2 for idle, x in zip((0.3, 0.3, 1.0), loads.values(), strict=True) if x)}

    balance = {"load": {"terms": {"a.p": 1, "a.q": 1, "a.r": 1}, "equals": 1.3}}
    result = dmabo.run(study(agent(plant, p=LOAD, q=LOAD, r=LOAD), rounds=14, balances=balance))
    loads = np.hstack([tried(result, name) for name in "pqr"])
    assert loads.sum(axis=1) == pytest.approx(1.3, rel=1e-9)
    assert not in_gap(loads)
    assert plant(**result.recommendation.settings["a"])["f"] == pytest.approx(1.445, rel=0.01)


@pytest.mark.parametrize(("idle", "best"), [(0.5, 0), (-2, 0.4)])
def test_agents_agree_on_off_or_on_a_load(idle, best):
    units = agent(unit(idle), x=LOAD), agent(unit(idle, 2), x=LOAD | {"min": 0.3})
    result = dmabo.run(study(*units, rounds=6, balances={"same": {"agree": "x"}}))
    assert np.ptp(tried(result), axis=1) == pytest.approx(0, abs=1e-9)
    assert kept(result) == pytest.approx([best, best], abs=0.01)


@pytest.mark.parametrize("share", ["all", "minimal"])
def test_primal_dual_keeps_out_of_the_gap(share):
    asked = []

    def watched(idle):
        return lambda x: asked.append(x) or unit(idle)(x)

    units = [agent(watched(idle), {"share": share}, x=LOAD) for idle in (0.1, 0.1, 1)]
    dmabo.run(study(*units, rounds=5, balances=total(1.3), method="primal-dual"))
    assert 0 in asked
    assert not in_gap(asked)


def test_a_slow_unit_ramps_down_to_its_least_load_and_then_stops():
    result = dmabo.run(study(agent(unit(1), x=LOAD | {"start": 0.7, "max_move": 0.1}), rounds=12))
    loads = tried(result)[:, 0]
    assert np.abs(np.diff(np.maximum(loads, 0.4))).max() <= 0.1 + 1e-9
    assert loads[np.flatnonzero(loads == 0)[0] - 1] == pytest.approx(0.4, abs=0.012)
    assert kept(result) == [0]


def test_a_value_that_was_applied_in_the_gap_is_never_asked_for():
    asked = []

    def sagging(x):
        asked.append(x)
        return {"f": 0.9 * x if x else 5.0, "applied": {"x": 0.9 * x or "off"}}

    result = dmabo.run(study(agent(sagging, x=LOAD), rounds=10))
    assert tried(result).min(initial=1, where=tried(result) > 0) == pytest.approx(0.36)
    assert not in_gap(asked + kept(result))


def test_a_total_in_the_gap_is_refused():
    units = agent(unit(1), x={"min": 0.8, "max": 1, "off": 0}), agent(unit(1), x={"min": -1, "max": -0.8, "off": 0})
    with pytest.raises(BadInput, match="whichever units are off"):
        dmabo.run(study(*units, balances=total(0.5)))


def test_a_resumed_study_goes_on_as_it_would_have_and_keeps_its_off(tmp_path):
    def plant(load):
        return study(*(agent(unit(idle), x=load) for idle in (0.1, 0.6)), balances=total(0.9), method=TUNING_ONLY)

    dmabo.run(plant(LOAD), rounds=3, state=tmp_path)
    resumed = dmabo.run(plant(LOAD), rounds=6, state=tmp_path)
    np.testing.assert_array_equal(tried(resumed), tried(dmabo.run(plant(LOAD), rounds=6)))
    with pytest.raises(BadInput, match="off"):
        dmabo.run(plant(LOAD | {"off": 0.1}), rounds=7, state=tmp_path)
