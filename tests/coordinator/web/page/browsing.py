"""Opens the dashboard in a real Chromium, and reads it as a person would."""

import re
from contextlib import contextmanager

from playwright.sync_api import expect

PATIENCE = 60_000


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
