import logging
import math
import re

import numpy as np
import pytest

import dmabo
from benchmarks.problems import power, three_points
from dmabo_common.reports import Metrics
from dmabo_coordinator.methods.primal_dual.method import epoch
from tests.studies import agent, bowl, kept, study, tried

# The points lie so many length scales apart that each is learned alone. After n readings y there, with prior
# variance 1 and noise variance 1, the mean is n y / (n + 1) and the variance 1 / (n + 1).
ALONE = {"kernel": "squared-exponential", "length_scale": 0.01, "variance": 1, "noise": 1}


class Enough(Exception):
    """Raised in `on_round`, to end a study early."""


def method(**settings):
    return {"name": "primal-dual", **settings}


def test_four_rounds_of_algorithm_1_by_hand():
    """One agent, x in {0, 1}, beta = 1, eta = 1/2, epsilon = 1/10, lambda_1 = 2, and the balance x = 1/4.

    With s = 1 / sqrt(2) and t = 1 / sqrt(3), the bounds (f, g) at x = 0 and 1, and the scores, are:

    round  lambda         mu    x = 0              x = 1               scores
    1      2              0     (-1, -1)           (-1, -1)            -2, -2: a tie, so the first
    2      1.1            -1/4  (1 - s, -1/2 - s)  (-1, -1)            -0.371, -1.675
    3      0.2            1/2   the same           (-2 - s, 2 - s)     0.172, -2.328
    4      2.3 - s        5/4   the same           (-8/3 - t, 8/3 - t) -0.669, -0.955
    5      5.067 - s - t  2     the same           (-7/2, 5/2)         -1.990, 2.228
    """
    table = {0: {"f": 2.0, "g": -1.0}, 1: {"f": -4.0, "g": 4.0}}
    result = dmabo.run(
        study(
            agent(lambda x: table[x], x={"choices": [0, 1]}),
            rounds=5,
            limits={"g": {"max": 0}},
            balances={"share": {"sum": "x", "equals": 0.25}},
            method=method(eta=0.5, epsilon=0.1, lambda_1=2, beta=1),
            model=ALONE,
        )
    )
    s, t = 2**-0.5, 3**-0.5
    assert tried(result).ravel().tolist() == [0, 1, 1, 1, 0]
    lambdas = [2, 1.1, 0.2, 2.3 - s, 2.4 + 8 / 3 - s - t]
    assert [r.limits["g"].price for r in result.history] == pytest.approx(0.5 * np.array(lambdas), abs=1e-12)
    assert [r.balances["share"].price for r in result.history] == pytest.approx([0, -0.125, 0.25, 0.625, 1])
    assert result.latest.metrics == Metrics(regret=None, violation=10, strong_violation=12, shift=1.75)


def test_bounds_are_clipped_to_C():
    one = agent(lambda x: {"f": 0.0, "g": 0.0}, x={"choices": [0, 1]})
    settings = method(eta=1, lambda_1=10, beta=5, C={"f": 1, "a.g": 2})
    result = dmabo.run(study(one, rounds=2, limits={"g": {"max": 0}}, method=settings, model=ALONE))
    assert result.latest.limits["g"].price == 10 - 2


@pytest.mark.parametrize("seed", range(3))
def test_the_shift_is_the_distance_that_mu_has_moved(seed):
    eta = {"sum": 0.3, "mix": 0.05}
    balances = {"sum": {"sum": "x", "equals": 1.2}, "mix": {"terms": {"a.x": 2, "b.x": -1}, "equals": 0}}
    agents = [agent(bowl(centre)) for centre in np.random.default_rng(seed).random(3)]
    history = dmabo.run(study(*agents, balances=balances, method=method(eta=eta)), seed=seed).history
    mu = np.array([[r.balances[name].price / eta[name] for name in eta] for r in history])
    assert [r.metrics.shift for r in history[:-1]] == pytest.approx(np.linalg.norm(mu[1:] - mu[0], axis=1))


@pytest.mark.parametrize("eta", ["paper", None])
def test_the_three_point_example_oscillates_and_yet_recommends_the_optimum(eta):
    result = dmabo.run(three_points(0).study, rounds=150, method=method(eta=eta))
    late = tried(result)[30:]
    assert set(late.ravel()) == {-1, 1}
    assert (late == 1).mean() == pytest.approx(1 / 3, abs=0.02)
    assert kept(result) == [0]


def test_watts_and_milliwatts_behave_the_same():
    def in_units(watt, utility):
        def oracle(original):
            return lambda p, seed: {"utility": utility * original(seed, p=p / watt)["utility"]}

        base = power(0).study
        agents = {
            name: agent(oracle(site["oracle"]["python"]), p={"min": 0, "max": 4 * watt})
            for name, site in base["agents"].items()
        }
        changes = {"agents": agents, "balances": {"power": {"sum": "p", "equals": 4 * watt}}}
        return tried(dmabo.run(base | changes, method="primal-dual"), "p") / watt

    watts = in_units(1, 1)
    np.testing.assert_allclose(in_units(1000, 20), watts, atol=1e-6)
    assert watts[30:].sum(axis=1).mean() == pytest.approx(4, abs=0.2)


def test_a_limit_over_some_agents_prices_only_those():
    limits = {"g": {"max": 0.8, "agents": ["a", "b"]}}
    result = dmabo.run(study(*[agent(bowl(0.7))] * 3, rounds=40, limits=limits, method="primal-dual"))
    assert tried(result)[25:].mean(axis=0) == pytest.approx([0.4, 0.4, 0.7], abs=0.04)


