"""The web form, in Chromium at the size of a phone."""

import httpx
import pytest
from playwright.sync_api import expect

from benchmarks.launcher import lasting_port
from tests.agent.oracles.manual.labs import entries, pending, serve_form, waiting_lab
from tests.browsers import chromium
from tests.services import study
from tests.support import eventually

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with browser.new_context(viewport={"width": 320, "height": 640}, is_mobile=True, has_touch=True) as context:
        page, errors = context.new_page(), []
        page.on("pageerror", errors.append)
        yield page
    assert errors == []


def test_entering_and_correcting_by_keyboard_alone(services, page):
    state, keys = waiting_lab(services.state), page.keyboard
    command, link = serve_form(services, port := lasting_port())
    page.goto(link)
    expect(page.locator("dl")).to_contain_text("61.235 °C")
    for key, text in [("Tab", ""), ("Tab", "4,5"), ("Tab", "1,500"), ("Enter", "")]:
        keys.press(key)
        keys.type(text)
    expect(page.locator("form .error")).to_contain_text("power: '1,500' could mean 1.5 or 1500")
    expect(page.get_by_label("power (kW)")).to_be_focused()
    assert pending(state, 1)

    command.kill()
    keys.type("0")
    keys.press("Enter")
    expect(page.locator("form .error")).to_contain_text("does not answer")
    assert serve_form(services, port)[1] == link
    expect(page.locator("#trouble")).to_be_empty()
    keys.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("yield = 4.5 g, power = 1.5 kW")

    expect(page.get_by_text("Nothing is pending")).to_be_visible()
    keys.press("Tab")
    keys.press("Enter")
    expect(page.get_by_role("form")).to_be_visible()
    for key, text in [
        ("Tab", ""),
        ("Tab", "5,4"),
        ("Tab", ""),
        ("Tab", ""),
        ("Enter", ""),
        ("Tab", "60"),
        ("Enter", ""),
    ]:
        keys.press(key)
        keys.type(text)
    expect(page.get_by_role("status")).to_contain_text("yield = 5.4 g, power = 1.5 kW")
    assert entries(state)[0].settings[0].value == "60"


def test_context_comes_first_and_the_settings_follow_by_themselves(services, page):
    knobs = {"parameters": {"load": {"min": 0, "max": 2}}, "oracle": {"manual": True}}
    services.write("site", {"name": "lab", "context": ["outdoor"], **knobs})
    services.write("study", study({"lab": {"address": services.address}}))
    services.agent(), services.coordinator()
    services.state = services.folder / "site.state"
    eventually(lambda: pending(services.state, 1))
    page.goto(serve_form(services)[1])
    page.get_by_label("outdoor").fill("21,5")
    page.keyboard.press("Enter")
    expect(page.get_by_text("Round 1: run with these settings")).to_be_visible()
    page.get_by_label("cost").fill("3")
    page.locator("summary", has_text="outdoor = 21.5").tap()
    page.get_by_label("outdoor").fill("12,5")
    page.keyboard.press("Enter")
    expect(page.locator("summary", has_text="outdoor = 12.5")).to_be_visible()
    page.get_by_label("power").fill("2")  # the cost is still there
    page.keyboard.press("Enter")
    expect(page.get_by_text("Round 2: read the conditions")).to_be_visible()
    assert [line.value for line in entries(services.state)[0].context + entries(services.state)[0].readings] == [
        "12.5",
        "3",
        "2",
    ]


def test_text_stays_text_and_fits_a_phone(services, page):
    parameters = {"x" * 120: {"min": 0, "max": 1, "unit": MARKUP}, "a.b": {"choices": [MARKUP * 3, "plain"]}}
    waiting_lab(services.state, name=MARKUP, parameters=parameters, units={"__proto__": MARKUP})
    page.goto(serve_form(services)[1])
    expect(page.get_by_role("heading", level=2)).to_have_text(MARKUP)
    page.get_by_text("Other settings were used").tap()
    page.get_by_label("a.b").select_option("plain")
    assert page.evaluate("document.documentElement.scrollWidth") <= 320
    assert page.get_by_role("button").bounding_box()["height"] >= 44
    page.get_by_label("Outcome").select_option("failed")
    page.get_by_role("textbox", name="Reason").fill(MARKUP)
    page.get_by_role("button").tap()
    expect(page.get_by_role("status")).to_contain_text(f"a.b = plain → failed ({MARKUP})")
    assert page.locator("img").count() == 0


def test_only_the_whole_link_opens_it(services, page):
    waiting_lab(services.state)
    url, token = serve_form(services)[1].split("#token=")
    page.goto(url)
    expect(page.locator("#trouble")).to_contain_text("Open the whole link")
    body = {"agent": "lab", "round": 1, "correcting": False, "answer": {"outcome": "skipped"}}
    right = {"Dmabo-Token": token}
    refused = [
        ({}, 401),
        ({"Dmabo-Token": "wrong"}, 401),
        (right | {"Host": "other.test"}, 403),
        (right | {"Origin": "http://other.test"}, 403),
        (right | {"Sec-Fetch-Site": "cross-site"}, 403),
    ]
    with httpx.Client(base_url=url, trust_env=False, timeout=60) as client:
        for headers, code in refused:
            assert client.get("api/slips", headers=headers).status_code == code
            assert client.post("api/slips", headers=headers, json=body).status_code == code
        assert url.startswith("http://127.0.0.1:")
        assert client.get("").headers["x-frame-options"] == "DENY"
        assert pending(services.state, 1)
        assert [client.post("api/slips", headers=right, json=body).status_code for _ in range(2)] == [200, 400]


def test_an_unlikely_entry_is_saved_only_once_it_is_checked(services, page):
    state = waiting_lab(services.state, units={"power": "kW"}, earlier=[{"power": n} for n in (41.0, 39.0, 38.0)])
    page.goto(serve_form(services)[1])
    power, checked = page.get_by_label("power (kW)"), page.get_by_label("I have checked it")
    for typed in ("390", "-3900"):
        power.fill(typed)
        expect(checked).to_have_count(0)
        power.press("Enter")
        expect(page.locator("form .error")).to_contain_text(f"{typed} is far from all its other readings (38 to 41)")
        checked.check()
        assert pending(state, 4)
    power.press("Enter")
    expect(page.get_by_role("status")).to_contain_text("power = -3900 kW")
