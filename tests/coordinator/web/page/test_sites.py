"""What the page shows of sites and meters."""

import re
import threading
from contextlib import closing

from playwright.sync_api import expect

import dmabo
from benchmarks.dashboard import write_study
from dmabo_common.reports import Experiment
from dmabo_coordinator.storage.store import Store
from tests.coordinator.methods.test_meters import BARE, METERED, coupled, meter
from tests.coordinator.web import rig
from tests.coordinator.web.page.browsing import opened, plot, press, traces, verdict
from tests.coordinator.web.rig import CHOICE, MARKUP, SHY
from tests.studies import study
from tests.support import eventually


def test_a_site_up_close_on_a_dark_phone(browser, paused):
    with opened(browser, paused.url, viewport={"width": 360, "height": 740}, color_scheme="dark") as page:
        expect(page.locator("#site h2")).to_have_text(MARKUP)
        surface, tried, _ = traces(page, "model 2")
        assert (len(surface["z"]), len(tried["x"])) == (2, 10)
        expect(page.locator("#site .ytick text").filter(has_text=CHOICE).first).to_be_attached()
        modes = {one.settings["mode"] for one in paused.client.experiments(MARKUP)}
        assert set(plot(page, "setting mode").locator(".by-top span").all_text_contents()) >= modes
        assert page.locator("main img, main script, .plot a, h1 b").count() == 0

        page.locator("#site").get_by_role("combobox").last.select_option("")
        assert traces(page, "model 1")[1]["fill"] == "tonexty"
        page.get_by_role("combobox", name="Model of").select_option("power")
        readings = [one.readings["power"] for one in paused.client.experiments(MARKUP)]
        eventually(lambda: traces(page, "model 1")[3]["y"] == readings)

        press(page, SHY)
        expect(page.locator("#site")).to_contain_text("shares only its totals")
        price = paused.client.status().latest.balances["flow"].price
        expect(page.locator("#budget-1 .price")).to_contain_text(f"is worth {abs(price):.3g} kg/h of output")
        assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.evaluate("getComputedStyle(document.body).backgroundColor") == "rgb(13, 16, 23)"


def test_a_thousand_sites_are_folded_and_found_and_plotly_waits_for_a_model(browser, tmp_path):
    write_study(tmp_path, rounds=3, agents=1000)
    with closing(Store(tmp_path)) as store:
        store.put_slices("site 0", b"")
        store.put_experiments([Experiment(round=3, agent="site 765", status="failed", error="no power")])
    with rig.served(tmp_path) as server, opened(browser, server.url) as page:
        expect(verdict(page, "sites")).to_contain_text("1 of 1000 in trouble")
        expect(page.locator("#sites tbody tr").first).to_contain_text("no power")
        expect(page.locator("#site")).to_contain_text("cannot be asked from here")
        assert page.locator("main *").count() < 1000
        assert page.locator("script[src*=plotly]").count() == 0
        page.get_by_label("Find a site").fill("999")
        press(page, "site 999")
        assert len(traces(page, "model 1")[3]["x"]) == 3


def test_the_page_names_the_site_that_a_slow_round_is_waiting_for(browser, tmp_path, monkeypatch):
    monkeypatch.setattr("dmabo_coordinator.study.delays._SLOW_SECONDS", 0.2)
    study, ready = rig.study(rounds=1), threading.Event()
    quick = study["agents"][MARKUP]["oracle"]["python"]
    study["agents"][MARKUP]["oracle"]["python"] = lambda **settings: ready.wait(120) and quick(**settings)
    with rig.served(tmp_path, study) as server, opened(browser, server.link) as page:
        press(page, "Resume")
        expect(page.locator("#facts")).to_contain_text(f"waiting for {MARKUP}")
        ready.set()
        expect(page.locator("#facts")).not_to_contain_text("waiting")


def test_what_a_site_that_shares_the_minimum_hides_is_shown_as_unknown(browser, tmp_path):
    study = rig.study(rounds=2)
    study["agents"][SHY]["share"] = "minimal"
    dmabo.run(study, state=tmp_path)
    with rig.served(tmp_path) as server, opened(browser, server.link) as page:
        expect(page.locator("#measures b", has_text="unknown")).to_have_count(2)
        expect(page.locator("#budget-0 .badge")).to_have_text("Not known")
        expect(page.locator("#budget-0 .price")).to_have_text("What one more kW is worth is unknown.")


def test_a_meters_forecasts_are_shown_and_no_site_is_given_a_part_of_its_objective(browser, tmp_path):
    with rig.served(tmp_path, study(BARE, BARE, rounds=None, objective=METERED, meters=meter(coupled))) as server:
        server.play(9)
        with opened(browser, server.link) as page:
            expect(verdict(page, "forecasts")).to_contain_text(re.compile("of the last 7 readings|forecasts of m"))
            expect(verdict(page, "knobs")).to_contain_text("No one site's model")
            expect(page.locator("#sites tbody tr").first.locator("td").nth(1)).to_have_text("\N{EN DASH}")
            press(page, "m")
            expect(page.locator("#site")).to_contain_text("A meter has no settings")
