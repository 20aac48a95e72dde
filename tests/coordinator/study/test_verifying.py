"""The gain over the baseline: estimated while tuning, and measured by `verify`."""

import random

import numpy as np
import pytest

import dmabo
from dmabo_coordinator.storage.store import Store
from tests.studies import UNIT, agent, bowl, study, tried

START = UNIT | {"start": 0.9}
GAIN = 0.6**2 + 0.4**2


def noisy(centre, sd=0.01, spoil=lambda round, f: f):
    return lambda x, seed, round: {"f": spoil(round, (x - centre) ** 2 + random.Random(seed).gauss(0, sd)), "g": x}


def pair(site=None, x=START, first=None, **keys):
    sites = agent(first or noisy(0.3), site, x=x), agent(noisy(0.5), site, x=x)
    return study(*sites, **{"rounds": 10, "verify": {"rounds": 8}} | keys)


def roles(result):
    return np.array([one.role for one in result.history])


def test_a_study_with_a_start_shows_an_estimate_and_one_without_says_why_not():
    result = dmabo.run(pair(verify=None))
    assert (result.phase, result.gain.verified, result.gain_note) == ("tuning", False, None)
    assert 0 < result.gain.low < GAIN < result.gain.high
    result = dmabo.run(pair(x=UNIT, verify=None, rounds=4))
    assert (result.gain, result.gain_note) == (None, "'a' has no baseline: give each of its parameters a `start`")


@pytest.mark.parametrize(("method", "share"), [("clearing", "totals"), ("primal-dual", "all")])
def test_the_gain_is_measured_between_the_start_and_one_recommendation(method, share):
    result = dmabo.run(pair({"share": share}, method=method))
    assert (result.status, result.phase, result.rounds, result.planned_rounds) == ("finished", "verifying", 18, 18)
    assert (result.gain.verified, result.gain_note) == (True, None)
    assert GAIN - 0.08 < result.gain.low < result.gain.high < GAIN + 0.08
    totals = np.array([one.objective for one in result.history])
    baseline, kept = roles(result) == "baseline", roles(result) == "recommendation"
    assert result.gain.mean == pytest.approx(totals[baseline].mean() - totals[kept].mean())
    if share == "all":
        assert (tried(result)[baseline] == 0.9).all()
        assert (tried(result)[kept] == [one["x"] for one in result.recommendation.settings.values()]).all()


def test_a_gain_is_positive_when_more_is_better_too():
    site = agent(lambda x: {"f": -((x - 0.3) ** 2)}, x=START)
    result = dmabo.run(study(site, rounds=8, verify={"rounds": 8}) | {"objective": {"maximize": "f"}})
    assert result.gain.mean == pytest.approx(0.36, abs=0.005)


def test_tuning_is_the_same_with_or_without_it_and_it_can_be_added_afterwards(tmp_path):
    plain, whole = dmabo.run(pair(verify=None), state=tmp_path), dmabo.run(pair())
    assert (tried(whole)[:10] == tried(plain)).all()
    for _ in range(2):
        later = dmabo.run(pair(), state=tmp_path)
        assert (later.rounds, later.gain) == (18, whole.gain)
    again = dmabo.run(pair(rounds=20), state=tmp_path)
    assert [*roles(again)[18:20], again.rounds, again.gain.verified] == ["experiment", "experiment", 28, True]


def test_a_baseline_that_breaks_a_limit_is_shown_and_runs_up_no_debt(tmp_path):
    result = dmabo.run(pair(limits={"g": {"max": 1}}), state=tmp_path)
    assert result.gain_note == "the baseline broke the limit 'g' in 4 of its 4 rounds"
    store = Store(tmp_path)
    assert store.tally(18)["debt"] == store.tally(10)["debt"] == store.get("books")["memory"]["ledger"]
    store.close()


def test_context_that_stays_at_the_site_still_narrows_the_interval():
    def weather(round):
        return {"outdoor": random.Random(round).uniform(0, 10)}

    def oracle(x, seed, round):
        return {"f": 4 * (x - 0.3) ** 2 + weather(round)["outdoor"] + random.Random(seed).gauss(0, 0.02)}

    blind = agent(oracle, {"share": "totals"}, x=START)
    informed = blind | {"context": ["outdoor"], "oracle": {"python": oracle, "context": weather}}
    wide, narrow = (dmabo.run(study(site, rounds=14, verify=True)).gain for site in (blind, informed))
    assert narrow.high - narrow.low < 0.1 * (wide.high - wide.low)
    assert narrow.mean == pytest.approx(1.44, abs=0.1)


def test_max_move_is_kept_and_the_steps_between_do_not_count():
    result = dmabo.run(pair(x=START | {"max_move": 0.25}))
    assert np.abs(np.diff(tried(result), axis=0)).max() <= 0.25 + 1e-9
    assert "approach" in roles(result)
    assert (tried(result)[roles(result) == "baseline"] == 0.9).all()
    assert result.gain.verified
    assert result.gain.mean == pytest.approx(GAIN, abs=0.05)


def test_it_is_given_up_where_the_baseline_is_too_many_moves_away():
    site = agent(bowl(0), x=START | {"max_move": 0.05})
    result = dmabo.run(study(site, rounds=22, verify=True))
    assert (result.status, result.gain.verified) == ("finished", False)
    assert "a did not get to the baseline in 10 rounds" in result.gain_note


@pytest.mark.parametrize(
    ("length", "verified", "note"), [(8, False, "only 3 pairs"), (10, True, "lacked readings in 1")]
)
def test_a_pair_with_no_reading_is_left_out(length, verified, note):
    def spoil(round, f):
        if round == 12:
            raise ConnectionError
        return f

    result = dmabo.run(pair(first=noisy(0.3, spoil=spoil), verify={"rounds": length}))
    assert result.gain.verified == verified
    assert note in result.gain_note


def test_a_suspect_reading_counts_as_it_was_read_and_proves_nothing():
    result = dmabo.run(pair(first=noisy(0.3, spoil=lambda round, f: 500 if round == 17 else f)))
    assert result.gain.low < 0 < result.gain.high
    assert "(round 17)" in result.gain_note


def test_with_no_recommendation_there_is_nothing_to_verify():
    result = dmabo.run(pair(limits={"g": {"max": -1}}, keep=True))
    assert (result.status, result.phase, result.rounds, result.gain) == ("finished", "tuning", 10, None)
    assert "no recommendation to verify or keep" in result.detail


def test_the_stop_rule_leads_on_to_it():
    result = dmabo.run(study(agent(bowl(0.3), x=START), rounds=None, stop={"tolerance": 0.01}, verify={"rounds": 8}))
    assert result.gain.verified
    assert result.gain.mean == pytest.approx(0.36, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"x": UNIT}, "'a' has no baseline"),
        ({"site": {"share": "minimal"}, "method": "primal-dual"}, "'a' shares no readings"),
        ({"site": {"baseline": "released"}}, "is for equipment"),
        ({"verify": {"rounds": 9}}, "even number"),
    ],
)
def test_what_cannot_work_is_refused_before_the_first_round(keys, cause):
    with pytest.raises(dmabo.BadInput, match=cause):
        dmabo.run(pair(**keys))
