"""The page's charts: their axes, zoom and lists."""

import re
from contextlib import closing
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect

from benchmarks.dashboard import write_study
from dmabo_coordinator.storage.store import Store
from tests.coordinator.web import rig
from tests.coordinator.web.page.browsing import centres, opened, plot, press, read_off, series
from tests.coordinator.web.rig import LIMIT
from tests.studies import agent, study
from tests.support import eventually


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
