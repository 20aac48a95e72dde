"""A study goes on from its state under a changed file, with all that it has learned."""

import json
import sqlite3
from contextlib import closing

import pytest

import dmabo
from dmabo_common.errors import BadInput
from dmabo_coordinator.results.exports import export
from dmabo_coordinator.storage.records import Records
from tests.studies import TUNING_ONLY, UNIT, agent, bowl, kept, study, tried

CAP = {"g": {"max": 1}}


def plant(x, y=0.5, z=0, mode="eco"):
    return {"f": (x - 0.7) ** 2 + (y - 0.2) ** 2 + {"eco": 0.2, "normal": 0.1, "boost": 0}[mode], "g": x}


@pytest.fixture
def run(tmp_path):
    """Runs a study on the one state folder of this test, so that each call amends the call before."""

    def run(*agents, amend=True, method=TUNING_ONLY, **keys):
        return dmabo.run(study(*agents, method=method, **keys), state=tmp_path, amend=amend)

    return run


@pytest.fixture
def read(tmp_path):
    def read(what):
        with closing(Records(tmp_path)) as records:
            return what(records)

    return read


def amendments(records):
    return [(one.agent, one.message) for one in records.events() if one.message.startswith("amended")]


def contents(folder):
    dumps = {}
    for path in folder.rglob("*.db"):
        with closing(sqlite3.connect(path)) as database:
            dumps[path] = list(database.iterdump())
    return dumps


@pytest.mark.parametrize("method", [TUNING_ONLY, "primal-dual"])
def test_a_wider_range_is_searched_with_what_was_learned(run, read, method):
    before = run(agent(plant, x={"min": 0, "max": 0.5}), rounds=8, method=method)
    after = run(agent(plant, x=UNIT), rounds=13, method=method)
    assert after.experiments["a"][:8] == before.experiments["a"]
    assert (kept(before), kept(after)) == ([0.5], [pytest.approx(0.7, abs=0.02)])
    assert tried(after)[8:].min() > 0.45  # it does not map the old range again
    assert read(amendments) == [("a", "amended: parameters.x.max was 0.5 and is now 1.0")]


def test_nothing_outside_a_narrower_range_or_off_its_new_steps_is_run_or_recommended(run):
    run(agent(plant), rounds=10, method="clearing")
    after = run(agent(plant, x={"min": 0, "max": 0.6, "step": 0.2}), rounds=13, method="clearing")
    assert set(tried(after)[10:, 0]) <= {0, 0.2, 0.4, 0.6}
    assert kept(after) == [0.6]


def test_choices_come_and_go(run):
    run(agent(plant, x=UNIT, mode={"choices": ["eco", "normal"]}), rounds=10)
    after = run(agent(plant, x=UNIT, mode={"choices": ["boost", "normal"]}), rounds=18)
    assert "eco" not in tried(after, "mode")[10:]
    assert kept(after, "mode") == ["boost"]


def test_a_new_parameter_says_what_it_was(run):
    run(agent(plant), rounds=8)
    after = run(agent(plant, x=UNIT, y=UNIT | {"was": 0.5}), rounds=18)
    assert kept(after) + kept(after, "y") == pytest.approx([0.7, 0.2], abs=0.03)
    assert run(agent(plant, x=UNIT, y=UNIT), rounds=19, amend=False).rounds == 19  # `was` is needed only once


def test_a_parameter_that_never_moved_is_removed_and_one_that_did_is_held(run):
    run(agent(plant, x=UNIT, y=UNIT, mode={"choices": ["eco"]}), rounds=12)
    after = run(agent(plant, x=UNIT, y={"min": 0.5, "max": 0.5}), rounds=15)
    assert after.recommendation.settings["a"] == {"x": pytest.approx(0.7, abs=0.03), "y": 0.5}


@pytest.mark.parametrize("method", [TUNING_ONLY, "primal-dual", {"name": "primal-dual", "eta": 0.3}])
def test_a_limit_is_added_and_removed_and_past_rounds_keep_their_terms(run, read, method):
    sites = agent(bowl(0.7)), agent(bowl(0.7))
    run(*sites, rounds=8, method=method)
    free = read(Records.rounds)
    assert kept(run(*sites, rounds=20, method=method, limits=CAP)) == pytest.approx([0.5, 0.5], abs=0.03)
    capped = read(Records.rounds)
    assert capped[-1].limits["g"].price > 0.1
    assert kept(run(*sites, rounds=22, method=method)) == pytest.approx([0.7, 0.7], abs=0.03)
    assert (capped[:8], read(Records.rounds)[:20]) == (free, capped)
    assert [list(one.limits) for one in read(Records.rounds)] == [[]] * 8 + [["g"]] * 12 + [[]] * 2


