"""The dashboard in a real Chromium."""

import json
import re
import subprocess
import sys
import threading
from contextlib import closing, contextmanager
from datetime import datetime
from zoneinfo import ZoneInfo

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

import dmabo
from benchmarks.dashboard import write_study
from dmabo_common.reports import Experiment
from dmabo_common.rpc.v1.slices_pb2 import InspectResponse
from dmabo_coordinator.storage.store import Store
from tests.coordinator.methods.test_meters import BARE, METERED, coupled, meter
from tests.coordinator.study.test_verifying import pair
from tests.coordinator.web import rig
from tests.coordinator.web.proxy import proxied
from tests.coordinator.web.rig import CHOICE, FORMULA, LIMIT, MARKUP, SHY
from tests.studies import agent, study
from tests.support import eventually, require_tool

PATIENCE = 60_000


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=require_tool("chromium", "chromium-browser", "google-chrome"))


@contextmanager
def opened(browser, link, tolerated="$^", **options):
    """Fails on a console error, on a dialog that a name has raised, and on a request to any other address."""
    faults, home = [], link.partition("#")[0]
    with browser.new_context(**options) as context:
        page = context.new_page()
        page.set_default_timeout(PATIENCE)
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("dialog", lambda dialog: faults.append(dialog.message))
        page.on("request", lambda sent: sent.url.startswith((home, "data:", "blob:")) or faults.append(sent.url))
        page.goto(link)
        yield page
    assert [fault for fault in faults if not re.search(tolerated, fault)] == []


def plot(page, key):
    found = page.locator(f'.plot[data-key="{key}"]')
    found.scroll_into_view_if_needed()
    expect(found.locator("svg").first).to_be_attached()
    return found


def traces(page, key):
    """What Plotly has drawn there."""
    return plot(page, key).evaluate("node => node.data")


def series(page, key):
    return plot(page, key).locator(".area").evaluate("node => node.series()")


def centres(locator, axis):
    """In pixels."""
    boxes = locator.evaluate_all("nodes => nodes.map((node) => node.getBoundingClientRect().toJSON())")
    return [box[axis] + box["width" if axis == "x" else "height"] / 2 for box in boxes]


def read_off(chart, marks, axis):
    """What a person would read from the labels of that axis, and what one pixel is worth."""
    labels = chart.locator(".by-left span" if axis == "x" else ".by-top span")
    numbers = [float(text.replace("\u2212", "-").replace("\u202f", "")) for text in labels.all_inner_texts()]
    pixels = centres(labels, axis)
    slope = (numbers[-1] - numbers[0]) / (pixels[-1] - pixels[0])
    return [numbers[0] + slope * (pixel - pixels[0]) for pixel in centres(marks, axis)], abs(slope)


def verdict(page, card):
    return page.locator(f'.verdict[href="#{card}"]')


def column(page, title):
    """The cells under that heading of the table of experiments."""
    at = page.locator("#experiments thead th").all_text_contents().index(title)
    return page.locator(f"#experiments tbody tr > :nth-child({at + 1})").all_text_contents()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).press("Enter")


