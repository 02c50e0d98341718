"""Addresses, lineage and keys."""

from playwright.sync_api import expect

from tests.browser import Tab


def test_it_asks_for_a_key_and_then_shows_the_page_that_was_wanted(browser, workspace):
    tab = Tab(browser, workspace.url)
    tab.expect_refusal(401)
    tab.open("")
    expect(tab.main.get_by_role("alert")).to_contain_text("needs an API key")
    tab.check_layout("key")
    tab.page.keyboard.type(f"{workspace.key}\n")
    tab.settle()
    expect(tab.section("Published tables")).to_contain_text("synthetic-male@1")
    tab.check_layout("home")

    tab.open("datasets")
    tab.press("Synthetic sample")
    tab.check_layout("dataset")
    assert "$QXCAST_KEY" in tab.main.text_content()
    assert workspace.key not in tab.page.content()
    tab.page.close()
    assert tab.faults == []
