"""The answers at the top of the page claim no more than is known."""

import re
from contextlib import closing
from datetime import datetime

import pytest
from playwright.sync_api import expect

import dmabo
from benchmarks.dashboard import write_study
from dmabo_agent.inbox import STRUCK
from dmabo_common.reports import BalanceTotal, Experiment
from dmabo_common.rpc.v1.slices_pb2 import InspectResponse
from dmabo_coordinator.storage.store import Store
from tests.coordinator.web import rig
from tests.coordinator.web.page.browsing import opened, press, series, verdict
from tests.coordinator.web.rig import FORMULA, LIMIT, MARKUP
from tests.studies import agent, study


def test_doubts_and_suspects_are_shown_and_nothing_claims_success(browser, tmp_path):
    dmabo.run(rig.study(rounds=8), state=tmp_path)
    with closing(Store(tmp_path)) as store:
        advice, latest = store.get("advice"), store.experiment(MARKUP, 8)
        advice["recommendation"] |= {
            "doubts": [f"the forecasts of {MARKUP} have been poor"],
            "confirmed_rounds": 3,
            "site_limits": {FORMULA: {"shell": {"max": 350, "total": 341.0, "sd": 2.0, "unit": "°C"}}},
        }
        store.put("advice", advice)
        spike = {"limits": {LIMIT: 1e15}, "readings": latest.readings | {"power": 1e15}, "suspect": {"power": 0.75}}
        store.put_experiments([latest.model_copy(update=spike)])
    with rig.served(tmp_path) as server, opened(browser, server.link) as page:
        expect(verdict(page, "recommendation")).to_contain_text(re.compile(r"In doubt: .*kg/h.*The forecasts of <img"))
        for text in ("have been poor", "run in the last 3", "341.0 ± 2.0 °C", "at most 350 °C"):
            expect(page.locator("#recommendation")).to_contain_text(text)
        expect(page.locator("#suspects")).to_contain_text("Round 8: power 1e15 is suspect; 0.75 was expected.")
        expect(page.locator("#sites")).to_contain_text("≈ 0.75")
        expect(page.locator("#next")).to_contain_text("Run more rounds before you rely on this")
        expect(verdict(page, "forecasts").locator("strong")).to_have_text("No")
        expect(page.locator("#budget-0")).not_to_contain_text("1e15")
        assert page.locator(".badge.good, .verdict.good, .banner.good").count() == 0
        shown = server.http.get("metrics").text
        assert re.search(r"^dmabo_recommendation_doubts\S+ 1", shown, re.MULTILINE)
        assert re.search(r"^dmabo_site_limit_expected.* 341", shown, re.MULTILINE)


def modelled(state, misses, least, forecasts=10):
    """A finished study of one site, whose model missed that often, and is sure of an effect of at least that."""
    write_study(state, rounds=10, agents=1)
    with closing(Store(state)) as store:
        model = InspectResponse.FromString(store.slices("site 0"))
        for at in range(forecasts):
            model.slices[0].forecasts.add(round=at + 1, measured=9 if at < misses else 1.25, median=1, low=0, high=2)
        model.slices[0].effects.add(parameter=MARKUP, size=30, least=0)
        model.slices[0].effects.add(parameter="flow", size=4, least=least)
        store.put_slices("site 0", model.SerializeToString())


@pytest.mark.parametrize(
    ("model", "trust", "knobs"),
    [
        ((1, 3), "Yes, lately9 of the last 10 .* off by 0.25", "flowThe largest .* about 4.kg/h .* Not clear: <img"),
        ((3, 3), "Too sure of themselves", "flow"),
        ((4, 3), "Not everywhere.*output at site 0", "flow"),
        ((0, 0), "Honest, but vague", "None stands out"),
        ((0, 3, 4), "Too early to tell", "flow"),
    ],
)
def test_the_models_are_trusted_only_if_their_forecasts_held_and_say_something(browser, tmp_path, model, trust, knobs):
    modelled(tmp_path, *model)
    with rig.served(tmp_path) as server, opened(browser, server.url) as page:
        expect(verdict(page, "forecasts")).to_contain_text(re.compile(trust))
        expect(verdict(page, "knobs")).to_contain_text(re.compile(knobs))
        assert ("good" in verdict(page, "forecasts").get_attribute("class")) == trust.startswith("Yes")
        assert series(page, "forecasts")[3]["rounds"] == list(range(1, model[0] + 1))


