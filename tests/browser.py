"""Headless Chromium, and a tab that notes whatever goes wrong in it."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]
_NO_GPU = ["--disable-gpu", "--disable-software-rasterizer"]
"""Emulating one takes longer than the pages do."""
DESKTOP = {"width": 1366, "height": 768}
PHONE = {"width": 390, "height": 844}

_PATIENCE_MS = 90_000
"""It only keeps a broken test from hanging."""

_CLIPPED = """() => [...document.querySelectorAll("html, .table:not(.matrix), dd, .note")]
    .filter((element) => element.scrollWidth > element.clientWidth + 1)
    .map((element) => element.textContent.slice(0, 80))"""

# Idle twice in a row, since a step that ends may open a page. Playwright's own waits poll too seldom to be quick.
_SETTLE = """async (patience) => {
    const deadline = Date.now() + patience;
    let idleLooks = 0;
    while (idleLooks < 2 && Date.now() < deadline) {
        await new Promise((resolve) => setTimeout(resolve, 20));
        idleLooks = document.querySelector("[aria-busy=true]") ? 0 : idleLooks + 1;
    }
    return idleLooks === 2;
}"""

expect.set_options(timeout=_PATIENCE_MS)


@contextmanager
def chromium():
    """Playwright keeps an event loop running in this thread, so no other test may run while it is open."""
    with sync_playwright() as playwright:
        found = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
        if not found and not Path(playwright.chromium.executable_path).exists():
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
        browser = playwright.chromium.launch(executable_path=found, args=[*QUIET, *_NO_GPU])
        # Every tab shares this window and its cache. A blank one keeps it open, since opening it takes a second.
        browser.new_context(viewport=DESKTOP).new_page()
        yield browser


class Tab:
    """The workspace at `url`, in Playwright's `page`. `faults` gathers errors, alerts, and requests to other hosts."""

    def __init__(self, browser, url, key=None):
        self.url = url
        self.faults = []
        self._expected_statuses = []
        self.page = browser.contexts[0].new_page()
        self.page.set_default_timeout(_PATIENCE_MS)
        self.main = self.page.locator("main")
        if key:
            self.page.add_init_script(f"if (location.host) sessionStorage.setItem('qxcast-key', '{key}')")
        self.page.on("console", self._hear)
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("dialog", lambda dialog: self.faults.append(f"a script ran: {dialog.message}"))
        self.page.on("request", self._watch)

    def _hear(self, message):
        is_expected = any(f"responded with a status of {status}" in message.text for status in self._expected_statuses)
        if message.type == "error" and not is_expected:
            self.faults.append(f"{message.text} ({message.location['url']})")

    def _watch(self, request):
        if not request.url.startswith((self.url, "data:", "blob:")):
            self.faults.append(request.url)

    def expect_refusal(self, status):
        """Chromium logs every refused request as an error. From now on, those with this status are no fault."""
        self._expected_statuses.append(status)

    def open(self, address=""):
        """Loads the page at `#/address` afresh, as a link from elsewhere does."""
        if self.page.url != "about:blank":
            self.page.goto("about:blank")
        self.page.goto(f"{self.url}/#/{address}")
        self.settle()

    def settle(self):
        """Waits until nothing is loading or running."""
        assert self.page.evaluate(_SETTLE, _PATIENCE_MS), "The page is still busy."

    def press(self, name, within=None):
        """Presses the button or the link with these words, by keyboard, and waits for what it starts."""
        scope = within or self.main
        target = scope.get_by_role("button", name=name, exact=True).or_(
            scope.get_by_role("link", name=name, exact=True)
        )
        target.first.press("Enter")
        self.settle()

    def control(self, label):
        """The control in sight with this label."""
        return self.main.get_by_label(label, exact=True).locator("visible=true")

    def unfold(self, title):
        self.main.locator("summary:visible", has_text=title).first.press("Enter")

    def section(self, title):
        return self.main.get_by_role("region", name=title, exact=True)

    def heading(self):
        return self.main.locator("h1").text_content()

    def download(self, name):
        """Presses a button, and returns the name and the path of the file that it saves."""
        with self.page.expect_download() as download:
            self.press(name)
        return download.value.suggested_filename, download.value.path()

    def check_layout(self, name):
        """Nothing is clipped on a phone or a laptop. With QXCAST_SCREENSHOTS set to a folder, it keeps pictures."""
        for size in PHONE, DESKTOP:
            self.page.set_viewport_size(size)
            clipped = self.page.evaluate(_CLIPPED)
            assert not clipped, f"{name} is clipped at {size['width']} pixels: {clipped}"
            if folder := os.environ.get("QXCAST_SCREENSHOTS"):
                self.page.wait_for_timeout(800)  # Charts follow the new width after a pause.
                self.page.screenshot(path=f"{folder}/{name}-{size['width']}.png", full_page=True)
