"""What a user says of a layout takes effect, and a layout that may be wrong is refused or warned of."""

from itertools import product

import pytest

from tests.qxcast.formats.forms import notices, read, refusal
from tests.qxcast.formats.layout import synthetic
from tests.qxcast.formats.layout.synthetic import AGES, SEXES, TRUTH, YEARS, as_text, as_workbook, deaths, observed

ROWS = [[year, sex, age, deaths(sex, age, year)] for year, sex, age in product(YEARS, SEXES, AGES)]
POLISH = ["Rok", "Plec", "Wiek", "Zgony"]
BY_NAME = {"year": "Rok", "sex": "Plec", "age": "Wiek", "deaths": "Zgony"}
BY_POSITION = {"year": 1, "sex": 2, "age": 3, "deaths": 4}


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ([POLISH], {"columns": BY_NAME}),
        ([["Tablica 1"], POLISH], {"columns": BY_POSITION}),
        ([POLISH], {"columns": {"year": "A", "sex": "B", "age": "C", "deaths": "D"}}),
        ([], {"columns": BY_POSITION}),
        ([POLISH, ["(r)", "(p)", "(w)", "(z)"]], {"columns": BY_NAME, "header_rows": [1, 2]}),
        ([["Calendar", "", "Age at", "Number of"], ["year", "Sex", "death", "deaths"]], {"header_rows": [1, 2]}),
        ([["year", "sex", "deaths", "age"]], {"columns": {"age": 3, "deaths": 4}}),
    ],
)
def test_a_long_table_can_be_told(header, options):
    assert observed(as_text([*header, *ROWS]), **options) == TRUTH


@pytest.mark.parametrize("lines", [[2, 3, 4], [2, 4], [1, 2, 3, 4]])
def test_the_lines_of_a_nested_header_can_be_told(lines):
    assert observed(as_text(synthetic.three_levels()), header_rows=lines) == TRUTH


def test_too_few_lines_of_a_header_are_refused():
    assert refusal(as_text(synthetic.three_levels()), header_rows=2).place["field"] == "header_rows"


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("Wiek,Z 2018,L 2018,Z 2019,L 2019", {"deaths": "Z 2018", "exposure": 3}),
        (",2018,,2019,\nAge,Zgony,Ludnosc,Zgony,Ludnosc", {"deaths": "Zgony", "exposure": "Ludnosc"}),
        (",2018,,2019,\nAge,Zgony,Ludnosc,Zgony,Ludnosc", {"deaths": 2, "exposure": 3}),
    ],
)
def test_the_role_of_a_column_holds_for_its_other_years(header, columns):
    dataset = read(f"{header}\n60,1,100,2,100\n61,3,100,4,100\n", columns=columns)
    assert dataset[None].mx.tolist() == [[0.01, 0.02], [0.03, 0.04]]


def test_a_column_that_is_not_there_is_refused_with_those_that_are():
    error = refusal(as_text([["year", "sex", "age", "deaths"], *ROWS]), columns={"deaths": 9})
    assert error.code == "unknown_column"
    assert {"deaths": "deaths"} in error.choices


def test_a_code_is_not_taken_for_the_age():
    error = refusal("mx\n,,2018,2019\n0114,North,0.01,0.02\n0115,South,0.01,0.02\n")
    assert error.code == "invalid_age"
    assert error.place["field"] == "columns"


def test_one_age_in_every_row_is_warned_of():
    text = "year,age,mx\n" + "".join(f"{year},1,0.001\n" for year in range(2000, 2012))
    assert "age_constant" in notices(read(text))


def test_series_named_by_numbers_are_warned_of():
    assert "series_numbered" in notices(read("year,sex,age,mx\n2000,1,60,0.01\n2000,2,60,0.01\n"))


def test_unused_numbers_are_warned_of():
    text = "year,age,deaths,exposure,claims\n" + "".join(f"2000,{age},1,100,{age * 7}\n" for age in range(60, 72))
    assert "'claims'" in notices(read(text))["columns_unused"]


def test_blocks_side_by_side_need_the_same_ages():
    error = refusal("mx\nMales,,,,Females,,\nAge,2018,2019,,Age,2018,2019\n60,0.1,0.1,,20,0.1,0.1\n")
    assert "side by side" in error.detail


def test_a_sheet_named_after_the_end_of_its_period_is_warned_of():
    dataset = read(as_workbook({"2000": [["Life table for 1998 - 2000"], ["age", "qx"], [60, 0.01]]}))
    assert dataset[None].years.tolist() == [2000]
    assert "year_ends_period" in notices(dataset)
