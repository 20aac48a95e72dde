"""Settings and bounds are printed with the digits that it takes to use them."""

import re

import pytest

import dmabo
from dmabo.cli.amounts import setting, wanted
from dmabo_common.reports import Bounds, Knob


@pytest.mark.parametrize("share", ["all", "totals"])
def test_the_setting_to_keep_lies_in_its_narrow_range(workdir, share):
    laser = {
        "parameters": {"wavelength": {"min": 1550.12, "max": 1550.13, "unit": "nm"}},
        "oracle": {"python": lambda wavelength: {"loss": (wavelength - 1550.124) ** 2}},
        "share": share,
    }
    dmabo.run({"objective": {"minimize": "loss"}, "agents": {"laser": laser}}, rounds=2, state="state")
    printed = re.search(r"wavelength (\S+) nm", workdir.dmabo("status", "--state=state").stdout)[1]
    assert 1550.12 <= float(printed) <= 1550.13


@pytest.mark.parametrize(
    ("value", "low", "high", "continuous", "text"),
    [
        (0.123456789, 0, 1, True, "0.12346"),
        (0.0, -1, 1, True, "0"),
        (1550.12345678, 1550, 1550.2, True, "1550.1235"),
        (1234567.89, 0, 2e6, True, "1234568"),
        (12345.6, 0, 20000, False, "12345.6"),
        (0.1 + 0.2, 0, 1, False, "0.3"),
    ],
)
def test_a_setting_has_the_digits_that_its_range_needs(value, low, high, continuous, text):
    assert setting(value, "", Knob(name="x", unit="", min=low, max=high, continuous=continuous)) == text


def test_a_bound_is_printed_as_it_was_written():
    assert wanted(Bounds(min=49.99995, max=12345.6), "Hz") == "at least 49.99995 Hz, at most 12345.6 Hz"
    assert (wanted(Bounds(min=3, max=3), "kW"), wanted(Bounds(), "kW")) == ("3 kW", "")
