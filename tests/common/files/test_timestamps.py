"""Times as loggers and spreadsheets spell them."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmabo_common.errors import BadInput
from dmabo_common.files.timestamps import read_times
from tests.seeded import seeded


def read(*texts, order=None):
    return read_times(texts, order, lambda at: f"row {at}")


def seconds(*parts):
    return datetime(*parts, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "text",
    [
        *["2026-03-28 14:05", "2026-03-28T14:05:00.000Z", "2026-03-28T14:05:00-05:00 New_York", "2026/3/28 14:05:00"],
        *["28-Mar-26 2:05:00 PM EDT", "3/28/2026 14:05", "3/28/26 2:05\u202fp.m.", "28.03.2026 14:05:00,000"],
        *["28.3.2026 14.05", "28. März 2026 14:05 Uhr", "28 mars 2026 14h05", "Saturday, March 28th, 2026 2:05 PM"],
        *["Sat Mar 28 14:05:00 CET 2026", "Sat Mar 28 2026 14:05:00 GMT+0100 (Central European Standard Time)"],
        *["14:05 28/03/2026", "2026年3月28日 下午2:05", "20260328T140500", "202603281405", "28Mar2026:14:05:00"],
        *["1774706700", "1774706700000", "46109.586805556", "46109,586805556"],
        *["20260328 14:05", "20260328T14:05:00+01:00", "28/03/2026 2:05 p.\u00a0m."],
    ],
)
def test_every_spelling_gives_the_same_time(text):
    assert read(text).wall.tolist() == [seconds(2026, 3, 28, 14, 5)]


def test_midnight_and_noon():
    times = read("01-Jan-26 12:00:00 AM EST", "01-Jan-26 12:00:00 PM EST", "01-Jan-26 24:00 EST")
    assert (times.wall - seconds(2026, 1, 1)).tolist() == [0, 43200, 86400]
    assert read("8/28/2007").wall.tolist() == [seconds(2007, 8, 28)]


@pytest.mark.parametrize("text", ["", "Total", "12:30", "2026-02-30 10:00", "2026-02-03 25:00", "17", "1/2 10:00"])
def test_other_text_is_no_time(text):
    assert np.isnan(read(text).wall).all()


@pytest.mark.parametrize("zones", [("EDT", "EST"), ("-04:00", "-0500"), ("MESZ", "MEZ"), ("UTC+11", "UTC+10")])
def test_zones_tell_the_repeated_hour_apart(zones):
    times = read(*(f"2026-11-01 01:30 {zone}" for zone in zones))
    assert np.diff(times.wall - times.offset).tolist() == [3600]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["01/02/2026 10:00", "05/06/2026 10:00"], "row 0: .* could be day-first or month-first.*\n.*`dates: day-f"),
        (["13/01/2026 10:00", "01/14/2026 10:00"], "row 1: .* is not day-first, as the dates above it are"),
        (["2026-01-01 10:00 IST", "2026-01-01 11:00 GMT"], "row 0: .* a time zone that is not known"),
        (["28.03.2026 06:00-14:00", "28.03.2026 14:00-22:00"], "row 0: .* a span of time"),
        (["28.03.2026 00:00-00:15", "28.03.2026 00:15-00:30"], "row 0: .* a span of time"),
        ([str(second) for second in range(0, 72_000, 600)], "row 0: '0' is no date"),
        (["2026-01-01 10:00Z", "2026-01-01 11:00"], "row 1: .* names no time zone"),
    ],
)
def test_what_could_be_misread_is_refused(texts, message):
    with pytest.raises(BadInput, match=message):
        read(*texts)


def test_ten_digits_are_a_date_and_an_hour_if_all_of_them_can_be():
    hourly = read("2026033123", "2026040100", "2026040101", "Total")
    assert (hourly.wall[:3] - seconds(2026, 4, 1)).tolist() == [-3600, 0, 3600]
    assert read("2026033123", "2026033183").wall.tolist() == [2026033123, 2026033183]


def test_a_number_in_a_footer_leaves_a_count_of_days_readable():
    assert read("46109", "46109.5", "2").wall[:2].tolist() == [seconds(2026, 3, 28), seconds(2026, 3, 28, 12)]


def test_the_order_is_given_or_shown_by_a_later_date_or_else_said_aloud():
    assert read("01/02/2026", "05/06/2026", order="month-first").wall[0] == seconds(2026, 1, 2)
    shown = read("01/02/2026", "13/06/2026")
    assert (shown.wall[0], shown.assumption) == (seconds(2026, 2, 1), "")
    inferred = read("01/02/2026", "01/03/2026")
    assert (inferred.wall[0], "are read month-first" in inferred.assumption) == (seconds(2026, 1, 2), True)
    with pytest.raises(BadInput, match="not day-first, as `dates` says"):
        read("01/13/2026", order="day-first")


@seeded
@given(
    st.datetimes(datetime(1995, 1, 1), datetime(2060, 1, 1)),
    st.lists(st.integers(1, 2000), min_size=1, max_size=30),
    st.sampled_from(
        ["%d/%m/%Y %H:%M", "%m/%d/%y %I:%M %p", "%d.%m.%y %H:%M", "%d-%b-%y %I:%M:00 %p", "%y-%m-%d %H:%M"]
    ),
)
def test_the_time_between_rows_is_right_or_called_ambiguous(start, minutes, form):
    texts = [(start + timedelta(minutes=int(total))).strftime(form) for total in np.cumsum([0, *minutes])]
    try:
        assert (np.diff(read(*texts).wall) / 60).tolist() == minutes
    except BadInput as error:
        assert "could be" in error.cause
