import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern

from dmabo_agent.model import temporal_kernel
from dmabo_agent.model.discrepancy import Discrepancy, Sizes
from dmabo_agent.model.hyperparameters import Data, Scatter, Trial, Values, fit, weak_prior
from dmabo_agent.model.information_gain import InformationGain
from dmabo_agent.model.kernels import Matern52, SquaredExponential
from dmabo_agent.model.pool import Pool
from dmabo_agent.model.posterior import Correlation, Posterior, Prior
from dmabo_agent.model.warp import Warp

seeded = settings(derandomize=True, max_examples=25, deadline=None, database=None)
seeds = st.integers(0, 2**32)
KERNELS = [(Matern52(), lambda lengths: Matern(lengths, nu=2.5)), (SquaredExponential(), RBF)]


def reference(make, lengths, variance, noise, x, y, z):
    model = GaussianProcessRegressor(ConstantKernel(variance) * make(lengths), alpha=noise, optimizer=None)
    return model.fit(x, y).predict(z, return_std=True)


@pytest.mark.parametrize(("kernel", "make"), KERNELS)
@seeded
@given(seeds)
def test_the_posterior_equals_scikit_learns(kernel, make, seed):
    rng = np.random.default_rng(seed)
    n, d = rng.integers(1, 60), rng.integers(1, 5)
    x, y, z = rng.random((n, d)), rng.standard_normal((2, n)), rng.random((900, d))
    lengths, variances, noises = rng.uniform(0.1, 1, (2, d)), rng.uniform(0.5, 3, 2), rng.uniform(0.02, 0.3, 2) ** 2
    means, sds = Posterior(Prior(kernel, lengths, variances, noises, zero_mean=True), x, y, np.ones(n)).predict(z)
    for k in range(2):
        mean, sd = reference(make, lengths[k], variances[k], noises[k], x, y[k], z)
        np.testing.assert_allclose(means[k], mean, rtol=0, atol=1e-8)
        np.testing.assert_allclose(sds[k], sd, rtol=0, atol=1e-8)


@seeded
@given(seeds)
def test_a_reading_that_drifts_wholly_has_time_as_one_more_input(seed):
    rng, moments = np.random.default_rng(seed), np.column_stack([np.arange(21) / 5, np.zeros(21)])
    x, y, z = rng.random((20, 2)), rng.standard_normal(20), rng.random((30, 2))
    prior = Prior(SquaredExponential(), np.full((1, 2), 0.4), np.ones(1), np.array([0.01]), zero_mean=True)
    temporal = temporal_kernel.persistence(np.ones((1, 2)), temporal_kernel.separations(moments)).prod(axis=1)
    means, sds = Posterior(prior, x, y[None], np.ones(20), temporal).predict(z)
    then, now = np.column_stack([x, moments[:-1, 0]]), np.column_stack([z, np.full(30, moments[-1, 0])])
    expected = reference(
        lambda lengths: RBF(lengths) * Matern([1e9, 1e9, 2], nu=2.5), [0.4, 0.4, 1e9], 1, 0.01, then, y, now
    )
    np.testing.assert_allclose([means[0], sds[0]], expected, atol=1e-7)


@seeded
@given(seeds)
def test_with_a_history_the_posterior_and_the_fit_predict_a_live_reading_by_the_stated_covariance(seed):
    rng, live = np.random.default_rng(seed), np.arange(12) >= 8
    x, y, sizes = rng.random((12, 2)), rng.standard_normal(12), np.log([0.2, 0.5, 0.03, 4])
    covariance = 1.5 * Matern(0.3, nu=2.5)(x) + np.outer(live, live) * (0.2 + 0.1 * Matern(0.5, nu=2.5)(x))
    among = (covariance + np.diag(np.where(live, 4 * 0.01, 0.03 + 0.01)))[:-1, :-1]
    weights, gains = np.linalg.solve(among, np.ones(11)), np.linalg.solve(among, covariance[-1, :-1])
    centre = weights @ y[:-1] / weights.sum()
    mean, variance = centre + gains @ (y[:-1] - centre), covariance[-1, -1] - gains @ covariance[-1, :-1]

    discrepancy, counts = Discrepancy(x, live, np.full(2, 0.5)), np.append(np.ones(11), 0)
    prior = Prior(Matern52(), np.full((1, 2), 0.3), np.array([1.5]), np.array([0.01]))
    posterior = Posterior(replace(prior, discrepancy=discrepancy, sizes=[Sizes.of(sizes, 1.5)]), x, y[None], counts)
    assert np.ravel(posterior.predict(x[-1:])) == pytest.approx([mean, np.sqrt(variance)], abs=1e-7)
    assert posterior.noises == pytest.approx([0.04])
    data = replace(data_of(Matern52(), x, y), values=Values(y), counts=counts, discrepancy=discrepancy)
    trial = Trial(data, weak_prior(2, 0, history=True), np.array([*np.log([0.3, 0.3]), *sizes, *np.log([1.5, 0.01])]))
    means, variances = trial.leave_one_out(np.arange(12), y, counts > 0)
    assert (means[-1], variances[-1]) == pytest.approx((mean, variance + 0.04), abs=1e-7)


