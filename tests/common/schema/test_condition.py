"""The language of a history's `where`."""

import pytest

from dmabo_common.files.states import state_of
from dmabo_common.schema.base import Invalid
from dmabo_common.schema.condition import Condition

ROW = {"AHU-1 SAT (°F)": 55.0, "Fan": "Running", "Mode": "Cool Down", "Heat or Cool": 1.0, "dead": None}


def holds(text):
    condition = Condition(text)
    cells = {one: ROW[one.name] for one in condition.comparisons}
    told = {
        one: None if cell is None else one.holds(str(cell), state_of(cell) if isinstance(cell, str) else cell)
        for one, cell in cells.items()
    }
    return condition.holds(*({one: truth is side for one, truth in told.items()} for side in (True, False)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("AHU-1 SAT (°F) > 54,5", True),
        ("AHU-1 SAT (°F)<=-3", False),
        ("Fan == ON AND Mode = cool down", True),
        ("(Fan > 0) & (`Mode` != 'Cool Down')", False),
        ('"Heat or Cool" == true', True),
        ("Fan == on or Fan == off and Mode == Heat", True),
        ("(Fan == on or Fan == off) and Mode == Heat", False),
        ("Mode > 0", False),
        ("not Mode > 0", False),
        ("not (dead > 0 and Fan == off)", True),
        ("not (dead > 0 or Fan == off)", False),
        ("dead > 0 or Fan <> 0", True),
    ],
)
def test_what_holds(text, expected):
    assert holds(text) is expected


@pytest.mark.parametrize(
    "text",
    ["Fan", "Fan >", "> 0", "1 < x < 2", "x > y", "x > 5 kW", "(x > 0", "x > 0)", "x > 0 and", "x > 1,500", "(" * 499],
)
def test_what_is_no_condition(text):
    with pytest.raises(Invalid):
        Condition(text)