def test_a_limit_on_a_reading_that_was_not_taken_before_is_learned_from_then_on(run):
    def metered(x, round):
        return {"f": (x - 0.7) ** 2} | ({"g": 2 * x} if round > 6 else {})

    run(agent(metered), rounds=6)
    assert kept(run(agent(metered), rounds=16, limits=CAP)) == [pytest.approx(0.5, abs=0.02)]


def test_sites_join_and_leave_and_come_back(run, read):
    a, b, c = (agent(bowl(0.7)) for _ in range(3))
    keys = {"balances": {"feed": {"sum": "x", "equals": 1}}}
    run(a, b, rounds=6, **keys)
    assert tried(run(a, rounds=8, **keys))[6:].tolist() == [[1], [1]]
    assert [one.round for one in read(lambda records: records.experiments("b"))] == [1, 2, 3, 4, 5, 6]
    after = run(a, b, c, rounds=16, **keys)
    assert kept(after) == pytest.approx([1 / 3] * 3, abs=0.03)
    assert all(abs(one.balances["feed"].miss) < 1e-6 for one in read(Records.rounds))


def test_a_finished_study_recommends_afresh_and_qualifies_its_verified_gain(run, read):
    run(agent(plant, x=UNIT | {"start": 0.1}), rounds=8, verify={"rounds": 8})
    assert read(Records.status).gain.verified
    after = run(agent(plant, x={"min": 0, "max": 0.5, "start": 0.1}), rounds=8, verify={"rounds": 8})
    assert kept(after) == [0.5]
    assert "amended after round 16" in read(Records.status).gain_note


@pytest.mark.parametrize(
    "changed",
    [
        agent(plant, {"rules": ["x <= 0.2"]}, x=UNIT | {"start": 0.1}),
        agent(plant, {"limits": {"g": {"max": 0.2}}}, x=UNIT | {"start": 0.1}),
        agent(plant, x=UNIT | {"start": 0.7}),
    ],
    ids=["rules", "limits", "start"],
)
def test_a_change_that_needs_no_amendment_qualifies_the_gain_too(run, read, changed):
    run(agent(plant, x=UNIT | {"start": 0.1}), rounds=8, verify={"rounds": 8})
    assert run(changed, rounds=8, verify={"rounds": 8}, amend=False).gain_note.endswith("so it may no longer hold")
    assert [name for name, _ in read(amendments)] == ["a"]


def test_exports_keep_what_was_removed(run, read):
    run(agent(plant), agent(plant), rounds=3, limits=CAP)
    run(agent(plant), rounds=4)
    assert "g.total" in read(lambda records: next(export(records, "csv")))
    assert len(json.loads(read(lambda records: "".join(export(records, "json"))))["experiments"]["b"]) == 3


@pytest.mark.parametrize(
    ("sites", "keys", "words"),
    [
        ([agent(plant, x=UNIT, y=UNIT, z=UNIT)], {}, "'z' is new.*add `was:`"),
        ([agent(plant, x=UNIT, y=UNIT, z=UNIT | {"was": 50})], {}, "'z' was 50.*too far"),
        ([agent(plant, x=UNIT)], {}, "may depend on 'y'.*hold it at one value"),
        ([agent(plant, x=UNIT | {"unit": "°F"}, y=UNIT)], {}, "recorded in °C, not in °F"),
        ([agent(plant, x=UNIT, y={"choices": ["low", "high"]})], {}, "between numbers and other choices"),
        ([agent(plant, x={"min": 5, "max": 6, "max_move": 1}, y=UNIT)], {}, "more than its `max_move`.*in steps"),
        ([agent(plant, x=UNIT, y=UNIT)] * 2, {"rounds": 4}, "'b' is new, and tuning is over.*raise `rounds`"),
        (None, {"rounds": 4, "limits": {"dust": {"max": 1}}}, "no readings of 'dust'.*raise `rounds`"),
        (None, {"objective": {"maximize": "f"}}, "objective cannot be amended"),
        (None, {"seed": 5}, "seed cannot be amended"),
        (None, {"limits": {"g": {"max": 1, "reading": "f"}}}, "another reading.*a new name"),
        (None, {"limits": {"g": {"max": 0.9}}, "amend": False}, "limits.g.max was 1.*--amend"),
        ([agent(plant, x=UNIT, y={"min": 0, "max": 2})], {"amend": False}, "y.max was 1.*--amend"),
    ],
)
def test_what_cannot_be_carried_over_is_refused_and_changes_nothing(run, tmp_path, sites, keys, words):
    first = agent(plant, x=UNIT | {"unit": "°C"}, y=UNIT)
    run(first, rounds=4, limits=CAP)
    before, also = contents(tmp_path), {"limits": {"g": {"max": 0.9}}} if sites and "amend" not in keys else {}
    with pytest.raises(BadInput, match=f"(?s){words}"):
        run(*(sites or [first]), **{"rounds": 6, "limits": CAP} | also | keys)
    assert contents(tmp_path) == before