def test_no_gain_is_claimed_beyond_its_interval_and_the_next_step_follows(browser, tmp_path):
    stale = "'power' was changed after round 9, so it may no longer hold"
    cases = [
        ((1.234, 2, 2.861), True, None, "good", r"2.kg/h a round.*1\.2 to 2\.9.kg/h", "Leave it running"),
        ((1, 2, 3), True, stale, "warn", "2.kg/h a round.*no longer hold", "Verify the gain again"),
        ((1, 2, 3), False, None, "quiet", "About 2.kg/h", "Verify the gain."),
        ((-0.001, 2, 4), True, None, "warn", "No gain was shown.*\u22120.1 to 4", "verify over more rounds"),
        ((-3, -2, -1), True, None, "bad", "Worse by 2.kg/h", "Go back to the baseline"),
        ((0, 0, 0), True, None, "warn", "No gain was shown.* 0 to 0", "verify over more rounds"),
    ]
    write_study(tmp_path, rounds=3, agents=1)
    with closing(Store(tmp_path)) as store, rig.served(tmp_path) as server, opened(browser, server.url) as page:
        store.put_agent(0, store.agent("site 0").model_copy(update={"baseline": "start"}), journal="site 0")
        store.put("phase", {"status": "running"})
        store.put("next_round", datetime(2099, 6, 15).timestamp())
        for (low, mean, high), verified, note, tone, words, step in cases:
            gain = {"low": low, "mean": mean, "high": high, "verified": verified}
            store.put("outlook", {"phase": "keeping", "gain": gain, "gain_note": note})
            expect(verdict(page, "objective")).to_contain_text(re.compile(words))
            expect(verdict(page, "objective")).to_have_class(f"verdict {tone}")
            expect(page.locator("#next")).to_contain_text(step)
        expect(page.locator("#facts")).to_contain_text(re.compile("next at .*2099"))


def test_the_next_step_is_not_to_relax_while_experiments_fail_or_a_round_waits(browser, tmp_path):
    def fail(*rounds, error="no reading named costs"):
        store.put_experiments([Experiment(round=n, agent="site 0", status="failed", error=error) for n in rounds])

    write_study(tmp_path, rounds=3, agents=2)
    with closing(Store(tmp_path)) as store, rig.served(tmp_path) as server, opened(browser, server.url) as page:
        store.put("phase", {"status": "running", "detail": "waiting for site 1"})
        fail(3, error=STRUCK)
        expect(page.locator("#next")).to_contain_text("Let it run. The round is waiting for site 1.")
        fail(3)
        expect(page.locator("#next")).to_contain_text("Check on site 0 if this repeats.")
        fail(1, 2)
        expect(page.locator("#next")).to_contain_text("Check on site 0. No experiment there has brought readings.")


def test_a_balance_of_zero_is_held_despite_rounding_errors_but_not_despite_a_miss(browser, tmp_path):
    cases = [
        ([(1e-16, 0), (2e-16, 0), (0, 0)], "Held"),
        ([(0.3, 0.3), (-0.3, -0.3), (1e-3, 0)], "Held now"),
        ([(0.3, 0.3), (-0.3, -0.3), (1e-15, 0)], "Held"),
    ]
    write_study(tmp_path, rounds=3, agents=1)
    with closing(Store(tmp_path)) as store, rig.served(tmp_path) as server, opened(browser, server.url) as page:
        for totals, label in cases:
            rounds = store.rounds()
            for one, (total, miss) in zip(rounds, totals, strict=True):
                one.balances["flow"] = BalanceTotal(min=0, max=0, total=total, miss=miss)
            with store.transaction():
                store.replace_rounds(rounds)
            expect(page.locator("#budget-1 .badge")).to_have_text(label)


def test_a_figure_that_says_next_to_nothing_earns_no_tick(browser, tmp_path):
    readings = [41, 39, 38, -3900]
    dmabo.run(study(agent(lambda x, round: {"f": readings[round - 1]}), rounds=4), state=tmp_path)
    with closing(Store(tmp_path)) as store, rig.served(tmp_path) as server, opened(browser, server.url) as page:
        advice, tile = store.get("advice"), verdict(page, "recommendation")
        assert advice["recommendation"]["objective"] == pytest.approx(38, abs=2)
        with page.expect_download() as download:
            press(page, "Download the settings to keep")
        assert download.value.path().read_text("utf-8-sig").startswith("agent,parameter,value,unit,rounds,note\na,x,")
        for figure, tone in [((0.01, 0.5, 4), "good"), ((-3898, 88, 2), "quiet"), ((-886.8, 470, 4), "warn")]:
            changed = dict(zip(("objective", "objective_sd", "rounds"), figure, strict=True), doubts=[])
            store.put("advice", advice | {"recommendation": advice["recommendation"] | changed})
            expect(tile).to_have_class(f"verdict {tone}")
        expect(tile).to_contain_text("Too uncertain")
        expect(page.locator("#next")).to_contain_text("Run more rounds before you rely on this")
        assert page.locator(".badge.good, .verdict.good, .banner.good").count() == 0
