"""Importing a table, pricing on it, and valuing a file of policies."""

import math

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.browser import Tab
from tests.console.samples import MARKUP, as_file
from tests.console.screen import id_in_address, row_of

MEN = "synthetic-male@1"
WOMEN = "synthetic-female@1"


def test_a_table_is_imported_with_its_trend_and_then_borrows_one(tab, api):
    ages = np.arange(60, 121)
    light = np.minimum(0.005 * 1.1 ** (ages - 60), 1)
    table = pd.DataFrame({"age": ages, "qx standard": np.minimum(1.2 * light, 1), "qx preferred": light})
    tab.open("import")
    tab.control("File of the table").set_input_files(as_file("base.csv", table))
    tab.settle()
    tab.press("qx preferred")
    tab.control("Year that the rates are for").fill("2015")
    tab.unfold("Or a trend by age")
    tab.control("The trend is").select_option("force")
    tab.control("File of the trend").set_input_files(as_file("trend.csv", pd.DataFrame({"age": ages, "trend": 0.02})))
    tab.unfold("Old ages and selection")
    tab.control("Select factors on q").fill("0.5, 0.8")
    tab.page.keyboard.press("Tab")
    expect(tab.main).to_contain_text("These files can be read")
    tab.check_layout("import")
    tab.press("Import")

    imported_id = id_in_address(tab)
    assert api.value(imported_id, "qx", ages=60, years=2025, duration=0) == pytest.approx(0.5 * 0.005 * math.exp(-0.2))
    assert "-F 'trend_table=@trend.csv'" in tab.section("Record").text_content()

    tab.press("Borrow a trend")
    tab.control("Take the trend of").select_option(MEN)
    tab.control("Last year with its own rates").fill("2020")
    tab.press("Borrow the trend")
    borrowed = api.read(f"/v1/projections/{id_in_address(tab)}")
    assert borrowed["request"] == {"donor": MEN, "from_year": 2020}
    assert f"{imported_id}/borrowed-trend" in tab.section("Record").text_content()


def test_an_annuity_is_priced_and_its_address_holds_the_question(tab, api):
    def answer():
        tab.page.keyboard.press("Tab")
        tab.settle()
        return tab.section("Answer").text_content()

    tab.open(f"price?projection={MEN}")
    tab.control("On 1 January of").fill("2030")
    tab.control("Interest, %").fill("2.75")
    tab.control("How often").select_option(label="Monthly")
    tab.control("Guaranteed for, years").fill("5")
    tab.unfold("Two lives")
    tab.control("Share for a surviving spouse, %").fill("60")
    tab.control("Spouse's age").fill("62")
    tab.control("Spouse's table").select_option(WOMEN)
    terms = {"ages": 65, "years": 2030, "interest": 0.0275}
    spouse = {"reversion": 0.6, "spouse_age": 62, "spouse_projection_id": WOMEN}
    annuity = api.value(MEN, "annuity", **terms, **spouse, timing="advance", frequency=12, guarantee=5)
    assert f"Present value{annuity:.6f}" in answer()

    tab.open(tab.page.url.partition("#/")[2])
    assert f"Present value{annuity:.6f}" in answer()
    expect(tab.control("Spouse's age")).to_have_value("62")
    tab.check_layout("price")

    tab.control("Yearly rise, %").fill("two")
    assert answer() == "AnswerYearly rise, %: Type a number, with a point as its decimal mark."

    tab.control("Term, years").fill("10")
    tab.control("Product").select_option("pure_endowment")
    tab.control("Work out").select_option("net_premium")
    tab.control("Amount").fill("50000")
    premium = api.value(MEN, "net-premium", **terms, product="pure_endowment", term=10)
    assert f"Net premium a year{50000 * premium:,.2f}" in answer()


def test_a_policy_file_is_valued_held_and_valued_again(tab, api):
    book = pd.DataFrame({"policy": ["A1", MARKUP], "sex": ["M", "F"], "age": [65, 70], "amount": [12000, 8000]})
    tab.open(f"valuations/new?projection={MEN}")
    tab.control("File of policies").set_input_files(
        as_file("book.csv", book.assign(product="annuity", timing="advance"))
    )
    tab.control("Table of series 2").select_option(WOMEN)
    tab.control("Valuation date").fill("2030-01-01")
    tab.control("Interest, %").fill("1: 2, 10: 3")
    tab.control("Chance deaths").check()
    tab.check_layout("new-valuation")
    tab.press("Value")

    path = f"/v1/valuations/{id_in_address(tab)}"
    valuation = api.read(path)
    result = valuation["result"]
    assert valuation["request"]["projections"] == {"male": MEN, "female": WOMEN}
    assert valuation["request"]["interest"] == [{"term": 1, "rate": 0.02}, {"term": 10, "rate": 0.03}]
    expect(tab.section("Value")).to_contain_text(f"Total{result['total']:,.0f}")
    assert row_of(tab, "Quantiles", "99.5%")["Present value"] == f"{result['distribution']['quantile_0.995']:,.0f}"
    assert f"{result['stresses']['longevity']:,.0f}" in row_of(tab, "Stresses", "Longevity: q 20% lower").values()
    for policy in api.read(f"{path}/policies")["rows"]:
        assert row_of(tab, "Policies", policy["id"])["Value"] == f"{policy['value']:,.2f}"
    tab.unfold("Each year's figures")
    assert row_of(tab, "Cash flows", "2030")["Expected"] == "20,000"
    tab.check_layout("valuation")

    tab.control("Reason").fill(MARKUP)
    tab.press("Place a hold")
    expect(tab.section("Hold")).to_contain_text(MARKUP)
    assert api.read(path)["hold"]["reason"] == MARKUP
    assert tab.main.locator("img, script").count() == 0

    tab.press("Value again, with other settings")
    tab.control("Chance deaths").uncheck()
    tab.press("Value")
    again = api.read(f"/v1/valuations/{id_in_address(tab)}")
    assert (again["request"]["chance_deaths"], again["result"]["total"]) == (False, result["total"])


def test_a_price_key_can_use_the_calculator(browser, workspace, api):
    tab = Tab(browser, workspace.url, workspace.new_key("price")[1])
    tab.expect_refusal(403)  # It may not list projections.
    tab.open(f"price?projection={MEN}&product=insurance&ages=50&years=2030&interest=0.03&quantiles=0.9")
    (row,) = api.read(f"/v1/projections/{MEN}/insurance", ages=50, years=2030, interest=0.03, quantiles=0.9)["rows"]
    expect(tab.section("Answer")).to_contain_text(f"90% quantile{row['quantile_0.9']:.6f}")
    tab.page.close()
    assert tab.faults == []
