"""What users really bring."""

import math
import random

import numpy as np
import pytest

import dmabo
from tests.studies import UNIT, agent, both_methods, bowl, kept, study, tried


def with_history(tmp_path, rows, oracle):
    (tmp_path / "past.csv").write_text("x,f\n" + "".join(f"{x},{f}\n" for x, f in rows))
    return agent(oracle, {"history": str(tmp_path / "past.csv")})


@pytest.mark.parametrize("noise", [0, 0.01])
def test_one_point_repeated_200_times(tmp_path, noise):
    rng = random.Random(0)
    site = with_history(tmp_path, [(0.9, 0.36 + rng.gauss(0, noise)) for _ in range(200)], bowl(0.3))
    assert kept(dmabo.run(study(site))) == pytest.approx([0.3], abs=0.05)


def test_history_skips_the_start_up(tmp_path):
    site = with_history(tmp_path, [(x, (x - 0.3) ** 2) for x in np.linspace(0, 1, 9)], bowl(0.3))
    assert tried(dmabo.run(study(site, rounds=2))) == pytest.approx(0.3, abs=0.05)


@both_methods
@pytest.mark.parametrize("value", [0.0, 7.5])
def test_constant_readings(method, value):
    flat = agent(lambda x: {"f": value, "g": value})
    budgets = {"limits": {"g": {"max": value + 0.4}}, "balances": {"x": {"sum": "x", "equals": 1}}}
    result = dmabo.run(study(flat, agent(bowl(0.6)), rounds=25, **budgets), method=method)
    assert kept(result) == pytest.approx([0.6, 0.4], abs=0.02)


@both_methods
def test_the_size_of_the_readings_does_not_matter(method):
    def run(scale):
        agents = agent(bowl(0.8, scale)), agent(bowl(0.6, scale))
        return kept(dmabo.run(study(*agents, limits={"g": {"max": scale}}), method=method))

    assert run(1) == pytest.approx([0.6, 0.4], abs=0.02)
    # A power of two changes no digit, so any difference would come from a threshold that has a unit.
    assert run(2.0**-30) == pytest.approx(run(1), abs=1e-9)
    assert run(2.0**30) == pytest.approx(run(1), abs=1e-9)
    assert run(3e-9) == pytest.approx([0.6, 0.4], abs=0.02)


def test_a_log_range_of_tiny_values_in_a_balance():
    tiny = {"min": 1e-19, "max": 1e-14, "log": True}
    agents = [agent(lambda x, best=best: {"f": (math.log10(x) - best) ** 2}, x=tiny) for best in (-17.5, -15)]
    result = dmabo.run(study(*agents, rounds=20, balances={"x": {"sum": "x", "equals": 2e-15}}))
    np.testing.assert_allclose(tried(result).sum(axis=1), 2e-15, rtol=1e-6)
    assert np.log10(kept(result)) == pytest.approx([-17.5, -14.7], abs=0.1)


@both_methods
@pytest.mark.parametrize(("marker", "when"), [(1e50, 1), (-1e50, 6), (1e15, 1), (-1e15, 2), (1e15, 6)])
def test_one_absurd_marker(method, marker, when):
    site = agent(lambda x, round: {"f": marker, "g": marker} if round == when else bowl(0.8)(x))
    result = dmabo.run(study(site, agent(bowl(0.6)), rounds=35, limits={"g": {"max": 1}}), method=method)
    assert kept(result) == pytest.approx([0.6, 0.4], abs=0.05)
    assert tried(result)[-10:].sum(axis=1).mean() == pytest.approx(1, abs=0.1)


def failing(where, error):
    def oracle(x, y):
        if where(x, y):
            raise error
        return {"f": (x - 0.8) ** 2 + (y - 0.5) ** 2}

    return agent(oracle, x=UNIT, y=UNIT)


@both_methods
@pytest.mark.parametrize("seed", range(3))
def test_a_region_that_always_fails_is_avoided_and_never_recommended(method, seed):
    site = failing(lambda x, y: x > 0.6, ValueError("diverged"))
    result = dmabo.run(study(site, rounds=50), method=method, seed=seed)
    assert 0.5 < kept(result)[0] <= 0.6
    assert sum(bool(r.failed) for r in result.history[30:]) <= 3


def test_a_failing_region_does_not_break_a_balance():
    agents = [failing(lambda x, y: x > 0.6, ValueError()), failing(lambda x, y: x < 0.2, ValueError())]
    result = dmabo.run(study(*agents, rounds=30, balances={"x": {"sum": "x", "equals": 1.4}}))
    np.testing.assert_allclose(tried(result).sum(axis=1), 1.4)
    assert 0.5 < kept(result)[0] <= 0.6


def test_a_lost_connection_says_nothing_about_the_region():
    visits = []

    def first_visits_near_the_optimum(x, y):
        return abs(x - 0.8) < 0.2 and not visits.append(x) and len(visits) <= 3

    result = dmabo.run(study(failing(first_visits_near_the_optimum, ConnectionError()), rounds=20))
    assert [one.status for one in result.experiments["a"]].count("unreachable") == 3
    assert kept(result) == pytest.approx([0.8], abs=0.03)


def test_failures_at_random_do_not_hide_the_optimum():
    rng = random.Random(0)
    result = dmabo.run(study(failing(lambda x, y: rng.random() < 0.2, ValueError()), rounds=35))
    assert kept(result) + kept(result, "y") == pytest.approx([0.8, 0.5], abs=0.06)


@both_methods
def test_an_oracle_that_never_works_leaves_prices_finite_and_no_recommendation(method):
    broken = agent(lambda x: {"f": math.nan, "g": 0})
    result = dmabo.run(study(broken, agent(bowl(0.9)), rounds=10, limits={"g": {"max": 1}}), method=method)
    assert all(r.failed == ["a"] and math.isfinite(r.limits["g"].price or 0) for r in result.history)
    assert result.recommendation is None
    assert "a: none of its experiments has succeeded" in result.reason
