"""A comma in a formula separates the values of min or max, and is never a decimal mark."""

import pytest

from dmabo_common.schema.base import Invalid
from dmabo_common.schema.formula import Formula


@pytest.mark.parametrize("text", ["min(x, 0,5)", "min(x,0,5)", "max(x, 0,5*y)", "max(2*x - 1,5, y)", "max(0,1,x)"])
def test_what_may_be_a_decimal_comma_is_refused(text):
    with pytest.raises(Invalid, match="could be one number or two"):
        Formula(text)


@pytest.mark.parametrize(
    ("text", "value"), [("max(0,5*x)", 10), ("max(x,0,5*y)", 15), ("min(x, 1, 5)", 1), ("max(x, y,4)", 4)]
)
def test_other_commas_separate(text, value):
    assert Formula(text)({"x": 2, "y": 3}) == value