def test_a_live_run_is_watched_and_steered_by_keyboard_under_a_sub_path(browser, fresh):
    with proxied(fresh.url) as url, opened(browser, f"{url}#token={fresh.token}") as page:
        expect(page.locator("h1")).to_have_text("<b>works</b>")
        expect(page.locator("#objective")).to_contain_text("when the first round ends")
        assert page.url == url

        fresh.pause_at = rig.FAILING_ROUND
        press(page, "Resume")
        expect(verdict(page, "sites")).to_contain_text(f"1 of 3 in trouble{FORMULA} (failed)")
        expect(page.locator("#sites tbody tr").first).to_contain_text("<script>alert(2)</script>")
        expect(page.get_by_role("button", name="Resume")).to_be_focused()
        expect(page.locator("#next")).to_contain_text("Resume when you are ready")

        press(page, f"Change {LIMIT}")
        page.keyboard.type("1,250\n")
        expect(page.locator("dialog .problem")).to_contain_text("two meanings")
        page.locator("dialog input").fill("0,5")
        page.keyboard.press("Enter")
        expect(page.locator("#budget-0")).to_contain_text("at most 0.5 kW, from the next round on")

        fresh.play(5)
        expect(page.locator("#facts")).to_contain_text("8 rounds")
        expect(verdict(page, "sites")).to_contain_text("All 3 are well")
        expect(page.locator("#budget-0 .badge")).to_have_text(re.compile("Not held|Held on average"))
        totals = [one.limits[LIMIT].total for one in fresh.client.rounds()]
        eventually(lambda: series(page, "budget-0 Each round")[2]["values"] == totals)
        _, cap, _, breaches = series(page, "budget-0 Each round")
        assert (cap["rounds"], cap["values"]) == ([1, 3, 4, 8], [9, 9, 0.5, 0.5])
        assert breaches["rounds"] == [n for n, total in enumerate(totals, 1) if n > 3 and total > 0.5]
        eventually(lambda: series(page, "budget-0 Running average")[2]["values"][-1] == pytest.approx(sum(totals) / 8))

        with page.expect_download() as download:
            press(page, "Download JSON")
        assert json.loads(download.value.path().read_bytes())["status"]["rounds"] == 8

        fresh.pause_at = 0
        press(page, "Resume")
        press(page, "Pause")
        expect(page.locator("#phase")).to_have_text("paused")
        press(page, "Stop")
        press(page, "Stop the study")
        expect(page.locator("#phase")).to_have_text("stopped")

        page.get_by_role("link", name="HTTP API").press("Enter")
        expect(page.get_by_text("/api/v1/budget").first).to_be_visible()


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


def test_a_chart_agrees_with_its_axes_at_any_width_and_tells_the_nearest_point(browser, paused):
    rounds = paused.client.rounds()
    totals = [one.limits[LIMIT].total for one in rounds]
    with opened(browser, paused.url) as page:
        for width in (1280, 400):
            page.set_viewport_size({"width": width, "height": 700})
            chart = plot(page, "budget-0 Each round")
            marks = chart.locator("g.line path")
            for axis, expected in (("x", [one.round for one in rounds]), ("y", totals)):
                read, pixel = read_off(chart, marks, axis)
                assert read == pytest.approx(expected, abs=pixel)
            line = chart.locator("polyline.line").evaluate(
                "line => [...line.points].map((point) => point.matrixTransform(line.getScreenCTM()).y)"
            )
            assert line == pytest.approx(centres(marks, "y"), abs=1)
        page.mouse.move(centres(marks, "x")[3], centres(marks, "y")[3])
        expect(page.locator("#tip")).to_have_text(re.compile(rf"round 4, .*\d:\d\d.*: {totals[3]:.5g}$"))
        page.mouse.move(0, 0)
        expect(page.locator("#tip")).to_be_hidden()


def test_an_axis_has_round_labels_that_differ_whatever_the_numbers(browser, paused):
    cases = [
        ([0.1, 0.7], ["0.2", "0.4", "0.6"]),
        ([-25_000, 25_000], ["\u221220\u202f000", "\u221210\u202f000", "0", "10\u202f000", "20\u202f000"]),
        ([1e6, 1e6 + 0.02], ["1000000", "1000000.005", "1000000.01", "1000000.015", "1000000.02"]),
        ([1e-9, 2e-9], ["1e\u22129", "1.2e\u22129", "1.4e\u22129", "1.6e\u22129", "1.8e\u22129", "2e\u22129"]),
        ([3, 3 + 1e-15], ["2.8", "3", "3.2"]),
        ([0], ["\u22120.1", "\u22120.05", "0", "0.05", "0.1"]),
        ([True, False, True], ["true", "false"]),
        ([], []),
        ([0, 5e-324], []),
    ]
    labels = "async (values) => (await import('./static/scales.js')).valueScale(values).ticks.map(({ text }) => text)"
    with opened(browser, paused.url) as page:
        assert [(values, page.evaluate(labels, values)) for values, _ in cases] == cases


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


