"""How the samples of a window become readings."""

import pytest

from dmabo_agent.oracles.equipment.config import Reading
from dmabo_agent.oracles.equipment.readings import Readings
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site


def results(specs, times, scans, window):
    site = Site(name="site", parameters={"x": {"min": 0, "max": 1}}, oracle={})
    readings = Readings({name: Reading(**keys) for name, keys in specs.items()}, site, window, Origin())
    return readings.results(times, scans, {"x": 0.5})


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ({}, 8.75),  # 5 kW for a quarter of the time and 10 kW for the rest, not the 6.67 of the samples
        ({"take": "max"}, 10),
        ({"take": "min"}, 0),
        ({"take": "last"}, 10),
        ({"take": "integral"}, 8.75 * 7200),
        ({"take": "integral", "per": "1h"}, 17.5),
    ],
)
def test_a_window_is_weighted_by_time(keys, value):
    scans = [{"power": kilowatts} for kilowatts in (0, 10, 10)]
    assert results({"power": keys}, [0, 1800, 7200], scans, 7200) == {"power": pytest.approx(value)}


def test_a_formula_is_of_the_results_unless_it_has_a_take():
    specs = {
        "of_means": {"formula": "a * a * x"},
        "mean_of": {"formula": "a * a * x", "take": "mean"},
        "a": {},
    }
    scans = [{"a": 0, "mean_of": 0}, {"a": 4, "mean_of": 8}]
    assert results(specs, [0, 1], scans, 1) == {"of_means": 2, "mean_of": 4, "a": 2}
