"""From records to a basis, and from a best estimate to a published first-order table."""

import io

import pandas as pd
from playwright.sync_api import expect

from service.synthetic import STUDY_END, STUDY_START, synthetic_records
from tests.console.samples import MARKUP, as_file
from tests.console.screen import id_in_address, row_of


def test_from_records_to_a_basis(tab, api):
    """The file has a status that must be explained, and a factor with a dot in its name and markup in a level."""
    lives = pd.read_csv(io.BytesIO(synthetic_records(1500)))
    lives = lives.replace({"status": {"dead": "D"}, "smoker": {"yes": MARKUP}}).rename(columns={"smoker": "is.smoker"})
    tab.open("records")
    tab.control("First day of the study").fill(str(STUDY_START))
    tab.control("Last day of the study").fill(str(STUDY_END))
    tab.control("Columns to keep as factors").fill("is.smoker")
    tab.control("File of records").set_input_files(as_file("members.csv", lives))
    tab.settle()
    tab.press("“Statuses that mean a death”")
    tab.page.keyboard.type("D")
    tab.page.keyboard.press("Tab")
    expect(tab.main).to_contain_text("These files can be read")
    tab.check_layout("records")
    tab.press("Upload")
    deaths = (lives["status"] == "D").sum()
    assert row_of(tab, "Totals", "Male")["Deaths"] == str(deaths)

    tab.press("Study its experience")
    tab.control("Reference table").select_option("synthetic-male@1")
    tab.control("Count by").select_option("amounts")
    tab.control("Is.smoker").check()
    tab.check_layout("new-study")
    tab.press("Study")
    study = api.read(f"/v1/studies/{id_in_address(tab)}")
    assert study["result"]["weight"] == "amounts"
    expect(tab.section("Result")).to_contain_text(f"by amounts{study['result']['ratio']:.1%}")
    expect(tab.section("Result")).to_contain_text(study["result"]["findings"][0]["detail"])

    tab.control("Split by").select_option("is.smoker")
    tab.settle()
    for row in api.read(f"/v1/studies/{study['id']}/actual-expected", by="is.smoker")["rows"]:
        shown = row_of(tab, "Actual over expected", row["is.smoker"])
        assert (shown["Ratio"], shown["Expected amount"]) == (f"{row['ratio']:.1%}", f"{row['expected']:,.0f}")
    assert tab.main.locator("img, script").count() == 0
    tab.check_layout("study")

    tab.control("Is.smoker").select_option("no")
    tab.press("Make the basis")
    basis = api.read(f"/v1/projections/{id_in_address(tab)}")
    assert basis["request"]["levels"] == {"is.smoker": "no"}
    expect(tab.section("Made from")).to_contain_text(study["name"])


def test_first_order_rates_are_set_compared_and_published(tab, api):
    tab.open("first-order?projection=synthetic-male@1")
    lives = tab.control("Lives")
    for unclear in "65, 3,500", "65;3.500", "65\t\t1000":
        lives.fill(unclear)
        assert "no mark for thousands" in lives.evaluate("control => control.validationMessage")
    lives.fill("age\tlives\tamount\n65\t3500\t1000\n70\t200\t9000")
    tab.control("Confidence, %").fill("97.5")
    tab.control("On 1 January of").fill("2030")
    tab.check_layout("first-order")
    tab.press("Set the margin")

    prudent_id = id_in_address(tab)
    prudent = api.read(f"/v1/projections/{prudent_id}")
    assert prudent["request"]["confidence"] == 0.975
    assert prudent["request"]["lives"][1] == {"age": 70, "lives": 200, "amount": 9000}
    reached = prudent["result"]["first_order"]["achieved_confidence"]
    expect(tab.section("Margin")).to_contain_text(f"Confidence reached{reached:.1%}")
    best, own = (api.value(id, "qx", ages=70, years=2030) for id in ("synthetic-male@1", prudent_id))
    shown = row_of(tab, "Both tables' q in 2030", "70")
    assert list(shown.values()) == ["70", f"{best:.6f}", f"{own:.6f}", f"{own / best - 1:.1%}"]
    tab.check_layout("first-order-table")

    tab.press("Publish")
    expect(tab.main).to_contain_text(
        api.read(f"/v1/projections/{prudent_id}/comparison", **{"with": "synthetic-male@1"})["conclusion"]
    )
    tab.control("Name of the table").fill("prudent-male")
    tab.main.get_by_role("button", name="Publish…").press("Enter")
    tab.press("Publish", within=tab.page.get_by_role("dialog"))
    assert api.read("/v1/tables/prudent-male")["projection_id"] == prudent_id
    expect(tab.section("Margin")).to_contain_text(f"{reached:.1%}")


def test_an_inherited_warning_leads_to_the_form_that_it_came_from(tab, api):
    """The basis repeats a finding of its study, which has the control for it."""
    demo = api.read("/v1/tables/synthetic-pensioners@1")["provenance"]
    study = api.run("study", dataset_id=demo["dataset_id"], reference="synthetic-male@1")
    basis = api.post(f"/v1/studies/{study['id']}/basis", json={}).json()
    tab.open(f"projections/{basis['id']}")
    tab.press("“Rating factors”")
    assert tab.page.url.endswith(f"studies/new?from={study['id']}&setting=adjustment.factors")
    expect(tab.control("Duration")).to_be_focused()
