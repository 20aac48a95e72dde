import pytest
from playwright.sync_api import expect, sync_playwright

from tests.coordinator.web.page.browsing import PATIENCE
from tests.support import require_tool


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=require_tool("chromium", "chromium-browser", "google-chrome"))