@seeded
@given(seeds)
def test_pooling_repeats_changes_nothing(seed):
    rng = np.random.default_rng(seed)
    x, y, z = rng.random((6, 2))[rng.integers(6, size=40)], rng.standard_normal(40), rng.random((20, 2))
    pool = Pool(2, 2, capacity=64)
    for point in x:
        pool.add(point, point)
    prior = Prior(Matern52(), np.full((1, 2), 0.4), np.ones(1), np.array([0.01]), zero_mean=True)
    means, sds = Posterior(prior, pool.x, np.bincount(pool.line_of, y)[None] / pool.counts, pool.counts).predict(z)
    assert len(pool) <= 6
    np.testing.assert_allclose([means[0], sds[0]], reference(KERNELS[0][1], 0.4, 1, 0.01, x, y, z), atol=1e-8)


def test_a_full_pool_keeps_every_observations_weight_and_the_function():
    rng, pool = np.random.default_rng(0), Pool(2, 2, capacity=64)
    x = rng.random((600, 2))
    for point in x:
        pool.add(point, point)
    assert (len(pool), pool.counts.sum()) == (64, 600)
    np.testing.assert_allclose(pool.counts @ pool.x, x.sum(axis=0))
    assert (
        np.abs(
            np.bincount(pool.line_of, np.sin(3 * x.sum(axis=1))) / pool.counts - np.sin(3 * pool.x.sum(axis=1))
        ).max()
        < 0.05
    )


def test_a_pool_that_is_full_of_history_gives_live_points_half_of_its_lines():
    rng, pool = np.random.default_rng(0), Pool(2, 2, capacity=16)
    past, crowd = rng.random((50, 2)), 0.5 + 1e-3 * rng.random((7, 2))
    for point in past:
        pool.add(point, point, live=False)
    for point in [pool.x[0].copy(), *crowd]:
        pool.add(point, point)
    assert pool.counts[pool.live].tolist() == [1] * 8
    assert pool.counts[~pool.live].sum() == 50


def data_of(kernel, x, y, repeats=0, scatter=0.0):
    squares = np.array([((column[:, None] - column) ** 2).ravel() for column in x.T])
    return Data(kernel, squares, Values((y - y.mean()) / y.std(), Scatter(repeats, scatter)), np.ones(len(y)))


