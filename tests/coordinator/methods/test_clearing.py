import numpy as np
import pytest

import dmabo
from benchmarks import problems
from benchmarks.scoring import by_dmabo, score
from tests.studies import UNIT, agent, bowl, kept, study, tried

BOWLS = [agent(bowl(centre)) for centre in (0.2, 0.5, 0.8)]


@pytest.mark.parametrize(
    ("balance", "row", "low", "high", "best"),
    [
        ({"sum": "x", "equals": 2.1}, [1, 1, 1], 2.1, 2.1, [0.4, 0.7, 1.0]),
        ({"sum": "x", "equals": 3}, [1, 1, 1], 3, 3, [1, 1, 1]),
        ({"sum": "x", "max": 1.2}, [1, 1, 1], 0, 1.2, [0.1, 0.4, 0.7]),
        ({"sum": "x", "min": 1.8, "max": 2.5}, [1, 1, 1], 1.8, 2.5, [0.3, 0.6, 0.9]),
        ({"sum": "x", "max": 2.5}, [1, 1, 1], 0, 2.5, [0.2, 0.5, 0.8]),
        ({"sum": "x", "equals": 0.6, "agents": ["a", "c"]}, [1, 0, 1], 0.6, 0.6, [0, 0.5, 0.6]),
        ({"terms": {"a.x": 2, "c.x": -1}, "equals": 0}, [2, 0, -1], 0, 0, [0.36, 0.5, 0.72]),
        ({"agree": "x"}, [1, 0, -1], 0, 0, [0.5, 0.5, 0.5]),
        ({"agree": "x", "agents": ["b", "c"]}, [0, 1, -1], 0, 0, [0.2, 0.65, 0.65]),
    ],
)
def test_each_kind_of_balance_holds_in_every_round(balance, row, low, high, best):
    result = dmabo.run(study(*BOWLS, rounds=12, balances={"rule": balance}))
    totals = np.vstack([tried(result), kept(result)]) @ row
    assert (low - 1e-8 <= totals).all()
    assert (totals <= high + 1e-8).all()
    assert kept(result) == pytest.approx(best, abs=0.04)


def test_several_limits_and_balances_at_once_with_a_redundant_row():
    def site(centre):
        def oracle(x, y, z):
            return {"f": (x - centre) ** 2 + (y - centre) ** 2 + (z - 0.9) ** 2, "heat": z, "flow": x + y}

        return agent(oracle, x=UNIT, y=UNIT, z=UNIT)

    balances = {
        "x": {"sum": "x", "equals": 1.2},
        "twice": {"terms": {"a.x": 2, "b.x": 2, "c.x": 2}, "equals": 2.4},
        "y": {"agree": "y"},
        "own": {"terms": {"a.x": 1, "a.y": 1}, "max": 0.9},
    }
    limits = {"heat": {"max": 1.8}, "flow": {"min": 3.0, "max": 5}}
    result = dmabo.run(study(*map(site, (0.2, 0.5, 0.8)), rounds=25, balances=balances, limits=limits))
    x, y = tried(result), tried(result, "y")
    np.testing.assert_allclose(x.sum(axis=1), 1.2, atol=1e-8)
    np.testing.assert_allclose(np.ptp(y, axis=1), 0, atol=1e-8)
    assert (x[:, 0] + y[:, 0] <= 0.9 + 1e-8).all()
    assert kept(result) + kept(result, "y") + kept(result, "z") == pytest.approx([0.1, 0.4, 0.7] + [0.6] * 6, abs=0.07)
    assert sum(kept(result, "z")) <= 1.8
    assert sum(kept(result) + kept(result, "y")) >= 3


@pytest.mark.parametrize("seed", range(6))
def test_random_balances_over_shared_parameters_hold_from_the_first_round(seed):
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((3, 6)) * (rng.random((3, 6)) < 0.7) * 10.0 ** rng.integers(-4, 4, (3, 1))
    b, names = A @ rng.random(6), [f"{who}.{what}" for what in "xy" for who in "abc"]
    balances = {f"r{k}": {"terms": dict(zip(names, A[k].tolist(), strict=True)), "equals": b[k]} for k in range(3)}
    site = agent(lambda x, y: {"f": np.sin(9 * x) + (y - x) ** 2}, x=UNIT, y=UNIT)
    result = dmabo.run(study(site, site, site, rounds=7, balances=balances), seed=seed)
    misses = np.hstack([tried(result), tried(result, "y")]) @ A.T - b
    assert (np.abs(misses) <= 1e-6 * np.abs(A).sum(axis=1)).all()


def test_every_kind_of_parameter_in_one_balance():
    def oracle(x, mode):
        return {"f": (x - 5) ** 2 + {"eco": 0, "boost": 9, "off": 20}[mode]}

    kinds = [{"min": 0, "max": 9, "type": "int"}, {"min": 0, "max": 9, "step": 1.5}, {"choices": [1, 2, 4, 8]}]
    kinds.append({"min": 0.1, "max": 9, "log": True})
    agents = [agent(oracle, x=kind, mode={"choices": ["boost", "eco", "off"]}) for kind in kinds]
    result = dmabo.run(study(*agents, rounds=25, balances={"x": {"sum": "x", "equals": 17.2}}))
    np.testing.assert_allclose(tried(result).sum(axis=1), 17.2, atol=1e-8)
    assert kept(result, "mode") == ["eco"] * 4
    assert kept(result) == pytest.approx([4, 4.5, 4, 4.7]) or kept(result) == pytest.approx([5, 4.5, 4, 3.7])


