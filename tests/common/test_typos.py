import numpy as np
import pytest

from dmabo_common.typos import is_far


@pytest.mark.parametrize("known", [[41], [41, 39], [41, 39, 38]])
def test_the_usual_slips_are_far_and_honest_values_are_not(known):
    assert [slip for slip in (-3900, -39, 390, 3.9, 0, 39_000) if not is_far(slip, known)] == []
    assert [value for value in (25, 39, 55) if is_far(value, known)] == []


def test_nothing_is_far_from_nothing():
    assert not is_far(1e9, [])
    assert not is_far(5, [0, 0, 0])


@pytest.mark.parametrize(("mean", "sd"), [(40, 2), (40, 15), (0, 1)])
def test_honest_readings_are_seldom_questioned(mean, sd):
    studies = np.random.default_rng(0).normal(mean, sd, (300, 20)).tolist()
    asked = [is_far(readings[at], readings[:at]) for readings in studies for at in range(20)]
    assert np.mean(asked) < (0.02 if mean else 0.07)
