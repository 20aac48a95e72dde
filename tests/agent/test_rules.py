"""A site's rules hold in every experiment and in the recommendation, to the last bit."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dmabo
from dmabo.runtime.checks import check_file
from dmabo_agent.rules import Rules
from dmabo_agent.search_space import SearchSpace
from dmabo_common.errors import BadInput, DmaboError
from dmabo_common.schema.origin import Origin
from dmabo_common.schema.site import Site
from tests.seeded import seeded
from tests.studies import TUNING_ONLY, UNIT, agent, study, tried

SITE = """\
name: a
oracle: {manual: true}
parameters:
  low: {min: 0, max: 1, start: 0.6}
  high: {min: 0, max: 1, fallback: 0, max_move: 0.2}
  mode: {choices: [eco, boost]}
rules:
  - low <= high
  - RULE
"""


def everything(result, name="a"):
    return [one.settings for one in result.experiments[name]] + [result.recommendation.settings[name]]


@pytest.mark.parametrize(
    ("rule", "cause", "fix"),
    [
        ("hihg <= 1", "'hihg' is not a parameter", "did you mean 'high'?"),
        ("mode <= 1", "the choices of 'mode' are not numbers", "number the choices"),
        ("low + high", "does not compare two things", "low <= high"),
        ("low = high", "cannot be an equality", "use a balance"),
        ("low =< high", "'=<' is not a sign", "use <="),
        ("low + <= high", "'low +' is not a formula", "use numbers, names"),
        ("sin(low) <= high", "unknown function 'sin'", "did you mean"),
        ("1 <= 2", "names no parameter", "remove it"),
        ("high < low", "no settings were found that keep to this rule together with those above", "widen"),
        ("log(low - 2) <= 1", "no settings were found", "widen"),
        ("high <= 0.5", "`start` leaves no way", "change `start`"),
        ("high >= 0.5", "within `max_move` of the `fallback`", "change one"),
    ],
)
def test_a_wrong_rule_is_refused_at_its_line(tmp_path, rule, cause, fix):
    (path := tmp_path / "site.yaml").write_text(SITE.replace("RULE", rule))
    with pytest.raises(BadInput) as raised:
        check_file(path)
    assert raised.value.where == f"{path}:9: rules.1"
    assert cause in raised.value.cause
    assert fix in raised.value.fix


@settings(seeded, max_examples=10)
@given(st.integers(0, 2**32))
def test_enforced_points_pass_the_plain_check_and_others_stay(seed):
    parameters = {
        "p": {"min": 0.01, "max": 10, "log": True},
        "q": {"min": 0, "max": 1, "step": 0.1},
        "r": {"min": 0.3, "max": 1, "off": 0},
        "mode": {"choices": ["a", "b", "c"]},
    }
    texts = ["p ** 1.5 * exp(r) < 9", "0.3 >= q - r >= -0.7", "max(log(p), r / q) <= 2"]
    site = Site.parse({"name": "a", "parameters": parameters, "oracle": {}, "rules": texts}, Origin())
    rules = Rules(texts, space := SearchSpace(site.parameters), {})
    points = space.fill(space.whole, np.random.default_rng(seed).random((30, 4)))
    fine = rules.hold(points)
    assert fine.tolist() == [not site.broken_rule(space.settings(point)) for point in points]
    moved = rules.enforce(points, space.whole, rules.examples(space.whole))
    assert not any(site.broken_rule(space.settings(point)) for point in moved)
    assert all(site.parameters[name].allows(value) for point in moved for name, value in space.settings(point).items())
    np.testing.assert_array_equal(moved[fine], points[fine])
    np.testing.assert_array_equal(moved[:, 3], points[:, 3])


def test_an_optimum_on_two_linear_rules_is_found_and_never_passed():
    def cost(lo, hi, u, v):
        return {"f": (lo - 0.7) ** 2 + (hi - 0.3) ** 2 - 0.5 * u - 0.7 * v + (u - v) ** 2}

    site = agent(cost, {"rules": ["lo <= hi", "u + v <= 1"]}, lo=UNIT, hi=UNIT, u=UNIT, v=UNIT)
    asked = everything(dmabo.run(study(site, rounds=20), seed=2))
    assert all(one["lo"] <= one["hi"] and one["u"] + one["v"] <= 1 for one in asked)
    assert cost(**asked[-1])["f"] == pytest.approx(-0.5225, abs=0.01)


@pytest.mark.parametrize("method", ["clearing", "primal-dual"])
def test_a_product_of_whole_numbers(method):
    whole = {"min": 1, "max": 12, "type": "int"}
    site = agent(lambda p, q: {"f": -p * q - 0.1 * p}, {"rules": ["p * q <= 32"]}, p=whole, q=whole)
    asked = everything(dmabo.run(study(site, rounds=16, method=method)))
    assert all(one["p"] * one["q"] <= 32 for one in asked)
    assert asked[-1] == {"p": 8, "q": 4}


@pytest.mark.parametrize(("total", "rounds"), [(1.2, 6), (1.999, 4)])
def test_a_balance_stays_exact_along_a_curved_rule(total, rounds):
    def site(pull):
        return agent(lambda x, y: {"f": pull * x - y}, {"rules": ["x**2 + y**2 <= 1"]}, x=UNIT | {"max": 2}, y=UNIT)

    result = dmabo.run(study(site(0.1), site(0.3), rounds=rounds, balances={"x": {"sum": "x", "equals": total}}))
    assert tried(result).sum(axis=1) == pytest.approx(total, rel=1e-8)
    assert all(one["x"] ** 2 + one["y"] ** 2 <= 1 for name in "ab" for one in everything(result, name))


def test_rules_that_leave_a_sliver_of_the_ranges():
    names = [f"x{at}" for at in range(12)]
    site = agent(lambda **xs: {"f": sum(xs.values())}, {"rules": [" < ".join(names)]}, **dict.fromkeys(names, UNIT))
    points = [tuple(one.settings.values()) for one in dmabo.run(study(site, rounds=3)).experiments["a"]]
    assert all(a < b for point in points for a, b in pairwise(point))
    assert len(set(points)) == 3


def test_rules_hold_with_a_partial_start_and_max_move_and_after_a_restart(tmp_path):
    slow = {"x": UNIT | {"start": 0.9, "max_move": 0.1}, "y": UNIT | {"max_move": 0.1}}
    ruled = study(agent(lambda x, y: {"f": x - y}, {"rules": ["y <= x - 0.5"]}, **slow), method=TUNING_ONLY)
    dmabo.run(ruled, rounds=3, state=tmp_path)
    resumed = dmabo.run(ruled, rounds=7, state=tmp_path)
    assert everything(resumed) == everything(dmabo.run(ruled, rounds=7))
    assert all(one["y"] <= one["x"] - 0.5 for one in everything(resumed))
    assert max(np.abs(np.diff(tried(resumed, name), axis=0)).max() for name in "xy") <= 0.1 + 1e-9


def test_a_rule_that_is_added_later_rules_out_the_best_round_so_far(tmp_path):
    def run(rounds, rules, **parameter):
        site = agent(lambda x: {"f": -x}, {"rules": rules}, x=UNIT | parameter)
        return dmabo.run(study(site), rounds=rounds, state=tmp_path)

    assert run(5, []).recommendation.settings["a"]["x"] == 1
    with pytest.raises(DmaboError, match="no settings that it can reach keep to its rules"):
        run(8, ["x <= 0.5"], max_move=0.1)
    later = everything(run(8, ["x <= 0.5"]))[5:]
    assert max(one["x"] for one in later) <= 0.5
    assert later[-1]["x"] == pytest.approx(0.5, abs=1e-3)


def test_the_way_between_the_baseline_and_the_recommendation_keeps_to_the_rules():
    """`max_move` holds y back, while x could go the whole way at once."""
    parameters = {"x": UNIT | {"start": 0.1}, "y": UNIT | {"start": 0.1, "max_move": 0.3}}
    site = agent(lambda x, y: {"f": -x}, {"rules": ["x <= y"]}, **parameters)
    result = dmabo.run(study(site, rounds=8, verify={"rounds": 8}))
    assert {one.status for one in result.experiments["a"]} == {"ok"}
    assert all(one["x"] <= one["y"] for one in everything(result))
    assert result.gain.verified
