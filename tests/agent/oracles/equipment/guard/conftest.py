import pytest

from dmabo_agent.journal import Journal, open_journals
from tests.browsers import chromium


@pytest.fixture
def journal():
    return Journal(open_journals(None), "site")


@pytest.fixture
def page():
    """In a browser of its own, since Playwright's event loop would be in the way of the other tests'."""
    with chromium() as browser:
        yield browser.new_page()