@pytest.mark.parametrize(("drifting", "history"), [(False, False), (True, False), (True, True)])
@pytest.mark.parametrize("kernel", [Matern52(), SquaredExponential()])
@seeded
@given(seeds)
def test_the_gradient_of_the_loss_matches_finite_differences(kernel, drifting, history, seed):
    rng, prior = np.random.default_rng(seed), weak_prior(2, 0, drifting=drifting, history=history)
    data = data_of(kernel, x := rng.random((12, 2)), rng.standard_normal(12), repeats=3, scatter=0.2)
    if history:
        discrepancy = Discrepancy(x, np.arange(12) > 6, np.full(2, 0.4))
        data = replace(data, values=replace(data.values, past=Scatter(5, 0.1)), discrepancy=discrepancy)
    if drifting:
        data = replace(
            data, separations=temporal_kernel.separations(np.column_stack([np.arange(12) / 3, np.arange(12) // 5]))
        )
    theta = np.log([0.3, 0.3, *[0.2, 0.5, 0.05, 2] * history, *[0.05, 0.05] * drifting, 1, 0.05])
    theta += rng.normal(0, 0.5, len(theta))
    nudges = 1e-5 * np.eye(len(theta))
    slopes = [(Trial(data, prior, theta + h).loss - Trial(data, prior, theta - h).loss) / 2e-5 for h in nudges]
    np.testing.assert_allclose(Trial(data, prior, theta).derivatives()[0], slopes, rtol=1e-4, atol=1e-5)


def test_a_fit_finds_the_noise_and_the_parameter_that_does_not_matter():
    rng = np.random.default_rng(1)
    x = rng.random((80, 2))
    y = np.sin(12 * x[:, 0]) + rng.normal(0, 0.05, 80)
    used, idle, _, noise = np.exp(fit(data_of(Matern52(), x, y), weak_prior(2, 0), None).theta)
    assert idle > 10 * used
    assert np.sqrt(noise) * y.std() == pytest.approx(0.05, rel=0.3)


@pytest.mark.parametrize("seed", range(20))
def test_a_fit_that_took_noise_for_ripples_is_not_clearly_worse_than_one_that_began_at_the_truth(seed):
    rng, prior = np.random.default_rng(seed), weak_prior(2, 0)
    x = rng.random((20, 2))
    data = data_of(Matern52(), x, x.sum(axis=1) + rng.normal(0, 0.1, 20))
    rippled, smooth = (fit(data, prior, np.log(last)) for last in ([0.2, 0.2, 1.5, 1e-3], [1.5, 1.5, 3, 0.06]))
    assert rippled.loss < smooth.loss + 2.2  # it changes sides only for a gain of 2


def test_the_greedy_bound_lies_just_above_the_true_information_gain():
    domain = np.linspace(0, 1, 7)[:, None]
    prior = Prior(SquaredExponential(), np.array([[0.3]]), np.ones(1), np.array([0.01]))
    covariance, gain = Correlation(prior, domain)(domain)[0], InformationGain(prior, domain)
    for t in range(1, 5):
        picks = itertools.combinations_with_replacement(range(7), t)
        true = max(np.linalg.slogdet(np.eye(t) + covariance[np.ix_(p, p)] / 0.01)[1] / 2 for p in picks)
        assert true <= gain.bound(t) <= true / (1 - 1 / np.e) + 1e-9


@seeded
@given(seeds)
def test_leave_one_out_equals_a_fit_without_that_observation(seed):
    rng, prior, theta = np.random.default_rng(seed), weak_prior(2, 0), np.log([0.4, 0.4, 1.5, 0.01])
    x, lines, y = rng.random((8, 2)), np.append(np.arange(8), [0, 0, 3]), rng.standard_normal(11)
    included = np.arange(11) != 7
    counts = np.bincount(lines[included], minlength=8)
    averages = np.bincount(lines[included], y[included], 8) / np.maximum(counts, 1)
    data = replace(data_of(Matern52(), x, y[:8]), values=Values(averages), counts=counts.astype(float))
    means, variances = Trial(data, prior, theta).leave_one_out(lines, y, included)
    covariance = 1.5 * Matern(0.4, nu=2.5)(x[lines]) + 0.01 * np.eye(11)
    weights = np.linalg.solve(covariance[np.ix_(included, included)], np.ones(10))
    centre = weights @ y[included] / weights.sum()
    for at in range(11):
        rest = included & (np.arange(11) != at)
        mean, sd = reference(KERNELS[0][1], 0.4, 1.5, 0.01, x[lines[rest]], y[rest] - centre, x[lines[[at]]])
        assert (means[at], variances[at]) == pytest.approx((centre + mean[0], sd[0] ** 2 + 0.01), abs=1e-7)


@pytest.mark.parametrize("worse", [1, -1])
@seeded
@given(seeds, st.integers(1, 12))
def test_a_warp_rises_has_its_stated_slope_and_is_undone_by_its_inverse(worse, seed, strength):
    values = worse * np.exp(np.random.default_rng(seed).normal(0, 3, 20))
    warp, span = Warp.over(values, np.arange(20), worse, strength), np.ptp(values)
    grid = np.sort(np.append(values, [values.min() - span, values.max() + span]))
    assert (np.diff(warp(grid)) > 0).all()
    np.testing.assert_allclose(warp.inverse(warp(grid)), grid, rtol=1e-6)
    step = 1e-5 * warp.knee / warp.slope(grid)
    np.testing.assert_allclose((warp(grid + step) - warp(grid - step)) / (2 * step), warp.slope(grid), rtol=1e-3)


@pytest.mark.parametrize("strength", [1, 12])
def test_readings_that_differ_only_by_rounding_can_be_warped(strength):
    values = np.array([3.0, 3.0, np.nextafter(3.0, 4)])
    warp = Warp.over(values, np.arange(3), 1, strength)
    assert warp.inverse(warp(values)).tolist() == values.tolist()
