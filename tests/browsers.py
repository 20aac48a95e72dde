"""The system's Chromium, driven by Playwright."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support import require_tool


@contextmanager
def chromium():
    """While it is open, Playwright runs an event loop in this thread, so `asyncio.run` cannot be used."""
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=require_tool("chromium", "chromium-browser", "google-chrome"))
