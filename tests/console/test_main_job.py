"""From files to a workbook for both sexes, and from an ambiguous file to a dataset."""

import json
import os
import subprocess

import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.console.samples import as_file, small_country


def shown_rate(tab, age, year):
    table = tab.section("Table").get_by_role("table")
    years = table.locator("thead th").all_text_contents()
    row = table.get_by_role("row").filter(has=tab.page.get_by_role("rowheader", name=str(age), exact=True))
    return float(row.locator("th, td").nth(years.index(str(year))).text_content())


def test_from_files_to_a_workbook_for_both_sexes(tab, api):
    country = small_country()
    deaths = as_file("deaths.csv", country.drop(columns="exposure"))
    exposures = as_file("exposures.csv", country.drop(columns="deaths"))
    tab.open("upload")
    tab.control("Files").set_input_files(deaths)
    expect(tab.main.get_by_role("alert")).to_contain_text("deaths.csv holds deaths")  # No setting, though it looks it.
    tab.control("Files").set_input_files([deaths, exposures])
    expect(tab.main).to_contain_text("These files can be read")
    tab.control("Name").fill("Smallland")
    tab.check_layout("upload")
    tab.press("Upload")
    assert "-F 'file=@deaths.csv'" in tab.main.text_content()

    tab.press("Project both sexes")
    assert tab.heading() == "Smallland, female and male, auto"
    expect(tab.section("Checks")).to_contain_text("passed")
    tab.check_layout("together")
    ids = dict(zip(["female", "male"], tab.page.url.rpartition("/")[2].split(","), strict=True))
    rates = {sex: api.value(id, "qx", ages=65, years=2030) for sex, id in ids.items()}
    assert rates["male"] > 1.2 * rates["female"]

    for sex, id in ids.items():
        assert f"{api.value(id, 'life-expectancy', ages=65):.2f}" in tab.section("Key figures").text_content()
        tab.control("Table of").select_option(label=sex.capitalize())
        tab.settle()
        assert shown_rate(tab, 65, 2030) == round(rates[sex], 6)

    tab.unfold("Download these rates")
    _, path = tab.download("Download")
    assert pd.read_csv(path, index_col="age").loc[65, "2030"] == pytest.approx(rates["male"])

    name, path = tab.download("Download the workbook")
    assert "smallland" in name.lower()
    sheets = pd.read_excel(path, sheet_name=None, index_col=0)
    for sex, rate in rates.items():
        (sheet,) = [sheet for title, sheet in sheets.items() if sex in title.lower().split()]
        assert sheet.loc[65, 2030] == pytest.approx(rate)


def test_an_ambiguous_file_is_mended_by_pickers_and_a_question(tab, api, workspace, tmp_path):
    """Its headers say nothing, and its exposures of 41.250 may be a decimal or thousands."""
    men = small_country().query("sex == 'male' and age <= 80").drop(columns="sex")
    thousands = men["exposure"].round().map(lambda exposure: f"{exposure:,.0f}".replace(",", "."))
    unclear = men.assign(exposure=thousands).set_axis(["k1", "k2", "k3", "k4"], axis="columns")
    tab.open("upload")
    unclear.to_csv(tmp_path / "unclear.csv", sep=";", index=False)
    tab.control("Files").set_input_files(tmp_path / "unclear.csv")
    expect(tab.main.get_by_role("alert")).to_contain_text("unclear.csv")
    tab.check_layout("ambiguous")

    for position, role in enumerate(["year", "age", "deaths", "exposure"], start=1):
        picker = tab.control(f"Column {position} of unclear.csv")
        picker.focus()
        picker.select_option(role)
        tab.settle()
        expect(picker).to_be_focused()
    expect(tab.main.get_by_role("alert")).to_contain_text("a decimal or a number of thousands")
    tab.press("Comma: 1,5")
    expect(tab.main).to_contain_text("These files can be read")
    expect(tab.main).to_contain_text("Decimal mark: Comma")
    tab.press("Upload")

    dataset_id = tab.page.url.rpartition("/")[2]
    (cell,) = api.read(f"/v1/datasets/{dataset_id}/cells", ages=65, years=2019)["rows"]
    (true_cell,) = men.query("age == 65 and year == 2019").itertuples()
    assert (cell["deaths"], cell["exposure"]) == (true_cell.deaths, round(true_cell.exposure))

    # The page's curl command carries the same answers.
    command = tab.section("Record").locator("pre").text_content()
    environment = {"PATH": os.environ["PATH"], "QXCAST_KEY": workspace.key}
    again = json.loads(subprocess.check_output(["sh", "-c", command], cwd=tmp_path, env=environment))
    assert api.read(f"/v1/datasets/{again['id']}/cells", ages=65, years=2019)["rows"] == [cell]
