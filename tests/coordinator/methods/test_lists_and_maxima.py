"""Readings that are lists, and objectives that are a peak or the worst site."""

from contextlib import closing

import numpy as np
import pytest

import dmabo
from dmabo_common.errors import BadInput
from dmabo_common.schema.study_file import load_study
from dmabo_coordinator.storage.records import Records
from tests.studies import UNIT, agent, both_methods, bowl, kept, study


def shifting(x):
    """It moves a load of 1 from the first slot to the second, and would rather not."""
    return {"f": x**2, "g": np.array([1 - x, x, 0.2])}


def totals(limits, name="g"):
    return [limits[f"{name}[{at}]"].total for at in range(3)]


@both_methods
@pytest.mark.parametrize(("cap", "moved"), [(1.4, 0.3), ([1.2, 2, 2], 0.4)])
def test_a_cap_holds_in_each_slot(method, cap, moved):
    result = dmabo.run(study(agent(shifting), agent(shifting), rounds=12, limits={"g": {"max": cap}}), method=method)
    assert kept(result) == pytest.approx([moved] * 2, abs=0.02)
    first = [past[0].settings["x"] for past in result.experiments.values()]
    assert totals(result.history[0].limits) == pytest.approx([2 - sum(first), sum(first), 0.4])
    assert [one.name for one in result.budgets] == ["g[0]", "g[1]", "g[2]"]


@pytest.mark.parametrize(("limit", "moved"), [({"max": 0.7}, 0.3), ({"min": [0, 0.45, 0], "max": 1}, 0.45)])
def test_a_sites_own_limit_holds_in_each_slot(limit, moved):
    result = dmabo.run(study(agent(shifting, {"limits": {"g": limit}}), rounds=14))
    assert kept(result) == [pytest.approx(moved, abs=0.02)]


def test_slots_outlast_a_restart_and_an_amendment_and_may_be_found_late(tmp_path):
    def late(x, round):
        if round < 3:
            raise ConnectionError
        return shifting(x)

    def run(rounds, cap):
        return dmabo.run(study(agent(late), rounds=rounds, limits={"g": {"max": cap}}), state=tmp_path, amend=True)

    assert [len(one.limits) for one in run(4, 0.9).history] == [1, 1, 3, 3]
    assert kept(run(14, 0.6)) == [pytest.approx(0.4, abs=0.02)]
    with closing(Records(tmp_path)) as records:
        assert [one.limits["g[0]"].max for one in records.rounds(3, 2)] == [0.9, 0.6]


def test_the_peak_of_the_total_is_not_the_total_of_the_peaks():
    def site(share):
        return agent(lambda x: {"g": [share * (1 - x) + 0.5, share * x, 0.2]}, x=UNIT | {"start": 0})

    objective = {"minimize": "g", "of": "peak"}
    result = dmabo.run(study(site(1), site(2), rounds=12, objective=objective, verify={"rounds": 8}))
    assert result.recommendation.objective == pytest.approx(2, abs=0.02)
    assert result.recommendation.objective == pytest.approx(max(totals(result.recommendation.limits, "total g")))
    assert [one.objective for one in result.history] == [max(totals(one.limits, "total g")) for one in result.history]
    assert result.gain.mean == pytest.approx(2, abs=0.02)


@pytest.mark.parametrize("sense", ["minimize", "maximize"])
@pytest.mark.parametrize("budget", [{"limits": {"g": {"max": 0.9}}}, {"balances": {"x": {"sum": "x", "equals": 0.9}}}])
def test_the_worst_site_gets_what_it_takes_to_match_the_others(sense, budget):
    sign = 1 if sense == "minimize" else -1
    sites = [agent(lambda x, need=need: {"f": sign * (need - x), "g": x}) for need in (0.9, 0.6, 0.3)]
    result = dmabo.run(study(*sites, rounds=14, objective={sense: "f", "of": "worst"}, **budget))
    assert kept(result) == pytest.approx([0.6, 0.3, 0], abs=0.02)
    assert result.recommendation.objective == pytest.approx(sign * 0.3, abs=0.02)
    first = [sign * past[0].objective for past in result.experiments.values()]
    assert result.history[0].objective == sign * max(first)


def test_sites_that_are_not_the_worst_still_do_their_best():
    sites = agent(lambda x: {"f": 5 + (x - 0.2) ** 2}), agent(bowl(0.7))
    result = dmabo.run(study(*sites, rounds=12, objective={"minimize": "f", "of": "worst"}))
    assert kept(result) == pytest.approx([0.2, 0.7], abs=0.02)


@pytest.mark.parametrize(
    ("other", "keys", "words"),
    [
        (lambda x: {"f": x, "g": [x, x]}, {}, "limits.g: 'g' has 3 slots at 'a', 2 slots at 'b'"),
        (bowl(0), {}, "3 slots at 'a', one number at 'b'"),
        (shifting, {"objective": {"minimize": "g"}}, "objective: 'g' is a list.*`of: peak`"),
        (shifting, {"objective": {"minimize": "f", "of": "peak"}}, "'f' is one number"),
    ],
)
def test_lists_that_do_not_fit_end_the_study_in_its_first_round(other, keys, words):
    with pytest.raises(BadInput, match=f"(?s){words}"):
        dmabo.run(study(agent(shifting), agent(other), limits={"g": {"max": 1}}, **keys))


def test_a_list_of_another_length_later_teaches_nothing():
    def changing(x, round):
        return shifting(x) | ({"g": [x] * 4} if round == 2 else {})

    spoiled = dmabo.run(study(agent(changing), rounds=3, limits={"g": {"max": 1}})).experiments["a"][1]
    assert (spoiled.status, spoiled.error[:32]) == ("unreachable", "'g' has 4 slots, where 3 are due")


def test_readings_that_are_only_named_like_slots_stay_as_they_are():
    result = dmabo.run(
        study(agent(lambda x: {"f": x, "g": 3.0, "g[0]": 1.0, "g[1]": 2.0}), rounds=2, limits={"g": {"max": 4}})
    )
    assert list(result.latest.limits) == ["g"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "limits:\n  g:\n    min: [0, 0]\n    max: [1, 1, 1]",
            "study.yaml:6: limits.g.max: min has 2 slots and max has 3",
        ),
        ("limits:\n  g:\n    max: [1, high]", "study.yaml:5: limits.g.max"),
        ("objective: {maximize: f, of: peak}", "study.yaml:2: objective.of: a peak is minimised"),
        ("objective: {minimize: f, of: worst}\nmethod: primal-dual", "study.yaml:2.*needs a sum"),
    ],
)
def test_mistakes_in_a_file_are_refused_at_their_line(save, text, words):
    objective = "" if text.startswith("objective") else "objective: {minimize: f}\n"
    with pytest.raises(BadInput, match=f"(?s){words}"):
        load_study(save(f"agents: {{a: {{dials_in: true}}}}\n{objective}{text}\n"))