def test_wide_integers_meet_a_balance_exactly():
    agents = [agent(bowl(centre), x={"min": 0, "max": 1000, "type": "int"}) for centre in (200, 500, 800)]
    result = dmabo.run(study(*agents, rounds=10, balances={"x": {"sum": "x", "equals": 1203}}))
    assert set(tried(result).sum(axis=1)) == {1203}


def test_a_remainder_that_integers_leave_is_carried_and_shown():
    agents = [agent(bowl(centre), x={"min": 0, "max": 9, "type": "int"}) for centre in (2, 6)]
    result = dmabo.run(study(*agents, rounds=12, balances={"x": {"sum": "x", "equals": 7.25}}))
    totals = tried(result).sum(axis=1)
    assert set(totals) == {7, 8}
    assert [r.balances["x"].carried for r in result.history] == pytest.approx((totals - 7.25).cumsum())
    assert max(r.metrics.shift for r in result.history) <= 0.5
    assert result.recommendation.balances["x"].miss == -0.25
    assert "x is missed by 0.25" in result.recommendation.notes[0]


def test_overshoot_is_paid_back_and_the_price_is_the_true_one():
    """The optimum has each agent at 0.3, where one more unit of g is worth 2 (0.8 - 0.3)."""
    result = dmabo.run(study(*[agent(bowl(0.8))] * 3, rounds=35, limits={"g": {"max": 0.9}}))
    assert max(r.metrics.violation for r in result.history) > 0.5
    assert result.latest.metrics.violation < 0.05
    assert result.latest.limits["g"].price == pytest.approx(1.0, abs=0.1)


def test_a_study_begins_at_its_start_and_moves_no_faster_than_allowed():
    agents = [agent(bowl(c), x=UNIT | {"start": s, "max_move": 0.1}) for c, s in ((0.2, 0.9), (0.8, 0.1))]
    result = dmabo.run(study(*agents, balances={"x": {"sum": "x", "equals": 1}}))
    assert tried(result)[0].tolist() == [0.9, 0.1]
    assert np.abs(np.diff(tried(result), axis=0)).max() <= 0.1 + 1e-9
    np.testing.assert_allclose(tried(result).sum(axis=1), 1)
    assert kept(result) == pytest.approx([0.2, 0.8], abs=0.03)


def test_a_site_keeps_its_own_limit():
    guarded = agent(bowl(0.9), {"limits": {"g": {"max": 0.3}}})
    result = dmabo.run(study(guarded, agent(bowl(0.5)), balances={"x": {"sum": "x", "equals": 1}}))
    assert 0.28 < kept(result)[0] <= 0.3
    assert tried(result)[8:, 0].max() < 0.32


def test_a_cautious_limit_works_outward_from_the_start():
    agents = [agent(bowl(0.9), x=UNIT | {"start": 0.1})] * 2
    result = dmabo.run(study(*agents, rounds=25, limits={"g": {"max": 1, "cautious": True}}))
    assert tried(result).sum(axis=1).max() <= 1
    assert sum(kept(result)) > 0.97


def test_a_large_fleet_meets_its_balance_and_limit():
    centres = np.random.default_rng(0).random(140)
    agents = {f"a{i}": agent(lambda x, c=c: {"f": (x - c) ** 2, "g": x * x}) for i, c in enumerate(centres)}
    budgets = {"balances": {"x": {"sum": "x", "equals": 63}}, "limits": {"g": {"max": 33}}}
    result = dmabo.run(study(rounds=7, **budgets) | {"agents": agents})
    np.testing.assert_allclose(tried(result).sum(axis=1), 63, atol=1e-6)
    assert np.square(kept(result)).sum() == pytest.approx(33, rel=0.02)


def test_twelve_rippled_vehicles_agree_on_the_best_speed():
    instance = problems.platoon(1, vehicles=12)
    outcome = score(instance, by_dmabo(instance, 0, rounds=30))
    assert np.abs(outcome.miss).max() < 1e-8
    assert outcome.kept.regret[0] < 0.2


def test_a_rippled_problem_with_a_limit_and_a_balance():
    """About one instance in ten ends in a local optimum."""
    outcomes = [score(one, by_dmabo(one, 0, rounds=50)) for one in map(problems.ripples, range(3))]
    assert max(np.abs(outcome.miss).max() for outcome in outcomes) < 1e-8
    assert np.median([outcome.kept.regret[0] for outcome in outcomes]) < 0.05
    assert max(outcome.kept.excess.max() for outcome in outcomes) < 0.01


def test_three_points_recommends_the_optimum_that_prices_never_reach():
    assert kept(dmabo.run(problems.three_points(0).study)) == [0]


def test_a_large_fleet_finds_the_only_settings_that_fit_a_tight_limit():
    def site(dip):
        def oracle(x):
            return {"f": 0.1 * (x - 0.5) ** 2, "g": (x - 0.5) ** 2 - np.exp(-(((x - dip) / 0.1) ** 2))}

        return agent(oracle)

    fleet = [site(dip) for dip in [0.1, 0.15, 0.85, 0.9] * 4]
    result = dmabo.run(study(*fleet, rounds=30, limits={"g": {"max": -0.75 * len(fleet)}}))
    assert max(r.limits["g"].excess for r in result.history[-3:]) < 0.1
    assert result.recommendation is not None
