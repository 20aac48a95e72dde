"""The page with no token, no connection or no server."""

import subprocess
import sys
import threading

import httpx
from playwright.sync_api import expect

from tests.coordinator.web import rig
from tests.coordinator.web.page.browsing import column, opened, press, series, traces
from tests.coordinator.web.proxy import proxied
from tests.coordinator.web.rig import FORMULA, MARKUP, SHY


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
