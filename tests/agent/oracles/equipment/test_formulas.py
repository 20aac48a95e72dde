"""Formulas give the right values, and any other text is refused."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dmabo_common.schema.base import Invalid
from dmabo_common.schema.formula import LONGEST, Formula

VALUES = {"supply": 45.0, "return": 35.0, "µ": 0.5, "e3": 2.0, "max": 7.0}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("4.2 * (supply - return)", 42),
        ("-e3 ** 2 + 1e3 + 1.e1", 1006),
        ("max(µ, max, 3) - min(1, 2)", 6),
        ("sqrt(abs(-16)) +\n log(exp(1))", 5),
    ],
)
def test_values(text, value):
    assert Formula(text)(VALUES) == pytest.approx(value)


@pytest.mark.parametrize("text", ["1 / (e3 - 2)", "sqrt(-1)", "(-8) ** µ", "9 ** 9 ** 9 ** 9"])
def test_undefined_values_are_nan(text):
    assert math.isnan(Formula(text)(VALUES))


@pytest.mark.parametrize(
    "text",
    [
        "",
        "a +",
        "a ^ 2",
        "a.real",
        "a[0]",
        "'a'",
        "1j",
        "a < b",
        "a # b",
        "a, b",
        "print(a)",
        "abs(a, b)",
        "min(a)",
        "a()()",
        "-" * (LONGEST - 1) + "1",
        "a+" * LONGEST + "a",
    ],
)
def test_anything_else_is_refused(text):
    with pytest.raises(Invalid):
        Formula(text)


@settings(derandomize=True, deadline=None, max_examples=300)
@given(st.text("ab1._e+-*/(), \0'", max_size=12))
def test_any_text_is_refused_or_gives_a_float(text):
    try:
        formula = Formula(text)
    except Invalid:
        return
    assert isinstance(formula(dict.fromkeys(formula.names, 2.0)), float)


def _combine(parts):
    (left, a), sign, (right, b) = parts
    return f"({left} {sign} {right})", {"+": a + b, "-": a - b, "*": a * b}[sign]


TREES = st.recursive(
    st.sampled_from([*VALUES.items(), ("3", 3.0), (".25", 0.25)]),
    lambda tree: st.tuples(tree, st.sampled_from("+-*"), tree).map(_combine),
    max_leaves=10,
)


@settings(derandomize=True, deadline=None)
@given(TREES)
def test_a_written_tree_has_the_trees_value(tree):
    assert Formula(tree[0])(VALUES) == tree[1]
