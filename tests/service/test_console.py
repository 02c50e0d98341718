"""The console in headless Chromium. Set QXCAST_SCREENSHOTS to a folder to keep a picture of each step."""

import os
import shutil
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.servers import deployment
from tests.shared_data import hmd_files

NAME = "<script>alert(1)</script><img src=x onerror=alert(2)>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"]

expect.set_options(timeout=90_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        found = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
        if not found and not Path(playwright.chromium.executable_path).exists():
            (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("Chromium is not installed")
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


def watched(browser, service):
    """A page, and the list of whatever goes wrong on it."""
    page = browser.new_page(viewport={"width": 1100, "height": 800})
    faults = []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: faults.append(f"a script ran: {dialog.message}"))
    page.on(
        "request",
        lambda request: request.url.startswith((service.url, "data:", "blob:", "file:")) or faults.append(request.url),
    )
    return page, faults


def picture(target, name):
    if folder := os.environ.get("QXCAST_SCREENSHOTS"):
        target.screenshot(path=f"{folder}/{name}.png", **({"full_page": True} if hasattr(target, "goto") else {}))


def test_from_hmd_files_to_a_downloaded_table(browser, tmp_path):
    with deployment("embedded") as service:
        page, faults = watched(browser, service)

        def press(step, button, outcome):
            page.locator(f"#{step}").get_by_role("button", name=button).first.press("Enter")
            expect(page.locator(f"#{step} .status")).to_contain_text(outcome)
            picture(page.locator(f"#{step}"), f"{step}-{button[:3]}")

        page.goto(service.url)
        expect(page.locator("#data")).to_have_attribute("aria-busy", "false")
        picture(page, "start")
        page.set_input_files("[name=file]", hmd_files("GBRTENW"))
        page.fill("#upload-form [name=name]", NAME)
        press("data", "Upload", f"Opened {NAME}")
        assert "-F 'file=@Deaths_1x1.txt'" in page.locator("#data pre").text_content()
        page.select_option("#fit [name=series]", "male")
        page.select_option("#fit [name=model]", "lee_carter")
        press("fit", "Fit", "Fitted lee_carter to male")
        press("fit", "Add bootstrap", "sieve's uncertainty")
        press("backtest", "Backtest", "Backtested")
        press("projection", "Project", "Projected")
        with page.expect_download() as download:
            press("table", "Download", "Downloaded qx.csv")
        table = pd.read_csv(download.value.path(), index_col="age")
        page.fill("#publish-form [name=name]", "annuity-male")
        press("table", "Publish", "Published as annuity-male@1")
        assert table.loc[65, "2030"] == pytest.approx(service.client.value("annuity-male", "qx", ages=65, years=2030))
        assert page.locator("figure img").count() > 15
        assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")

        reports = []
        for step in "fit", "projection":
            with page.expect_download() as download:
                page.locator(f"#{step}").get_by_role("button", name="Save the report").click()
            download.value.save_as(saved := tmp_path / f"{step}.html")
            reports.append(saved)
        page.set_viewport_size({"width": 360, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        picture(page.locator("#fit"), "narrow")
        page.set_viewport_size({"width": 1100, "height": 800})
        page.select_option("#fit [name=series]", "female")
        expect(page.locator("#table")).to_be_hidden()  # It would download the men's table.
        for saved in reports:  # From disk, where no header protects it.
            page.goto(saved.as_uri())
            expect(page.locator(".subject")).to_contain_text(NAME)
            picture(page, f"report-{saved.stem}")
        page.goto(f"{service.url}/docs")
        expect(page.get_by_text("/v1/datasets").first).to_be_visible()
        picture(page, "docs")
        assert faults == []


def test_it_asks_for_a_key_and_shows_a_refusal(browser, tmp_path):
    with deployment("embedded", with_key=True, concurrency=1) as service:
        page, _ = watched(browser, service)
        page.goto(service.url)
        expect(page.get_by_role("alert")).to_contain_text("needs an API key")
        page.keyboard.press("Tab")
        page.keyboard.press("Tab")
        page.keyboard.type(f"{service.key}\n")
        expect(page.locator("#data .status")).to_have_text("Connected.")
        dropped = page.evaluate_handle(
            "() => { const d = new DataTransfer(); d.items.add(new File(['Hello'], 'letter.txt')); return d; }"
        )
        page.dispatch_event(".drop", "drop", {"dataTransfer": dropped})
        page.get_by_role("button", name="Upload").click()
        expect(page.get_by_role("alert")).to_contain_text("letter.txt has no table")
        assert "$QXCAST_KEY" in page.locator("#data pre").text_content() and service.key not in page.content()
        picture(page, "refusal")
