"""The row of units below a table's header."""

import pytest

from dmabo_common.errors import BadInput
from dmabo_common.files.headings import find_columns
from dmabo_common.files.table import Expected
from dmabo_common.files.tablefile import read_table

UNITS = {"time": "", "valve": "", "power": "kW"}
HEADER = "time,valve,power\n"
ROW = "2026-03-28 14:05,0.5,1500\n"


def find(cells):
    found = find_columns(cells, UNITS)
    return found, [name for name in UNITS if name not in found]


def read(path):
    """The unit of the power, and the numbers of the rows."""
    table = read_table(path, Expected(find, UNITS, (), UNITS, ""))
    return table.columns["power"][0].unit, [row.number for row in table.rows]


@pytest.mark.parametrize("units", [",,W", "(UTC+01:00),-,W", "GMT-05:00,,W", "dd/mm/yyyy hh:mm,1,W"])
def test_a_zone_or_the_unit_one_does_not_make_it_a_row_of_data(save, units):
    assert read(save(f"{HEADER}{units}\n{ROW}", "log.csv")) == ("W", [3])


@pytest.mark.parametrize("row", ["1,1,1", ",1,failed", "14:05 UTC+01:00,1,W"])
def test_a_row_of_data_is_not_taken_for_it(save, row):
    assert read(save(f"{HEADER}{row}\n{ROW}", "log.csv")) == ("", [2, 3])


@pytest.mark.parametrize(("second", "rows"), [(",,W\n", [3, 6]), (",,[w]\n", [3, 6]), ("", [3, 5])])
def test_joined_files_may_repeat_it(save, second, rows):
    assert read(save(f"{HEADER},,W\n{ROW}{HEADER}{second}{ROW}", "log.csv")) == ("W", rows)


@pytest.mark.parametrize(("first", "line"), [(",,W\n", 5), ("", 4)])
def test_joined_files_in_different_units_are_refused(save, first, line):
    with pytest.raises(BadInput, match=f":{line}: 'power' is in MW from here on"):
        read(save(f"{HEADER}{first}{ROW}{HEADER},,MW\n{ROW}", "log.csv"))
