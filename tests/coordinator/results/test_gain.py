"""The order of switching, and the interval that is worked out from it."""

import numpy as np
import pytest
from scipy import stats

from dmabo_coordinator.results.gain import measured_gain, switching_order


@pytest.mark.parametrize("rounds", [8, 10, 16])
def test_each_pair_has_both_sides_and_each_side_goes_first_equally_often(rounds):
    orders = [switching_order(rounds, (seed, 1)) for seed in range(400)]
    baseline = (np.array(orders) == "baseline").reshape(400, -1, 2)
    assert (baseline.sum(axis=2) == 1).all()
    assert (np.abs(baseline[:, :, 0].sum(axis=1) - rounds / 4) <= 0.5).all()
    assert baseline[:, :, 0].mean(axis=0) == pytest.approx(0.5, abs=0.1)
    assert orders[7] == switching_order(rounds, (7, 1))


@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_the_interval_is_that_of_a_paired_t_test_or_of_a_regressions_intercept(unit):
    d, x = unit * np.random.default_rng(0).normal(1, 1, (2, 8))
    plain = measured_gain(d, np.zeros(8))
    assert (plain.low, plain.high) == pytest.approx(stats.ttest_1samp(d, 0).confidence_interval(), rel=1e-9, abs=0)
    line, adjusted = stats.linregress(x, d), measured_gain(d, x)
    half = stats.t.ppf(0.975, 6) * line.intercept_stderr
    assert (adjusted.mean, adjusted.high) == pytest.approx((line.intercept, line.intercept + half), rel=1e-9, abs=0)


@pytest.mark.parametrize("forecast", ["right", "wrong", "none"])
def test_it_covers_the_truth_under_drift_and_weather_however_good_the_forecast(forecast):
    rng, covered, widths = np.random.default_rng(1), 0, []
    for seed in range(500):
        signs = np.where(np.array(switching_order(16, (seed,))) == "baseline", 1, -1)
        weather = np.cumsum(rng.normal(0, 3, 16))
        cost = weather + 0.1 * np.arange(16) + rng.normal(0, 0.3, 16) + (signs > 0)
        level = {"right": weather, "wrong": weather**2, "none": 0 * weather}[forecast]
        gain = measured_gain(*((signs * series).reshape(-1, 2).sum(axis=1) for series in (cost, level)))
        covered += gain.low <= 1 <= gain.high
        widths.append(gain.high - gain.low)
    assert 0.92 <= covered / 500 <= 0.99
    assert (np.median(widths) < 1) == (forecast == "right")