def test_a_private_page_asks_for_the_token_and_rides_out_a_restart(browser, tmp_path):
    first = rig.served(tmp_path, rig.study(rounds=2), private=True)
    server = first.__enter__()
    with opened(browser, server.url, tolerated="status of 401|net::ERR_") as page:
        press(page, "Enter the token")
        page.keyboard.type(f"{server.link}\n")
        expect(page.locator("#phase")).to_have_text("paused")
        first.__exit__(None, None, None)
        expect(page.locator(".banners")).to_contain_text("The server has ended")
        expect(page.get_by_role("button", name="Resume")).to_have_count(0)

        with rig.served(tmp_path, rig.study(rounds=2), port=httpx.URL(server.url).port, private=True):
            press(page, "Resume")
            expect(page.locator("#phase")).to_have_text("finished")
            expect(page.locator("#facts")).to_contain_text("Round 2 of 2")


def test_refusals_and_a_lost_connection_are_shown_and_mended(browser, fresh):
    cut = threading.Event()
    with (
        proxied(fresh.url, cut) as url,
        opened(browser, f"{url}#token=old", tolerated="status of (40[01]|502)") as page,
    ):
        press(page, "Resume")
        expect(page.locator(".banners")).to_contain_text("token was not accepted")
        press(page, "Change flow")
        page.get_by_label("Link or token").fill(fresh.token)
        page.keyboard.press("Enter")
        page.get_by_label("Total (l/s)").fill("100")
        page.keyboard.press("Enter")
        expect(page.locator("dialog .problem")).to_contain_text("between 0 and 6")
        page.keyboard.press("Escape")

        cut.set()
        fresh.play(1)
        expect(page.locator(".banners")).to_contain_text("Disconnected")
        expect(page.locator("#facts")).to_contain_text("0 rounds")
        cut.clear()
        expect(page.locator("#facts")).to_contain_text("1 round")
        expect(page.locator("#phase")).to_have_text("paused")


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


def test_a_report_needs_no_server(browser, finished, tmp_path):
    file = tmp_path / "report.html"
    subprocess.run([sys.executable, "-m", "dmabo", "report", "--state", finished, "-o", file], check=True)
    with opened(browser, file.as_uri(), offline=True) as page:
        expect(page.locator("#phase")).to_have_text("finished")
        expect(page.locator("#recommendation tbody th").first).to_have_text(MARKUP)
        expect(page.locator("#recommendation")).to_contain_text(f"--state DIR: {SHY}")
        assert series(page, "objective")[2]["rounds"] == list(range(1, 11))
        press(page, FORMULA)
        assert len(traces(page, "model 1")[3]["x"]) == 9
        expect(page.locator(".actions button, #experiments tbody button")).to_have_count(0)
        press(page, "power (kW)")
        expect(page.locator("#experiments tbody th").last).to_have_text(str(rig.FAILING_ROUND))
        powers = [float(cell) for cell in column(page, "power (kW)")[:-1]]
        assert powers == sorted(powers, reverse=True)

        page.emulate_media(media="print")
        for text in ("Can the models be trusted?", "What to do next?"):
            expect(page.locator("#summary")).to_contain_text(text)
        for text in ("1 experiment brought no readings", f"{SHY} are private", "The gain is not known"):
            expect(page.locator("#doubts")).to_contain_text(text)
        expect(page.locator("button:visible")).to_have_count(0)


def test_a_reading_is_corrected_from_the_page(browser, tmp_path):
    with rig.served(tmp_path / "state", rig.study()) as server:
        server.play(4)
        with opened(browser, server.link, tolerated="status of 400") as page:
            page.get_by_role("button", name="Correct").click()
            page.get_by_label("Round", exact=True).fill("9")
            page.get_by_label("power", exact=True).fill("1,25")
            page.get_by_role("button", name="Apply").click()
            expect(page.locator("dialog .problem")).to_contain_text("no result of round 9")
            page.get_by_label("Round", exact=True).fill("2")
            page.get_by_role("button", name="Apply").click()
            expect(page.locator("#events")).to_contain_text("round 2 was corrected")
        assert server.client.experiments(MARKUP)[1].limits == {LIMIT: 1.25}


