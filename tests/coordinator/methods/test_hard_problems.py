"""Tight limits, long tails, flat regions and gaps."""

import math
import random

import numpy as np
import pytest

import dmabo
from benchmarks import constrained, plants, trust
from tests.studies import UNIT, agent, bowl, kept, study, tried


@pytest.mark.parametrize(("problem", "seed"), [("gramacy", 0), ("gramacy", 1), ("three-bar-truss", 0), ("g04", 0)])
def test_a_tight_optimum_is_reached_and_no_round_was_better(problem, seed):
    gap, best_round = constrained.our_gaps(problem, "study", seed)
    assert gap < 0.05
    assert gap <= best_round


def test_a_limit_is_met_alike_whether_it_is_the_studys_or_the_sites():
    assert constrained.our_gaps("g24", "study", 0) == pytest.approx(constrained.our_gaps("g24", "site", 0), abs=1e-3)


def goldstein_price(x, z):
    first = 1 + (x + z + 1) ** 2 * (19 - 14 * x + 3 * x * x - 14 * z + 6 * x * z + 3 * z * z)
    return {"f": first * (30 + (2 * x - 3 * z) ** 2 * (18 - 32 * x + 12 * x * x + 48 * z - 36 * x * z + 27 * z * z))}


def fenced_bowl(x, z):
    return {"f": 1000 if x + z > 1.2 else 1 + 4 * (x - 0.6) ** 2 + 4 * (z - 0.45) ** 2}


@pytest.mark.parametrize(
    ("cost", "side", "best"), [(goldstein_price, {"min": -2, "max": 2}, 3), (fenced_bowl, UNIT, 1)]
)
def test_a_long_tail_hides_neither_the_optimum_nor_its_value(cost, side, best):
    recommended = dmabo.run(study(agent(cost, x=side, z=side), rounds=40), seed=1).recommendation
    assert cost(**recommended.settings["a"])["f"] == recommended.objective == pytest.approx(best, rel=0.05)


def island(x, z):
    return {"f": -max(0, 90 * (1 - ((x - 0.72) ** 2 + (z - 0.31) ** 2) / 0.15**2))}


@pytest.mark.parametrize(("seed", "stop"), [(1, None), (7, None), (1, {"tolerance": 1})])
def test_an_island_in_a_flat_region_is_found_before_the_stop_rule_is_met(seed, stop):
    result = dmabo.run(study(agent(island, x=UNIT, z=UNIT), rounds=60, stop=stop), seed=seed)
    assert result.recommendation.objective == pytest.approx(-90, abs=1)


def test_the_best_of_a_few_unrelated_choices_is_found():
    table, letters = np.random.default_rng(102).normal(0, 1, (4, 4)), {"choices": list("ABCD")}
    site = agent(lambda u, v: {"f": table["ABCD".index(u), "ABCD".index(v)]}, u=letters, v=letters)
    assert dmabo.run(study(site, rounds=40), seed=2).recommendation.objective == table.min()


def test_off_is_tried_among_steps_that_begin_well_above_it():
    steps = {"choices": [0, *(round(0.3 + 0.02 * k, 2) for k in range(36))]}
    chillers = [agent(lambda x, idle=idle: {"f": (x > 0) * (idle + 500 * x * x)}, x=steps) for idle in (400, 100, 100)]
    result = dmabo.run(study(*chillers, rounds=25, balances={"load": {"sum": "x", "equals": 1.6}}))
    assert kept(result) == pytest.approx([0, 0.8, 0.8])


@pytest.mark.parametrize("posed", ["study", "site"])
def test_a_limit_whose_min_is_its_max_is_a_target(posed):
    film = {"limits": {"g": {"min": 50, "max": 50}}}
    site = agent(
        lambda x, z: {"f": x + z / 2, "g": 20 + 60 * x + 25 * z * z}, film if posed == "site" else {}, x=UNIT, z=UNIT
    )
    result = dmabo.run(study(site, rounds=25, **(film if posed == "study" else {})))
    assert kept(result) + kept(result, "z") == pytest.approx([0.5, 0], abs=1e-3)


@pytest.mark.parametrize("seed", [0, 103, 105])
def test_two_sites_meet_a_target_together(seed):
    target = {"g": {"min": 1, "max": 1}}
    result = dmabo.run(study(agent(bowl(0.2)), agent(bowl(0.4)), rounds=20, limits=target), seed=seed)
    assert kept(result) == pytest.approx([0.4, 0.6], abs=0.01)
    assert sum(kept(result)) == pytest.approx(1, abs=1e-3)


def test_cars_under_tight_caps_in_every_slot_get_a_plan():
    slots = [f"p{k}" for k in range(6)]

    def car(wear):
        def charge(**power):
            return {"f": sum((1 + math.sin(k)) * p + wear * p * p for k, p in enumerate(power.values()))} | {
                f"{slot} drawn": p for slot, p in power.items()
            }

        return agent(charge, **{slot: {"min": 0, "max": 7} for slot in slots})

    needs = {name: {"terms": {f"{name}.{slot}": 1 for slot in slots}, "equals": 12} for name in "abc"}
    caps = {f"{slot} drawn": {"max": 6.15} for slot in slots}
    result = dmabo.run(study(*map(car, (0.05, 0.1, 0.15)), rounds=20, limits=caps, balances=needs))
    assert max(sum(kept(result, slot)) for slot in slots) <= 6.15


def test_a_noisy_limit_of_a_sites_own_is_seldom_broken_late():
    runs = [trust.noisy("oven", 0, 4, seed) for seed in range(6)]
    assert np.mean([run.own_loads[15:] > 1.02 for run in runs]) <= 0.1
    assert all(0.95 < run.kept_load <= 1 for run in runs)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_parameter_that_makes_no_difference_comes_to_rest(noise):
    def room(x, lights, seed):
        return {"f": (x - 0.4) ** 2 + random.Random(seed).gauss(0, noise)}

    result = dmabo.run(study(*[agent(room, x=UNIT, lights=UNIT)] * 4, rounds=50, method={"confirm": 0}))
    assert (np.abs(np.diff(tried(result, "lights")[30:], axis=0)) > 0.01).mean() < 0.15
    assert kept(result) == pytest.approx([0.4] * 4, abs=0.06)


def test_a_price_is_shown_only_where_it_is_near_the_true_slope():
    for instance, slope, seen in ((plants.heaters(0), 0.5**0.5, True), (plants.reactors(0), 2.57, False)):
        totals = [next(iter((one.limits | one.balances).values())) for one in dmabo.run(instance.study).history]
        prices = [total.price for total in totals if total.price is not None]
        assert prices == pytest.approx([slope] * len(prices), rel=0.25)
        assert prices or not seen
