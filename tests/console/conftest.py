"""One service with the demo, and one browser, for the whole folder. Tests give what they make names of their own."""

import pytest

from tests.browser import Tab, chromium
from tests.servers import deployment


@pytest.fixture(scope="session")
def workspace():
    """The running service. It lasts the session, since other files may run between those of this folder."""
    with deployment("embedded", with_key=True, concurrency=1, serve=["--demo"]) as service:
        yield service


@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def api(workspace):
    """A client of the same service, to prepare what a test needs and to check what it shows."""
    return workspace.client


@pytest.fixture
def tab(browser, workspace):
    """Signed in. Any error in the browser's console fails the test."""
    tab = Tab(browser, workspace.url, workspace.key)
    yield tab
    tab.page.close()
    assert tab.faults == []