def test_doubts_and_suspects_are_shown_and_nothing_claims_success(browser, tmp_path):
    dmabo.run(rig.study(rounds=8), state=tmp_path)
    with closing(Store(tmp_path)) as store:
        advice, latest = store.get("advice"), store.experiment(MARKUP, 8)
        advice["recommendation"] |= {
            "doubts": [f"the forecasts of {MARKUP} have been poor"],
            "confirmed_rounds": 3,
            "site_limits": {FORMULA: {"shell": {"max": 350, "total": 341.0, "sd": 2.0}}},
        }
        store.put("advice", advice)
        spike = {"limits": {LIMIT: 1e15}, "readings": latest.readings | {"power": 1e15}, "suspect": {"power": 0.75}}
        store.put_experiments([latest.model_copy(update=spike)])
    with rig.served(tmp_path) as server, opened(browser, server.link) as page:
        expect(verdict(page, "recommendation")).to_contain_text(re.compile(r"In doubt: .*kg/h.*The forecasts of <img"))
        for text in ("have been poor", "run in the last 3", "341.0 ± 2.0", "at most 350"):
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


def test_what_a_site_that_shares_the_minimum_hides_is_shown_as_unknown(browser, tmp_path):
    study = rig.study(rounds=2)
    study["agents"][SHY]["share"] = "minimal"
    dmabo.run(study, state=tmp_path)
    with rig.served(tmp_path) as server, opened(browser, server.link) as page:
        expect(page.locator("#measures b", has_text="unknown")).to_have_count(2)
        expect(page.locator("#budget-0 .badge")).to_have_text("Not known")
        expect(page.locator("#budget-0 .price")).to_have_text("What one more kW is worth is unknown.")


def test_charts_zoom_by_keys_and_by_mouse_and_run_by_time(browser, tmp_path):
    write_study(tmp_path, rounds=2000, agents=1)
    with closing(Store(tmp_path)) as store:
        midnight, rounds = datetime(2027, 3, 1, tzinfo=ZoneInfo("America/Chicago")).timestamp(), store.rounds()
        for one in rounds:  # every five minutes, with three days' pause after round 1000
            one.time = midnight + 300 * one.round + 3 * 86_400 * (one.round > 1000)
        store.replace_rounds(rounds)
    options = {"timezone_id": "America/Chicago", "locale": "en-US"}
    with rig.served(tmp_path) as server, opened(browser, server.url, **options) as page:
        assert len(series(page, "objective")[2]["points"]) < 500
        for _ in range(3):
            press(page, "Zoom in")
        press(page, "Earlier rounds")
        expect(page.locator(".zoomed")).to_contain_text("Rounds 1626 to 1875")
        for key, at in (("objective", 2), ("budget-0 Each round", 2), ("setting flow", 1)):
            eventually(lambda key=key, at=at: series(page, key)[at]["rounds"] == list(range(1626, 1876)))
        expect(page.locator("#experiments tbody th").first).to_have_text("1875")
        press(page, "Show all rounds")

        press(page, "Time")
        labels = plot(page, "objective").locator(".by-left span")
        expect(labels).to_have_text(["Mar 2", "Mar 4", "Mar 6", "Mar 8", "Mar 10"])
        (_, _, start, _, end), (y,) = centres(labels, "x"), centres(plot(page, "objective"), "y")
        page.mouse.move(start, y)
        page.mouse.down()
        page.mouse.move(end, y)
        page.mouse.up()
        first, last = map(int, re.findall(r"\d+", page.locator(".zoomed").inner_text()))
        assert (first, last) == (1001, pytest.approx(6 * 288, abs=4 * 288 / (end - start) + 1))


def test_experiments_are_sorted_struck_and_restored_by_keyboard(browser, fresh):
    fresh.play(5)
    ran = fresh.client.experiments(MARKUP)
    with opened(browser, fresh.link) as page:
        expect(page.locator("#experiments tbody th")).to_have_text(["5", "4", "3", "2", "1"])
        assert [float(cell.replace("\u2212", "-")) for cell in column(page, "spare")] == pytest.approx(
            [one.readings["spare"] for one in reversed(ran)], rel=1e-4
        )
        press(page, "output (kg/h)")
        best_first = [str(one.round) for one in sorted(ran, key=lambda one: (-one.objective, -one.round))]
        expect(page.locator("#experiments tbody th")).to_have_text(best_first)
        expect(page.locator("[aria-sort=descending]")).to_have_text("output (kg/h)")

        press(page, "Strike round 2")
        press(page, "Strike it")
        expect(page.locator("#experiments tbody tr").last).to_contain_text(re.compile("^2.*struck"))
        assert fresh.client.rounds()[1].objective is None
        press(page, "Restore round 2")
        press(page, "Restore it")
        expect(page.locator("#experiments tbody th")).to_have_text(best_first)
        assert fresh.client.experiments(MARKUP)[1].readings == ran[1].readings

        press(page, SHY)
        expect(page.locator("#experiments thead")).to_contain_text(f"{LIMIT} (kW)")
        expect(page.locator("#experiments tbody button")).to_have_count(0)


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


