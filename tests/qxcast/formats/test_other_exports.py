"""Synthetic tables with the habits of statistics offices' exports."""

import numpy as np
import pytest

from qxcast.formats.notation.labels import OPEN, Ages, ages_of
from tests.qxcast.formats.forms import notices, read, refusal

AGES = range(60, 72)
_RANDOM = np.random.default_rng(2)
PEOPLE = _RANDOM.integers(20_000, 90_000, len(AGES))


def some_deaths(share=1.0):
    return _RANDOM.poisson(0.01 * share * PEOPLE)


DEATHS = some_deaths()


def table(header, groups):
    """`groups` has the deaths and the people of each label."""
    lines = [f"year,age,{header},deaths,population"]
    for label, (deaths, people) in groups.items():
        lines += [f"2000,{age},{label},{dead},{alive}" for age, dead, alive in zip(AGES, deaths, people, strict=True)]
    return "\n".join(lines)


def groups_named(*labels):
    return {label: (some_deaths(1 / size), PEOPLE // size) for size, label in enumerate(labels, 1)}


@pytest.mark.parametrize(
    ("header", "labels", "series"),
    [
        ("series", "ABC", {"A", "B", "C"}),
        ("group", "HL", {"H", "L"}),
        ("series", "FMB", {"female", "male", "total"}),
        ("sex", "MK", {"female", "male"}),
    ],
)
def test_a_letter_is_a_sex_only_among_sexes(header, labels, series):
    assert set(read(table(header, groups_named(*labels))).series) == series


@pytest.mark.parametrize("label", ["9¹", "9 1)", "9 years1)", "9 (1)", "9[2]", "9 years¹⁾"])
def test_a_footnote_mark_is_no_part_of_an_age(label):
    assert ages_of(label) == Ages(9, 9)


def test_brackets_and_dashes_of_ages_keep_their_meaning():
    assert ages_of("100 -") == Ages(100, OPEN)
    assert ages_of("[1, 5)") == Ages(1, 4)
    assert ages_of("(5)") == Ages(5, 5)
    assert ages_of("91)") == Ages(91, 91)


def test_totals_that_a_column_of_notes_marks_are_left_out():
    text = "Notes,Year,Age,Deaths,Population\n,2000,60,10,900\n,2000,61,Suppressed,800\nTotal,2000,,14,1700\n"
    dataset = read(text + ",2001,60,11,900\n,2001,61,12,800\n")
    np.testing.assert_array_equal(dataset[None].deaths, [[10, 11], [np.nan, 12]])
    assert "1 rows of totals" in notices(dataset)["rows_left_out"]


def test_columns_that_only_speak_of_deaths_are_not_deaths():
    rows = "2000,60,Home,4,40%\n2000,60,Hospital,6,60%\n"
    deaths = f"REF_DATE,Age,Place of Death,Deaths,% of Total Deaths\n{rows}"
    assert read(deaths, "year,age,exposure\n2000,60,900\n")[None].deaths[0, 0] == 10


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("geo", ["EU27_2020", "EA19"]),
        ("GEO", ["European Union - 27 countries", "Euro area"]),
        ("age definition", ["Age reached during the year", "Age in completed years"]),
        ("kind", ["Number", "Per cent"]),
    ],
)
def test_groups_that_hold_the_same_people_are_asked_about(header, labels):
    groups = groups_named(*labels)
    text = table(header, groups)
    error = refusal(text)
    assert error.code == "filter_needed"
    np.testing.assert_array_equal(read(text, filter={header: labels[0]})[None].deaths[:, 0], groups[labels[0]][0])


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ("nationality", ["Residents", "of which foreigners"]),
        ("cause", ["C00-D48 Neoplasms", "Lung cancer (C33-C34)", "I00-I99 Circulatory"]),
    ],
)
def test_a_group_that_names_itself_a_part_is_not_summed_unasked(header, labels):
    groups = groups_named(*labels)
    text = table(header, groups)
    error = refusal(text)
    assert error.code == "filter_needed"
    assert f"{labels[1]!r} seems to be a part" in error.detail
    others = [label for label in labels if label != labels[1]]
    deaths = read(text, filter={header: others})[None].deaths[:, 0]
    np.testing.assert_array_equal(deaths, sum(groups[label][0] for label in others))


@pytest.mark.parametrize("header", ["Month", "Weekday", "Place of Death"])
def test_people_printed_beside_each_part_of_the_deaths_count_once(header):
    others = some_deaths()
    dataset = read(table(header, {"First": (DEATHS, PEOPLE), "Second": (others, PEOPLE)}))
    np.testing.assert_array_equal(dataset[None].deaths[:, 0], DEATHS + others)
    np.testing.assert_array_equal(dataset[None].exposure[:, 0], PEOPLE)
    assert "people_repeated" in notices(dataset)


def test_equal_person_years_of_months_are_summed():
    text = table("month", {"First": (DEATHS, PEOPLE), "Second": (some_deaths(), PEOPLE)})
    np.testing.assert_array_equal(read(text.replace("population", "exposure"))[None].exposure[:, 0], 2 * PEOPLE)


def test_each_region_counts_once_where_its_deaths_are_by_cause():
    people = {"North": PEOPLE, "South": _RANDOM.permutation(PEOPLE)}
    causes = ("Cancer", "Heart", "Injury")
    groups = {f"{region},{cause}": (some_deaths(), people[region]) for region in people for cause in causes}
    surface = read(table("region,cause", groups))[None]
    np.testing.assert_array_equal(surface.deaths[:, 0], sum(deaths for deaths, _ in groups.values()))
    np.testing.assert_array_equal(surface.exposure[:, 0], sum(people.values()))


def test_periods_of_several_tables_are_warned_of_together():
    tables = [f"year,age,qx\n{year}-{year + 2},60,0.01\n{year}-{year + 2},61,0.011\n" for year in (2015, 2016, 2017)]
    codes = [warning.code for warning in read(*tables).warnings]
    assert codes.count("periods_at_middle_year") == 1
    assert "periods_overlap" in codes
