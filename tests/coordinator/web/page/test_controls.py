"""Steering a study and correcting its readings from the page."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.coordinator.study.test_verifying import pair
from tests.coordinator.web import rig
from tests.coordinator.web.page.browsing import (
    column,
    opened,
    press,
    series,
    verdict,
)
from tests.coordinator.web.proxy import proxied
from tests.coordinator.web.rig import FORMULA, LIMIT, MARKUP, SHY
from tests.support import eventually


def test_a_live_run_is_watched_and_steered_by_keyboard_under_a_sub_path(browser, fresh):
    with proxied(fresh.url) as url, opened(browser, f"{url}#token={fresh.token}", "status of 428") as page:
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
        expect(page.locator("dialog .problem")).to_contain_text("may be out of reach")
        assert fresh.client.status().budgets[0].max == 9
        page.keyboard.press("Tab")
        page.keyboard.press("Space")
        press(page, "Apply")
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
        with page.expect_download() as download:
            press(page, "Download the rounds")
        assert download.value.path().read_bytes().startswith(b"\xef\xbb\xbfround,time,")

        fresh.pause_at = 0
        press(page, "Resume")
        press(page, "Pause")
        expect(page.locator("#phase")).to_have_text("paused")
        press(page, "Stop")
        press(page, "Stop the study")
        expect(page.locator("#phase")).to_have_text("stopped")

        page.get_by_role("link", name="HTTP API").press("Enter")
        expect(page.get_by_text("/api/v1/budget").first).to_be_visible()


def test_a_reading_is_corrected_from_the_page(browser, tmp_path):
    with rig.served(tmp_path / "state", rig.study()) as server:
        server.play(4)
        with opened(browser, server.link, tolerated="status of 4(00|28)") as page:
            page.get_by_role("button", name="Correct").click()
            page.get_by_label("Round", exact=True).fill("9")
            page.get_by_label("power", exact=True).fill("1,25")
            page.get_by_role("button", name="Apply").click()
            expect(page.locator("dialog .problem")).to_contain_text("no result of round 9")
            page.get_by_label("Round", exact=True).fill("2")
            page.get_by_label("power", exact=True).fill("125")
            page.get_by_role("button", name="Apply").click()
            page.get_by_label("I have checked it").check()
            page.get_by_label("power", exact=True).fill("1,25")
            expect(page.get_by_label("I have checked it")).to_have_count(0)
            page.get_by_role("button", name="Apply").click()
            expect(page.locator("#events")).to_contain_text("round 2 was corrected")
        assert server.client.experiments(MARKUP)[1].limits == {LIMIT: 1.25}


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
