"""Units are converted by their definitions, and never by a guess."""

import subprocess
import sys

import pytest

from dmabo_common.files import units
from dmabo_common.files.units import conversion


@pytest.mark.parametrize(
    ("value", "given", "wanted", "expected"),
    [
        (1500, "W", "kW", 1.5),
        (2, "MW", "KW", 2000),
        (2, "mW", "watts", 0.002),
        (3, "kilowatts", "kWe", 3),
        *((2, mega, "kW", 2000) for mega in ["MWe", "MWel", "MWth", "MW_th", "MW th", "MWatt", "MWhr/h", "MJoule/s"]),
        (2, "MWhr", "kWh", 2000),
        (2, "MVA", "kVA", 2000),
        (2, "mg/L", "g/m³", 2),
        (2, "nL/min", "µL/min", 0.002),
        (2, "megalitres/day", "m³/d", 2000),
        (68, "°F", "°C", 20),
        (32, "deg F", "℃", 0),
        (20, "C", "degF", 68),
        (300, "K", "°C", 26.85),
        (9, "delta °F", "°C", 5),
        (9, "°F", "\u0394K", 5),
        (9, "°F·h", "K·h", 5),
        (1, "in/wc", "Pa", 249.089),
        (1, "in. w.c.", "inH₂O", 1),
        (1, "psi", "kPa", 6.89476),
        (1000, "cfm", "m³/h", 1699.01),
        (1, "US gpm", "L/s", 0.0630902),
        (1, "g/s", "kg/hr", 3.6),
        (1, "tons", "kW", 3.51685),
        (1, "kW/ton", "kW/kW", 1 / 3.51685),
        (1, "MBH", "W", 293.071),
        (1, "MMBtu", "kWh", 293.071),
        (1, "kW·h", "MJ", 3.6),
        (45, "%", "fraction", 0.45),
        (2, "$/MWh", "USD/kWh", 0.002),
        (1, "furlong", "Furlong", 1),
    ],
)
def test_known_units_convert(value, given, wanted, expected):
    assert conversion(given, wanted)(value) == pytest.approx(expected, rel=1e-5)


def test_round_values_stay_round():
    assert [conversion("°F", "°C")(value) for value in (32, 41, 68, 212)] == [0, 5, 20, 100]
    assert conversion("W", "kW")(4100) == 4.1


@pytest.mark.parametrize(
    "pair",
    [
        *["kWh kW", "kVA kW", "kvar kVA", "rpm Hz", "psig psi", "$ €", "ton kg", "gpm L/s", "MBtu kWh", "mw kW"],
        *["hp kW", "Nm3/h m3/h", "scfm cfm", "cfm m", "dBm mW", "% Hz", "furlong m", "9**9**9 m", "/ m"],
    ],
)
def test_the_rest_are_refused(pair):
    assert conversion(*pair.split()) is None
    assert conversion(*pair.split()[::-1]) is None


@pytest.mark.parametrize(
    ("given", "wanted", "doubt"),
    [
        *((given, "kW", "milli or mega") for given in ["mwe", "mw_th", "mwhr/h"]),
        ("mva", "kVA", "milli or mega"),
        ("MG/L", "mg/L", "milli or mega"),
        ("Ml/min", "L/h", "milli or mega"),
        ("MA", "A", "milli or mega"),
        ("MV", "mV", "milli or mega"),
        ("Mm³/d", "m³/h", "a million"),
        *((given, "L/min", "normal") for given in ["NL/min", "Nl/h", "nl/min", "nm3/h", "NM³/H", "Nm3/h"]),
    ],
)
def test_a_prefix_that_may_mean_something_else_is_refused_with_the_reason(given, wanted, doubt):
    assert conversion(given, wanted) is None
    assert conversion(wanted, given) is None
    assert doubt in units.doubt_about(given)
    assert conversion(given, given)(2) == 2


def test_pint_knows_every_listed_unit():
    assert all(units._registry().Quantity(1, name).to_base_units().magnitude for name in set(units._NAMES.values()))


def test_pint_is_not_imported_for_units_that_agree():
    script = "import sys; from dmabo_common.files.units import conversion as c; print(c('watts', 'W')(2), *sys.modules)"
    printed = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert (printed[0], "pint" in printed) == ("2", False)
