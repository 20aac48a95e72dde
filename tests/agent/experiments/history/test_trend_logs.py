"""Trend logs as building systems export them."""

import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmabo_common.errors import BadInput
from tests.seeded import seeded

START = datetime(2026, 1, 20)


def at(minute, form="%Y-%m-%d %H:%M:%S"):
    return (START + timedelta(minutes=minute)).strftime(form)


def log(rows, header="Time,x,power"):
    """Each row begins with its minute."""
    return f"{header}\n" + "".join(",".join([at(minute), *map(str, cells)]) + "\n" for minute, *cells in rows)


@pytest.fixture
def hourly(load):
    def hourly(content, **keys):
        report = load(content, **{"time": "Time", "every": "1h"} | keys)
        hourly.left_out = {one.reason: one.rows for one in report.left_out}
        return [(*one.settings.values(), *one.readings.values()) for one in report.experiments]

    return hourly


# The setting moves on the hour at 1:00, and within the hour at 2:30.
ROWS = [(m, 1 if m < 60 else 2 if m < 150 else 3, 10 + m // 15) for m in range(0, 240, 15)]
EXPECTED = [(1, 11.5), (2, 15.5), (3, 23.5)]
CHANGES = [(m, x if m in (0, 60, 150) else "", power) for m, x, power in ROWS]
BY_POINT = [(m, name, v) for m, *values in CHANGES for name, v in zip(("x", "power"), values, strict=True) if v]


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Date", "Time", "x", "power"])
    for minute, *cells in ROWS:
        book.active.append([START, (START + timedelta(minutes=minute)).time(), *cells])
    book.save(file)
    return file.getvalue()


FORMS = {
    "at an interval": (log(ROWS), {}),
    "newest first": (log(ROWS[::-1]), {}),
    "in no order": (log(ROWS[1::2] + ROWS[::2]), {}),
    "exports that overlap": (log(ROWS[:10]) + log(ROWS[6:]), {}),
    "on change of value": (log(CHANGES), {}),
    "with NaN for no change": (log((m, x or "NaN", power) for m, x, power in CHANGES), {}),
    "with flags": (log((m, f"{x} {{ok}} @ def", f"{power} kW {{overridden}}") for m, x, power in ROWS), {}),
    "with a title and a footer": (
        "Trend report\n\n" + log(ROWS) + "Average,2,17.5\nPrinted 25/01/2026 09:00 CET\n",
        {},
    ),
    "a row for each value": (log([*BY_POINT, (5, "other", 9)], "Time,Point,Value"), {"point": "Point"}),
    "a unit on each row": (
        log([(m, n, v * 1000, "W") if n == "power" else (m, n, v, "") for m, n, v in BY_POINT], "Time,Tag,PV,Unit"),
        {"point": "Tag", "value": "PV"},
    ),
    "a file for each point": (
        {f"{name}.csv": log([(m, v) for m, n, v in BY_POINT if n == name], "Time,Value") for name in ("x", "power")},
        {},
    ),
    "a file for each month": ({"b.csv": log(CHANGES[6:]), "a.csv": log(CHANGES[:6])}, {}),
    "times for each point": (
        "Time,power,Time,x\n" + "".join(f"{at(m)},{power},{at(m) if x else ''},{x}\n" for m, x, power in CHANGES),
        {},
    ),
    "a legend": (
        '"Point_1:","x","","COV"\n"Point_2:","power","","15 minutes"\n""\n"<>Date","Time","Point_1","Point_2"\n'
        + "".join(f'"1/20/2026","{at(m, "%H:%M:%S")}","{x or "No Data"}","{power}"\n' for m, x, power in CHANGES),
        {"time": ["Date", "Time"]},
    ),
    "a workbook": (workbook(), {"time": ["Date", "Time"]}),
    "two devices": (
        log([row for m, x, p in ROWS for row in ((m, "A", x, p), (m, "B", 9, 99))], "Time,Unit,x,power"),
        {"where": "Unit == A"},
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_periods(hourly, form):
    content, keys = FORMS[form]
    assert hourly(content, **keys) == EXPECTED


def test_every_row_is_accounted_for(load):
    rows = [(m, x, "Comm Fail" if m == 15 else p, "ON" if m < 195 else "OFF") for m, x, p in ROWS]
    report = load(log(rows, "Time,x,power,Fan") + "End\n", time="Time", every="1h", where="Fan > 0")
    assert report.summary == "used 7 of 17 rows, averaged into 2 periods of 1 h"
    assert {one.reason: (one.rows, one.periods) for one in report.left_out} == {
        "'x' moved within the period": (4, 1),
        "`Fan > 0` does not hold": (3, 0),
        "it has no readable time": (1, 0),
        "'power' has no value at that time": (1, 0),
        "too little of the period can be used": (1, 1),
    }
    assert [(one.read, one.used) for one in report.columns] == [
        ("1 to 3", "1 to 2"),
        ("10 to 25 kW", "11.667 to 15.5 kW"),
    ]


def test_values_count_for_as_long_as_they_held(hourly):
    assert hourly(log([(0, 1, 10), (45, "", 50), (50, "", 20), (185, "", 0)])) == [(1, 15), (1, 20), (1, 20)]


def test_only_the_matching_part_of_a_period_counts(hourly):
    rows = [(m, 9, 0, "UnOccupied") if m < 20 else (m, 1, 30, "Occupied") for m in range(60)]
    assert hourly(log(rows, "Time,x,power,Occ Mode"), where="Occ Mode == occupied") == [(1, 30)]


def test_a_day_is_judged_by_the_hours_that_usually_match(hourly):
    closes = [17, 17, 10, 16]
    rows = [(60 * h, 1, h % 24, int(9 <= h % 24 < closes[h // 24])) for h in range(96)]
    assert hourly(log(rows, "Time,x,power,Open"), every="1d", where="Open > 0") == [(1, 12.5), (1, 12.5), (1, 12)]


def test_seconds_at_the_edge_of_a_period_are_no_experiment(hourly):
    rows = [(0, 1, 5, "ON"), (0.2, "", "", "OFF"), (60, "", 6, "")]
    assert hourly(log(rows, "Time,x,power,Fan"), where="Fan == ON") == []


def test_a_change_that_is_logged_seconds_late_is_on_the_hour_but_one_a_minute_late_is_not(hourly):
    readings = [(m, "", 5) for m in range(180)]
    assert hourly(log([*readings, (0, 1, ""), (60.05, 2, ""), (121, 3, "")])) == [(1, 5), (2, 5)]


@pytest.mark.parametrize(
    ("parameter", "other", "keys", "kept"),
    [
        ({"min": 0, "max": 10}, 2.1, {}, True),
        ({"min": 0, "max": 10}, 2.3, {}, False),
        ({"min": 0, "max": 10}, 2.3, {"tolerance": {"x": 0.3}}, True),
        ({"min": 0, "max": 1000, "type": "int"}, 3, {}, False),
        ({"min": 1, "max": 1000, "log": True}, 3, {}, False),
        ({"min": 2, "max": 1000, "off": 0}, "OFF", {}, False),
        ({"choices": [2, 2.001]}, 2.001, {}, False),
    ],
)
def test_what_counts_as_a_move(hourly, parameter, other, keys, kept):
    rows = [(m, other if m == 30 else 2, 5) for m in range(0, 60, 10)]
    assert len(hourly(log(rows), site={"parameters": {"x": parameter}}, **keys)) == kept


def test_nothing_is_made_up_for_a_gap(hourly, caplog):
    rows = [(m, 1, m // 60) for m in range(0, 600, 10) if not 130 <= m < 480]
    assert hourly(log(rows)) == [(1, 0), (1, 1), (1, 8), (1, 9)]
    assert "the log has 1 gap" in caplog.text
    assert len(hourly(log(rows), gap="6h")) == 10


@pytest.mark.parametrize("dead", ["", "NaN", "-999", "7 {down}"])
def test_a_dead_sensor_is_not_held(hourly, dead):
    rows = [(m, 1, m // 60 if m < 120 or m >= 540 else dead) for m in range(0, 600, 10)]
    site = {"readings": {"power": {"plausible": {"min": 0}}}}
    assert hourly(log(rows), site=site) == [(1, 0), (1, 1), (1, 9)]


def test_a_setting_that_stops_being_logged_is_not_held(hourly):
    assert len(hourly(log((m, 1 if m < 120 else "", m) for m in range(0, 600, 10)))) == 2


def test_a_slower_interval_is_no_gap(hourly):
    assert len(hourly(log((m, 1, m) for m in [*range(120), *range(120, 241, 15)]))) == 4


def test_points_that_are_polled_in_turn_are_no_gaps(hourly):
    names = "abcdefg"
    rows = [(m + at / 60, name, 1) for m in range(0, 120, 15) for at, name in enumerate(["x", *names])]
    assert len(hourly(log(rows, "Time,Point,Value"), point="Point", readings=[*names])) == 2


def test_a_bad_status_is_no_value(hourly):
    rows = [(m, 1, 0 if m == 30 else 8, "{fault}" if m == 30 else "No Fault") for m in range(0, 60, 15)]
    assert hourly(log(rows, "Time,x,power,Status")) == [(1, 8)]


def local_log(first, hours, form):
    times = (first + timedelta(minutes=m) for m in range(0, 60 * hours, 15))
    local = (time.astimezone(ZoneInfo("America/New_York")).strftime(form) for time in times)
    return "Time,x,power\n" + "".join(f"{time},1,{at // 4}\n" for at, time in enumerate(local))


@pytest.mark.parametrize("form", ["%d-%b-%y %I:%M:%S %p %Z", "%Y-%m-%dT%H:%M%z"])
def test_the_days_on_which_the_clock_changes(hourly, form):
    for first, hours in ((datetime(2026, 11, 1, 4, tzinfo=UTC), 25), (datetime(2026, 3, 8, 5, tzinfo=UTC), 23)):
        assert hourly(local_log(first, hours, form)) == [(1, hour) for hour in range(hours)]
        assert hourly(local_log(first, hours, form), every="1d") == [(1, (hours - 1) / 2)]


def test_with_no_zone_the_two_passes_through_an_hour_are_not_mixed(hourly, caplog):
    content = local_log(datetime(2026, 11, 1, 4, tzinfo=UTC), 4, "%Y-%m-%d %H:%M")
    assert hourly(content) == [(1, 0), (1, 2), (1, 3)]
    assert "the clock goes back after 2026-11-01 01:45" in caplog.text


def test_a_reading_is_taken_as_the_equipment_takes_it(hourly):
    assert hourly(log(ROWS), site={"oracle": {"read": {"power": {"take": "max"}}}}) == [(1, 13), (2, 17), (3, 25)]


def test_a_formula_is_of_the_averages_and_a_period_without_one_is_no_failure(hourly):
    rows = [(0, 1, 10, 1), (30, 1, 20, 4), (60, 1, 5, 0), (90, 1, 5, 0)]
    assert hourly(log(rows, "Time,x,power,tons"), readings=["power / tons"]) == [(1, 15, 2.5, 6)]
    assert hourly.left_out == {"the objective's formula has no value": 2}


def test_without_every_each_new_reading_is_an_experiment(hourly):
    assert hourly(log([*CHANGES, (7, 1, "")]), every=None) == [row[1:] for row in ROWS]


def test_a_log_that_is_read_as_a_table_says_what_it_needs(load, caplog):
    assert load(log([*CHANGES, (7, "", "")])).summary == "used 3 of 17 rows"
    assert "Add `time` and `every`" in caplog.text
    assert "remark" not in caplog.text


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (log(ROWS), {"time": None}, "history.every: `every` is for a trend log"),
        (log(ROWS), {"evry": "1h"}, "history.evry: unknown key.*\n.*did you mean 'every'"),
        (log(ROWS), {"where": "Fan > 0"}, "log.csv:1: no column is headed 'Fan'"),
        (log(ROWS), {"tolerance": {"y": 1}}, "'y' is no parameter"),
        (log(ROWS), {"every": "1ms"}, "history.every: .* over 2,000,000 periods"),
        (log([]), {}, "there are no rows"),
        (log(ROWS).replace("2026-01-20 ", ""), {}, r"log.csv:2: '00:00:00' is not a date.*\n.*\[Date, Time\]"),
        (log((m, 55, 1) for m in range(9)), {}, "'x' is 55 in the log, far from its range of 0 to 10"),
        (log(BY_POINT, "Time,Point,Value"), {"point": "Point", "columns": {"power": "powr"}}, "mean 'power'"),
        (FORMS["two devices"][0], {}, "several values for most times"),
    ],
    ids=range(10),
)
def test_what_could_be_misread_is_refused(hourly, content, keys, message):
    with pytest.raises(BadInput, match=message):
        hourly(content, **keys)


@seeded
@given(st.dictionaries(st.integers(1, 299), st.tuples(st.sampled_from(["", "", 1, 2]), st.integers(0, 50))))
def test_changes_of_value_agree_with_a_count_by_the_minute(hourly, changes):
    changes = {0: (1, 0), **dict(sorted(changes.items())), 300: ("", 0)}
    x, power = np.empty((2, 301))
    for minute, (setting, reading) in changes.items():
        x[minute:], power[minute:] = setting or x[minute], reading
    by_hour = zip(x[:300].reshape(5, 60), power[:300].reshape(5, 60), strict=True)
    expected = [(xs[0], pytest.approx(powers.mean())) for xs, powers in by_hour if np.ptp(xs) == 0]
    assert (
        hourly(log([*((m, *cells) for m, cells in changes.items()), (301, "", "")]), gap="1d")[: len(expected)]
        == expected
    )
