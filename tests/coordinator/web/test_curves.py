from collections import defaultdict
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.dashboard import write_study
from dmabo_common.reports import Experiment, LimitTotal
from dmabo_coordinator.storage.store import Store
from dmabo_coordinator.web.curves import running_mean, steps, thinned, trend
from dmabo_coordinator.web.plots import plots
from dmabo_coordinator.web.series import Series
from dmabo_coordinator.web.snapshot import sampled_experiments, snapshot
from tests.coordinator.web.rig import source_of

numbers = st.lists(st.floats(-1e6, 1e6) | st.just(np.nan), max_size=120).map(np.array)
seeded = settings(derandomize=True, database=None, deadline=None, max_examples=60)


def rewrite(store, number, **changes):
    (report,) = store.rounds(number - 1, 1)
    store.database.write("DELETE FROM rounds WHERE round = ?", (number,))
    store.put_round(report.model_copy(update=changes))


@seeded
@given(numbers, st.integers(1, 30))
def test_thinning_keeps_real_points_and_every_extreme_nearby(values, buckets):
    curve, reach = thinned(values, buckets), -(-len(values) // buckets)
    assert len(curve.rounds) <= 2 * buckets + 2
    assert curve.values == [values[number - 1] for number in curve.rounds]
    for at in np.flatnonzero(~np.isnan(values)):
        near = [v for number, v in zip(curve.rounds, curve.values, strict=True) if abs(number - 1 - at) < reach]
        assert min(near) <= values[at] <= max(near)


@seeded
@given(numbers)
def test_the_running_mean_skips_gaps(values):
    expected = [np.nan if np.isnan(values[:n]).all() else np.nanmean(values[:n]) for n in range(1, len(values) + 1)]
    assert running_mean(values) == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_a_bound_is_drawn_by_its_corners():
    assert steps(running_mean(np.full(5000, 0.1)), 10).values == [0.1, 0.1]
    assert steps(np.repeat([5.0, 3.0], 1000), 10).rounds == [1, 1000, 1001, 2000]


def test_noise_is_not_a_trend():
    noise = np.random.default_rng(1).normal(size=200)
    assert (trend(noise).direction, trend(noise).moved) == ("level", False)
    settled = trend(noise + 5 * (np.arange(200) < 50))
    assert (settled.direction, settled.moved) == ("level", True)
    assert trend(noise + np.arange(200) / 20).direction == "rising"
    assert trend(noise - np.arange(200) / 20).direction == "falling"
    assert trend(noise[:5]) is None


def test_a_long_study_keeps_its_spikes_even_under_a_moved_bound(tmp_path):
    write_study(tmp_path, rounds=3001, agents=1)
    with closing(Store(tmp_path)) as store:
        rewrite(store, 1234, limits={"power": LimitTotal(max=1.05, total=7, excess=5.95)})
        rewrite(store, 2345, limits={"power": LimitTotal(max=0.1, total=1, excess=0.9)})  # an ordinary total
        power, rounds = snapshot(source_of(tmp_path), store).budgets[0], store.rounds()
        sample = [one.round for one in sampled_experiments(store, "site 0")]
    assert len(power.each.total.rounds) < 700
    for curve in (power.each.total, power.breaches):
        assert {(1234, 7), (2345, 1)} <= set(zip(curve.rounds, curve.values, strict=True))
    assert power.breach_count == sum(one.limits["power"].excess > 0 for one in rounds)
    for key in ("total", "max"):
        mean = np.mean([getattr(one.limits["power"], key) for one in rounds])
        assert getattr(power.average, key).values[-1] == pytest.approx(mean)
    assert (len(sample) < 500, sample[-1]) == (True, 3001)


def test_a_failed_site_is_counted_at_its_last_result(tmp_path):
    write_study(tmp_path, rounds=6, agents=2)
    source = source_of(tmp_path)
    with closing(Store(tmp_path)) as store:
        steady, flaky = ([one.objective for one in store.experiments(f"site {n}")] for n in (0, 1))
        for number in (1, 4, 5):
            store.put_experiments([Experiment(round=number, agent="site 1", status="failed")])
            rewrite(store, number, objective=None, failed=["site 1"])
        shown = snapshot(source, store)
    assert (shown.objective.rounds, shown.estimated.rounds) == ([2, 3, 4, 5, 6], [4, 5])
    assert shown.estimated.values == pytest.approx([steady[3] + flaky[2], steady[4] + flaky[2]])


def test_a_corrected_round_replaces_the_one_that_was_shown(tmp_path):
    write_study(tmp_path, rounds=4, agents=1)
    source = source_of(tmp_path)
    with closing(Store(tmp_path)) as store:
        assert snapshot(source, store).objective.values[1] != 42
        rewrite(store, 2, objective=42)
        store.put("restatements", 1)
        assert snapshot(source, store).objective.values[1] == 42


def test_a_zoom_brings_every_round_and_keeps_the_average_of_the_whole(tmp_path):
    write_study(tmp_path, rounds=1500, agents=1)
    with closing(Store(tmp_path)) as store:
        budgets, columns, rounds = store.status().budgets, Series().read(store, 1500), store.rounds()
        sample = sampled_experiments(store, "site 0", first=1001, last=1100)
    shown, wanted = plots(budgets, columns, 1001, 1100), rounds[1000:1100]
    power = shown.budgets[0]
    assert shown.objective.rounds == [one.round for one in sample] == list(range(1001, 1101))
    assert (shown.objective.values, shown.times.values) == ([r.objective for r in wanted], [r.time for r in wanted])
    assert power.breaches.rounds == [one.round for one in wanted if one.limits["power"].excess]
    assert (power.each.max.rounds[0], power.each.max.rounds[-1]) == (1001, 1100)
    assert power.average.total.values[0] == pytest.approx(np.mean([r.limits["power"].total for r in rounds[:1001]]))
    assert plots(budgets, columns, 2000).objective.rounds == plots(budgets, columns, 9, 3).times.rounds == []


def test_times_keep_both_sides_of_a_pause_and_never_run_backwards(tmp_path):
    write_study(tmp_path, rounds=1, agents=1)
    with closing(Store(tmp_path)) as store:
        columns = defaultdict(lambda: np.zeros(50_000))
        columns["", "time"] = 300.0 * np.arange(50_000) + 1e6 * (np.arange(50_000) >= 12_345)
        columns["", "time"][30_000:30_010] -= 3600
        times = plots(store.status().budgets, columns).times
    assert {12_345, 12_346} <= set(times.rounds)
    assert (times.values == sorted(times.values), len(times.rounds) < 2000) == (True, True)