def test_a_list_is_drawn_by_slot_against_its_cap_which_moves_as_a_whole(browser, tmp_path):
    sites = [agent(lambda x: {"f": x, "g": [2 - x, x, 0.25]})] * 2
    limits, objective = {"g": {"max": 3.5}}, {"minimize": "g", "of": "peak"}
    with rig.served(tmp_path, study(*sites, rounds=None, limits=limits, objective=objective)) as server:
        server.play(5)
        latest = server.client.set_budget("g", max=3).latest
        with opened(browser, server.link) as page:
            _, cap, measured, *_ = series(page, "profile-0")
            assert (cap["values"], measured["rounds"]) == ([3] * 3, [0, 1, 2])
            assert measured["values"] == [latest.limits[f"g[{at}]"].total for at in range(3)]
            expect(page.locator("#budgets h2")).to_have_text(["g", "total g"])
            expect(page.locator("#sites thead th", has_text="[")).to_have_count(2)  # one slot of each


def test_a_meters_forecasts_are_shown_and_no_site_is_given_a_part_of_its_objective(browser, tmp_path):
    with rig.served(tmp_path, study(BARE, BARE, rounds=None, objective=METERED, meters=meter(coupled))) as server:
        server.play(9)
        with opened(browser, server.link) as page:
            expect(verdict(page, "forecasts")).to_contain_text(re.compile("of the last 7 readings|forecasts of m"))
            expect(verdict(page, "knobs")).to_contain_text("No one site's model")
            expect(page.locator("#sites tbody tr").first.locator("td").nth(1)).to_have_text("\N{EN DASH}")
            press(page, "m")
            expect(page.locator("#site")).to_contain_text("A meter has no settings")


def test_a_study_is_taken_through_its_phases_from_the_page(browser, tmp_path):
    with rig.served(tmp_path, pair(rounds=None, keep=True, limits={"g": {"max": 5}})) as server:
        server.play(8)
        with opened(browser, server.link) as page:
            gain, phase = verdict(page, "objective"), page.locator(".phases [aria-current]")
            expect(phase).to_have_text("tuning")
            expect(gain).to_contain_text("not yet verified")
            press(page, "Verify")
            press(page, "Begin verifying")
            expect(phase).to_have_text("verifying")
            server.play(9)
            expect(phase).to_have_text("keeping")
            expect(gain).to_contain_text("measured by switching at random")
            measured = server.client.status().gain
            mean, _, low, high = map(float, re.findall(r"\d+\.?\d*", gain.inner_text()))
            assert low <= measured.low < mean < measured.high <= high < low + 1.25 * (measured.high - measured.low)
            baseline = [one.round for one in server.client.rounds() if one.role == "baseline"]
            assert series(page, "objective")[6]["rounds"] == baseline
            expect(page.locator("#experiments tbody tr", has_text="baseline")).to_have_count(4)
            compared = page.get_by_role("group", name="Baseline against tuned settings").locator("td")
            before, after, use_before, use_after = (
                float(t.replace("\N{MINUS SIGN}", "-")) for t in compared.all_inner_texts()
            )
            assert (before - after, use_before) == (pytest.approx(measured.mean, abs=1e-3), 1.8)
            assert use_after < 1

            press(page, "Verify")
            press(page, "Begin verifying")
            expect(phase).to_have_text("verifying")
            press(page, "Keep")
            expect(page.locator("dialog")).to_contain_text("verification under way is given up")
            press(page, "Keep them")
            expect(phase).to_have_text("keeping")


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
