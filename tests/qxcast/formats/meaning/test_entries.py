"""Values in their units, and cells that are given more than once."""

import numpy as np
import pytest

from tests.qxcast.formats.forms import notices, read, refusal


def test_a_dash_is_no_deaths_but_an_unknown_exposure():
    dataset = read("year,age,deaths,exposure\n2000,60,-,100\n2000,61,-,-\n")
    assert dataset[None].deaths.tolist() == [[0], [0]]
    np.testing.assert_array_equal(dataset[None].exposure, [[100], [np.nan]])
    assert notices(dataset) == {"dash_as_zero": "f: 2 dashes were read as no deaths."}


def test_thousands_in_a_title_are_the_peoples_alone():
    dataset = read("In thousands\nyear,age,deaths,exposure\n2000,60,7,2.5\n")
    assert dataset[None].deaths == 7
    assert dataset[None].exposure == 2500
    assert notices(dataset) == {"values_rescaled": "f: the values were read as exposure in thousands."}


def test_deaths_alone_do_not_take_the_thousands_of_a_population_in_their_title():
    deaths = "Population in thousands\nyear,age,deaths\n2000,60,7\n"
    assert read(deaths, "year,age,exposure\n2000,60,900000\n")[None].deaths == 7


@pytest.mark.parametrize(
    ("files", "said"),
    [
        (
            ["year,age,mx\n2000,60+,0.1\n2000,60+,0.2\n"],
            "age 60+ in 2000 has a duplicate value of mx; the first is on line 2",
        ),
        (["year,age,mx,mx\n2000,60,0.1,0.2\n"], "the first is in column 3"),
        (
            ["year,age,sex,mx\n2000,60,F,0.1\n"] * 2,
            "age 60 in 2000, female, has a duplicate value of mx; the first is in f.",
        ),
    ],
)
def test_a_duplicate_says_where_the_first_is(files, said):
    error = refusal(*files)
    assert error.code == "duplicate_cell"
    assert said in error.detail


def broken_down(header, groups):
    """`groups` has the deaths and the exposure of each label, which are the same at two ages."""
    lines = [f"year,age,{header},deaths,exposure"]
    for age in 60, 61:
        for label, (deaths, exposure) in groups.items():
            lines.append(f"2000,{age},{label},{deaths},{exposure}")
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("header", "exposures", "expected"),
    [("region", (100, 100), 200), ("cause", (100, 100), 100), ("cause", (100, 50), 150)],
)
def test_only_an_exposure_repeated_for_each_cause_counts_once(header, exposures, expected):
    surface = read(broken_down(header, {"A": (3, exposures[0]), "B": (3, exposures[1])}))[None]
    assert surface.deaths[0, 0] == 6
    assert surface.exposure[0, 0] == expected


@pytest.mark.parametrize(("perhaps_total", "expected"), [(99, 99), (97, 197)])
def test_a_doubtful_total_must_be_as_large_as_the_rest_but_for_rounding(perhaps_total, expected):
    groups = {"Total insured": (perhaps_total, 900), "North": (60, 9000), "South": (40, 9000)}
    assert read(broken_down("region", groups))[None].deaths[0, 0] == expected


def test_a_negative_part_does_not_hide_in_a_sum():
    error = refusal(broken_down("region", {"A": (5, 100), "B": (-1, 100)}))
    assert error.code == "invalid_value"
    assert error.place["line"] == 3


def test_rates_are_not_summed():
    error = refusal("year,age,region,mx\n2000,60,A,0.1\n2000,60,B,0.2\n")
    assert "broken down by 'region', and rates cannot be summed" in error.detail
    assert error.place["line"] == 3


@pytest.mark.parametrize(
    "rows",
    [
        "2000,60,1,1,9\n2000,60,2,1,9\n2000,61,3,1,9\n2000,61,4,1,9",
        "2000,60,0.5,1,9\n2000,60,1.5,1,9\n2000,61,0.5,1,9\n2000,61,1.5,1,9",
        "2000,60,A,1,9\n2000,60,B,1,9\n2000,61,A,1,9\n2000,62,A,1,9",
    ],
    ids=["row numbers", "further values", "a stray repeat"],
)
def test_another_column_is_not_always_a_breakdown(rows):
    assert refusal(f"year,age,other,deaths,exposure\n{rows}\n").code == "duplicate_cell"
