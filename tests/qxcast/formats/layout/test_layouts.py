"""One synthetic table gives the same cells in every layout."""

from itertools import product

import pytest

from tests.qxcast.formats.forms import notices, read, refusal
from tests.qxcast.formats.layout import synthetic
from tests.qxcast.formats.layout.synthetic import (
    AGES,
    LAYOUTS,
    SEXES,
    TITLE,
    TRUTH,
    YEARS,
    as_text,
    as_workbook,
    by_sex,
    by_year,
    observed,
)
from tests.qxcast.formats.published.samples import imported, q


def of_sexes(cells):
    return {cell: value for cell, value in cells.items() if cell[0] != "total"}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_cells(layout):
    rows = layout()
    assert of_sexes(observed(as_text(rows))) == TRUTH
    assert of_sexes(observed(as_text([["Table 7"], [], *rows], "\t").upper())) == TRUTH


@pytest.mark.parametrize("layout", [synthetic.codes_beside_labels, synthetic.flags_beside_values])
def test_a_workbook_reads_as_its_text_does(layout):
    assert observed(as_workbook({"data": layout()})) == TRUTH


@pytest.mark.parametrize(
    ("layout", "wanted"),
    [
        (synthetic.codes_beside_labels, {"column 2": "North"}),
        (synthetic.codes_beside_labels, {"column 2": "0114"}),
        (synthetic.regions_over_years, {"line 2": "North"}),
        (synthetic.regions_as_headings, {"heading": "North"}),
        (synthetic.headings_in_steps, {"heading": "North"}),
        (synthetic.stacked_tables, {"GEO": "North"}),
        (synthetic.a_table_for_each_age, {"GEO": "North"}),
    ],
)
def test_a_region_can_be_chosen_wherever_it_stands(layout, wanted):
    assert observed(as_text(layout()), filter=wanted) == {cell: count / 4 for cell, count in TRUTH.items()}


def test_a_sheet_may_be_named_after_its_age():
    sheets = {f"Age {age}": [TITLE, ["Sex", *YEARS], *([sex, *by_year(sex, age)] for sex in SEXES)] for age in AGES}
    assert observed(as_workbook(sheets)) == TRUTH


def test_a_sheet_may_have_its_age_and_its_sex_above_the_header():
    sheets = {}
    for sex, age in product(SEXES, AGES):
        above = [["Dataset:", "Deaths"], ["Age class", "", f"{age} years"], ["Sex", "", sex]]
        sheets[f"Sheet {len(sheets)}"] = [*above, ["TIME", *YEARS], ["GEO (Labels)"], ["Belgium", *by_year(sex, age)]]
    assert observed(as_workbook(sheets)) == TRUTH


def by_age(title, year):
    return [[title], ["Age", *SEXES], *([age, *by_sex(age, year)] for age in AGES)]


def test_counts_are_dated_by_their_title():
    assert observed(as_workbook({f"T{year % 10}": by_age(f"Deaths, {year}", year) for year in YEARS})) == TRUTH


@pytest.mark.parametrize("title", ["Deaths of those born in 1900", "Death rates of the table of 2004", "Made in 2021"])
def test_no_other_year_in_a_title_dates_a_table(title):
    assert refusal(as_text(by_age(title, 2018))).code == "not_a_table"


def test_another_header_among_the_rows_is_not_taken_for_data():
    rows = [TITLE, ["Males", *YEARS], *([age, *by_year("Males", age)] for age in AGES)]
    rows += [["Females", 2020, 2021], *([age, *by_year("Females", age)] for age in AGES)]
    assert refusal(as_text(rows)).code == "invalid_age"


def test_stacked_tables_of_two_measures_are_not_summed():
    table = "Indicator,{}\nAge,2018,2019\n60,{count},{count}\n"
    dataset = read(table.format("Deaths", count=2) + table.format("Exposure", count=100))
    assert dataset[None].mx.tolist() == [[0.02, 0.02]]


@pytest.mark.parametrize("layout", [synthetic.headings_in_steps, synthetic.headings_within_headings])
def test_letters_as_headings_are_sexes_and_not_parts(layout):
    assert observed(as_text(layout()).replace("Males", "M").replace("Females", "F")) == TRUTH


def test_titles_and_notes_change_nothing():
    title = [["Statistics Office"], ["Source: register", "", "", "see notes"]]
    notes = [["1)", "Provisional data"], ["Source:", "Office, 2021"], ["Contact:", "See our site"]]
    for layout in synthetic.three_levels, synthetic.ages_under_sexes, synthetic.years_as_headings:
        assert observed(as_text([*title, *layout(), *notes])) == TRUTH


def test_a_statistic_is_not_added_to_its_values():
    header = "Deaths\n,2018,,,2019,,\nAge,Observed,Expected,Upper 95% limit,Observed,Expected,Upper 95% limit\n"
    assert observed(header + "60,5,6,9,7,6,9\n") == {(None, 60, 2018): 5, (None, 60, 2019): 7}


def test_one_unit_holds_for_all_the_years():
    assert read("mx\nage,2018,2019,2020\n,,per 1000,\n60,10,20,30\n")[None].mx.tolist() == [[0.01, 0.02, 0.03]]


def test_a_year_in_the_title_yields_to_those_of_the_table():
    assert observed(as_text([["Year", 2021], *(["", *row] for row in synthetic.years_as_headings())])) == TRUTH


def test_a_row_of_units_scales_the_values():
    dataset = read("year,age,deaths,exposure\n,,number,thousands\n2000,60,11,5.5\n")
    assert dataset[None].exposure.tolist() == [[5500]]
    assert "values_rescaled" in notices(dataset)


@pytest.mark.parametrize(
    ("header", "row", "settings"),
    [
        ("Age,qx\nyears,probability", "{age},0.011", {}),
        ("Age,qx\n,\u2030", "{age},11", {}),
        ("Age,Males,Females\n,per 1000,per 1000", "{age},11,7", {"series": "male"}),
        ("Age,Basic,Loaded\nyears,rate,rate", "{age},0.011,0.007", {"part": "basic"}),
        (",Males,,Females,\nAge,lx,qx,lx,qx\nyears,no.,rate,no.,rate", "{age},90,0.011,95,0.007", {"series": "male"}),
        ("Age,AB00,Comment", "{age},0.011,smoothed", {}),
    ],
)
def test_a_table_may_have_a_row_of_units_or_a_column_of_text(header, row, settings):
    text = "\n".join([header, *(row.format(age=age) for age in range(60, 80))])
    assert q(imported(text, **settings), 61) == pytest.approx(0.011)


def test_a_commutation_column_is_no_death_rate():
    dataset = read("Year,x,q(x),l(x),D(x),M(x),N(x)\n2000,60,0.01,90000,23000,14000,390000\n")
    assert dataset[None].qx[0, 0] == pytest.approx(0.01)
