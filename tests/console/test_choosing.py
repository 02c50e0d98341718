"""Choosing a model, following a warning, and comparing before publishing."""

from playwright.sync_api import expect

from tests.console.samples import upload


def id_in_address(tab):
    return tab.page.url.rpartition("/")[2]


def test_a_backtest_ends_in_a_verdict_and_its_model_can_be_used(tab, api):
    tab.open(f"backtests/new?dataset={upload(api, 'Testland')}")
    tab.control("Series").select_option("male")
    tab.control("auto").uncheck()
    tab.control("Ages").fill("60-89")
    tab.control("Years ahead").fill("5")
    tab.control("Last years of the fits").fill("2014")
    tab.unfold("More settings")
    tab.control("Simulated paths").fill("100")
    tab.press("Backtest")
    best = api.read(f"/v1/backtests/{id_in_address(tab)}")["result"]["candidates"][0]["label"]
    expect(tab.section("Verdict")).to_contain_text(best)
    expect(tab.section("Forecast against actual").get_by_role("img").first).to_be_visible()
    tab.check_layout("backtest")

    tab.press("Use this model")
    tab.unfold("Paths and uncertainty")
    tab.control("Simulated paths").fill("100")
    tab.press("Fit and project")
    assert tab.heading() == f"Testland, male, {best}"
    fit_id = api.read(f"/v1/projections/{id_in_address(tab)}")["request"]["fit_id"]
    assert api.read(f"/v1/fits/{fit_id}")["request"]["ages"] == [60, 89]
    tab.check_layout("projection")

    tab.open(f"fits/{fit_id}")
    tab.control("Replicates").fill("20")
    tab.press("Bootstrap by sieve and i.i.d.")
    expect(tab.section("Uncertainty of the parameters")).to_contain_text("Sieve over i.i.d.")


def test_a_new_version_is_compared_and_confirmed_before_it_is_published(tab, api):
    first = api.projected(upload(api, "Publand"), paths=50)
    fit_id = api.read(f"/v1/projections/{first}")["request"]["fit_id"]
    second = api.run("projection", fit_id=fit_id, paths=50, long_term_rate={"rates": [{"age": 85, "rate": 0}]})["id"]
    api.put("/v1/tables/publand", json={"projection_id": first}).raise_for_status()
    dialog = tab.page.get_by_role("dialog")

    tab.open(f"publish?projection={second}")
    tab.control("Publish as").select_option("publand")
    tab.settle()
    expect(tab.section("Settings that differ")).to_contain_text("long term rate")
    annuities = [api.value(id, "annuity", ages=65, interest=0.02, timing="arrears") for id in (second, first)]
    row = tab.main.get_by_role("row").filter(has_text="Annuity at 65")
    assert row.get_by_role("cell").all_text_contents()[:2] == [f"{annuity:.3f}" for annuity in annuities]
    expect(tab.section("By age and year").get_by_role("img").first).to_be_visible()
    tab.check_layout("publish")

    tab.main.get_by_role("button", name="Publish…").press("Enter")
    expect(dialog).to_contain_text("Publish publand@2?")
    tab.page.keyboard.press("Enter")  # The cursor starts on Cancel.
    tab.settle()
    assert api.read("/v1/tables/publand")["version"] == 1

    # Somebody else publishes meanwhile, so what was compared is out of date.
    tab.expect_refusal(412)
    api.put("/v1/tables/publand", json={"projection_id": first}).raise_for_status()
    tab.main.get_by_role("button", name="Publish…").press("Enter")
    tab.press("Publish", within=dialog)
    expect(tab.section("Publish").get_by_role("alert")).to_be_visible()
    assert api.read("/v1/tables/publand")["projection_id"] == first

    tab.page.reload()
    tab.main.get_by_role("button", name="Publish…").press("Enter")
    tab.press("Publish", within=dialog)
    assert tab.heading() == "publand@3"
    assert api.read("/v1/tables/publand")["projection_id"] == second

    tab.unfold("Withdraw publand@3")
    tab.control("Reason").fill("Too gloomy")
    tab.control("Reason").press("Enter")
    expect(dialog).to_contain_text("will mean publand@2")
    tab.press("Withdraw", within=dialog)
    expect(tab.main).to_contain_text("This version was withdrawn")
    assert api.read("/v1/tables/publand")["version"] == 2

    tab.press("Compare with @2")
    expect(tab.section("Settings that differ")).to_contain_text("long term rate")
    tab.check_layout("compare")