def test_a_balance_that_is_a_slack_bound_ends_with_no_price():
    balances = {"x": {"sum": "x", "min": 0.1, "max": 1.9}}
    result = dmabo.run(study(agent(bowl(0.3)), agent(bowl(0.6)), balances=balances, method="primal-dual"))
    assert result.latest.balances["x"].price == 0


def test_grid_search_stays_on_the_grid():
    result = dmabo.run(study(agent(bowl(0.33)), rounds=8, model={"grid": 11}, method="primal-dual"))
    assert np.round(tried(result) * 10, 9) % 1 == pytest.approx(0)
    assert kept(result) == pytest.approx([0.3])


def theorem_notes(caplog, rounds, **settings):
    one = agent(lambda x: {"f": 0.5 * x, "g": -0.5}, x={"choices": [0, 1]})
    budgets = {"limits": {"g": {"max": 0}}, "balances": {"x": {"sum": "x", "equals": 0.5}}}
    with caplog.at_level(logging.WARNING):
        result = dmabo.run(study(one, rounds=rounds, **budgets, model=ALONE, method=method(**settings)))
    constants = re.findall(r"(\w+) = ([\d.e+]+)", caplog.messages[0])
    return result, {name: float(value) for name, value in constants}


def test_theorem_1s_constants(caplog):
    """T = 4, so eta = 1/2. With C0 = 1, C1 = 2, B = 1/2, xi = 1/2 and rho = 1/4, 2 |C|^2 + B^2 is 8.25."""
    result, constants = theorem_notes(caplog, 4, C={"f": 1, "g": 2}, xi=0.5, rho=0.25)
    H1, H2 = (16 + 33) ** 2 / 2, 4 * 16 * (16 + 8.25**2)
    epsilon = math.sqrt(2 * (H1 + H2 + 4 + 8.25)) / 4
    expected = {"T": 4, "H1": H1, "H2": H2, "lambda_1": math.sqrt(H1), "epsilon": epsilon}
    assert constants == pytest.approx(expected, rel=1e-5)
    assert result.history[0].limits["g"].price == pytest.approx(math.sqrt(H1) / 2)
    assert "too short for Theorem 1, which needs epsilon <= 0.25" in caplog.messages[1]


def test_lemma_2s_beta_and_epsilon_1(caplog):
    """Greedy picks alternate between the two points, so four gain 2 ln(2 * 3/2) / 2."""
    settings = {"C": 50, "xi": 0.5, "rho": 0.25, "B": 1, "beta": {"delta": 0.1, "sigma": 0.2}}
    _, plain = theorem_notes(caplog, 4, **settings)
    caplog.clear()
    _, constants = theorem_notes(caplog, 4, epsilon="epsilon_1", **settings)
    gamma = math.log(3) / (1 - 1 / math.e)
    beta = 50 + 0.2 * math.sqrt(2 * (gamma + 1 + math.log(2 / 0.1)))
    assert constants["epsilon"] - plain["epsilon"] == pytest.approx(8 * beta * math.sqrt(4 * gamma) / 4, rel=1e-3)


def test_lemma_2s_beta_sets_the_lower_bounds():
    one = agent(lambda x: {"f": 0.0, "g": 40.0}, x={"choices": [0]})
    settings = method(eta=1, lambda_1=100, C=20, beta={"delta": 0.1})
    history = dmabo.run(study(one, rounds=3, limits={"g": {"max": 0}}, model=ALONE, method=settings)).history
    beta = 20 + math.sqrt(2 * (math.log(2) / 2 / (1 - 1 / math.e) + 1 + math.log(20)))
    assert [r.limits["g"].price for r in history] == pytest.approx([100, 80, 80 + 20 - beta / math.sqrt(2)])


def test_with_no_horizon_epochs_double():
    assert [epoch(t, None) for t in (1, 16, 17, 48, 49, 112, 113)] == [
        *[(1, 16)] * 2,
        *[(17, 32)] * 2,
        *[(49, 64)] * 2,
        (113, 128),
    ]


def test_a_new_epoch_keeps_the_price_and_takes_smaller_steps():
    def watch(report):
        prices.append(report.balances["x"].price)
        if report.round == 19:
            raise Enough

    prices, stuck = [], agent(lambda x: {"f": -1e6 * x}, x={"choices": [0, 1]})
    endless = study(stuck, rounds=None, balances={"x": {"sum": "x", "equals": 0}}, method=method(eta="paper"))
    with pytest.raises(Enough):
        dmabo.run(endless, on_round=watch)
    assert np.diff(prices)[-4:] == pytest.approx([16**-0.5, 16**-0.5, 32**-0.5, 32**-0.5])


def test_an_agent_that_never_gets_started_does_not_keep_the_others_from_prices():
    broken = agent(lambda x: {})
    agents = agent(bowl(0.9)), agent(bowl(0.9)), broken
    result = dmabo.run(study(*agents, rounds=30, limits={"g": {"max": 1.5}}, method="primal-dual"))
    assert tried(result)[20:, :2].sum(axis=1).mean() == pytest.approx(1, abs=0.1)


def test_resuming_with_a_longer_horizon_keeps_the_price(tmp_path):
    shared = study(*[agent(bowl(0.8))] * 2, limits={"g": {"max": 0.6}}, method="primal-dual")
    before = dmabo.run(shared, rounds=60, state=tmp_path).latest.limits["g"].price

    def first(report):
        raise Enough(report.limits["g"].price)

    with pytest.raises(Enough) as resumed:
        dmabo.run(shared, rounds=600, state=tmp_path, on_round=first)
    assert [before, *resumed.value.args] == pytest.approx([1, 1], rel=0.05)
