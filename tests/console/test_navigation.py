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


def test_lineage_leads_both_ways_and_every_page_survives_a_reload(tab):
    tab.open("tables/synthetic-male")
    assert tab.heading() == "synthetic-male@1"
    expect(tab.section("Made from this")).to_contain_text("Synthetic pensioners, male, against synthetic-male@1")
    tab.check_layout("table")

    tab.section("Made from").get_by_role("listitem").filter(has_text="Fit").get_by_role("link").press("Enter")
    tab.settle()
    expect(tab.main.locator("h1")).to_be_focused()
    tab.page.reload()
    tab.settle()
    assert tab.page.title() == "Synthetic sample, male, auto · qxcast"
    expect(tab.section("How well it fits")).to_contain_text("The residuals behave as the model assumes.")
    expect(tab.section("Made from this")).to_contain_text("synthetic-male@1")
    tab.check_layout("fit")

    tab.page.go_back()
    expect(tab.main.locator("h1")).to_have_text("synthetic-male@1")
    tab.settle()
    tab.control("Ages to draw").fill("72")
    tab.control("Ages to draw").press("Enter")
    tab.settle()
    chart = tab.section("Charts").get_by_role("img")
    chart.first.hover()
    expect(tab.section("Charts").locator(".chart-values")).to_contain_text("Age 72")


def test_every_page_in_the_menu_opens(tab):
    tab.open("")
    menu = tab.page.get_by_role("navigation")
    for name in menu.locator("a[href^='#']").all_text_contents():
        tab.press(name, within=menu)
        expect(menu.locator("[aria-current=page]")).to_have_text(name)
        assert tab.main.get_by_role("alert").all_text_contents() == []
        tab.check_layout(f"menu-{name}")


def test_a_link_to_nothing_says_so(tab):
    tab.expect_refusal(404)
    tab.open("fits/fit_0123456789abcdef01234567")
    expect(tab.main.get_by_role("alert")).to_contain_text("fit_0123456789abcdef01234567")
    tab.open("nowhere")
    assert tab.heading() == "There is no such page"


def test_a_running_job_has_a_page_where_it_can_be_cancelled(tab, api):
    fit_id = api.read("/v1/projections/synthetic-male")["request"]["fit_id"]
    job_id = api.submit("bootstrap", fit_id=fit_id, replicates=5000)
    tab.page.goto(f"{tab.url}/#/bootstraps/{job_id}")
    tab.press("Cancel")
    expect(tab.main).to_contain_text("This bootstrap was cancelled.")

    tab.main.get_by_role("button", name="Delete").press("Enter")
    tab.press("Delete", within=tab.page.get_by_role("dialog"))
    assert tab.heading() == "Bootstraps"
    assert api.get(f"/v1/jobs/{job_id}").status_code == 404


def test_a_price_key_sees_a_tables_versions_and_nothing_behind_them(browser, workspace):
    tab = Tab(browser, workspace.url, workspace.new_key("price")[1])
    tab.expect_refusal(403)
    tab.open("tables/synthetic-male")
    expect(tab.section("Versions")).to_contain_text("synthetic-male@1")
    assert tab.main.get_by_role("alert").count() == 0
    tab.page.close()
    assert tab.faults == []
