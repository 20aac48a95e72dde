"""The dashboard in a real Chromium."""

import json
import re
import subprocess
import sys
import threading
from contextlib import contextmanager

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support import eventually, require_tool
from tests.web import rig
from tests.web.proxy import proxied
from tests.web.rig import CHOICE, FORMULA, LIMIT, MARKUP, SHY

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


def traces(page, key):
    """What Plotly has drawn there."""
    plot = page.locator(f'.plot[data-key="{key}"]')
    plot.scroll_into_view_if_needed()
    expect(plot.locator("svg").first).to_be_attached()
    return plot.evaluate("node => node.data")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).press("Enter")


def test_a_live_run_is_watched_and_steered_by_keyboard_under_a_sub_path(browser, fresh):
    with proxied(fresh.url) as url, opened(browser, f"{url}#token={fresh.token}") as page:
        expect(page.locator("h1")).to_have_text("<b>works</b>")
        expect(page.locator("#objective")).to_contain_text("when the first round ends")
        assert page.url == url

        fresh.pause_at = rig.FAILING_ROUND
        press(page, "Resume")
        expect(page.locator(".verdict").nth(2)).to_contain_text(f"1 of 3 in trouble{FORMULA} (failed)")
        expect(page.locator("#sites tbody tr").first).to_contain_text("<script>alert(2)</script>")
        expect(page.get_by_role("button", name="Resume")).to_be_focused()

        press(page, f"Change {LIMIT}")
        page.keyboard.type("1,250\n")
        expect(page.locator("dialog .problem")).to_contain_text("two meanings")
        page.locator("dialog input").fill("0,5")
        page.keyboard.press("Enter")
        expect(page.locator("#budget-0")).to_contain_text("at most 0.5 kW, from the next round on")

        fresh.play(5)
        expect(page.locator("#facts")).to_contain_text("8 rounds")
        expect(page.locator(".verdict").nth(2)).to_contain_text("All 3 are well")
        expect(page.locator("#budget-0 .badge")).to_have_text(re.compile("Not held|Held on average"))
        totals = [one.limits[LIMIT].total for one in fresh.client.rounds()]
        eventually(lambda: traces(page, "budget-0 Each round")[2]["y"] == totals)
        _, cap, _, breaches = traces(page, "budget-0 Each round")
        assert (cap["x"], cap["y"]) == ([1, 3, 4, 8], [9, 9, 0.5, 0.5])
        assert breaches["x"] == [n for n, total in enumerate(totals, 1) if n > 3 and total > 0.5]
        eventually(lambda: traces(page, "budget-0 Running average")[2]["y"][-1] == pytest.approx(sum(totals) / 8))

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
        assert page.locator("main img, main script, .plot a, h1 b").count() == 0

        page.get_by_role("combobox").last.select_option("")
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


def test_a_report_needs_no_server(browser, finished, tmp_path):
    file = tmp_path / "report.html"
    subprocess.run([sys.executable, "-m", "dmabo", "report", "--state", finished, "-o", file], check=True)
    with opened(browser, file.as_uri(), offline=True) as page:
        expect(page.locator("#phase")).to_have_text("finished")
        expect(page.locator("#recommendation tbody th").first).to_have_text(MARKUP)
        expect(page.locator("#recommendation")).to_contain_text(f"--state DIR: {SHY}")
        assert traces(page, "objective")[2]["x"] == list(range(1, 11))
        press(page, FORMULA)
        assert len(traces(page, "model 1")[3]["x"]) == 9
        expect(page.locator(".actions button")).to_have_count(0)
