"""Choosing a part of synthetic tables with `filter`."""

import pytest

from tests.qxcast.formats.forms import notices, read, refusal, sent_as

COUNTRIES = {("NL", "Netherlands"): 10, ("BE", "Belgium"): 20, ("LU", "Luxembourg"): 4}
TABLE = "geo,Country name,sex,year,age,deaths,exposure\n" + "".join(
    f"{code},{name},{sex},{year},{age},{deaths + age - 60},{100 * deaths}\n"
    for (code, name), deaths in COUNTRIES.items()
    for sex in ("Hommes", "Femmes")
    for year in (2000, 2001)
    for age in (60, 61)
)


@pytest.mark.parametrize(
    ("wanted", "deaths"),
    [
        ({"geo": "BE"}, 20),
        ({"GEO": "be"}, 20),
        ({"Country name": "Belgium"}, 20),
        ({"country": "belgium"}, 20),
        ({"geo": ["NL", "BE"]}, 30),
        ('{"geo": "LU"}', 4),
    ],
)
def test_a_country_is_chosen_by_its_code_or_its_label(wanted, deaths):
    surface = read(TABLE, filter=wanted)["male"]
    assert surface.deaths[0].tolist() == [deaths, deaths]
    assert surface.exposure[0, 0] == 100 * deaths


def test_countries_are_not_summed_unasked_and_each_choice_reads():
    error = refusal(TABLE, filter={"sex": "female"})
    assert (error.code, error.place["field"]) == ("filter_needed", "filter")
    results = [read(TABLE, filter=choice) for choice in error.choices]
    assert [result["female"].deaths[0, 0] for result in results] == [10, 20, 4]
    assert [result.name for result in results] == ["Netherlands", "Belgium", "Luxembourg"]
    assert results[0].series == ["female"]


def test_a_list_under_another_key_does_not_sum_the_countries():
    assert refusal(TABLE, filter={"year": [2000, 2001]}).code == "filter_needed"


def test_ages_years_and_sexes_are_chosen_by_their_meaning():
    dataset = read(TABLE, filter={"geo": "NL", "sex": "M", "year": 2001, "age": "61 years"})
    assert dataset.series == ["male"]
    assert dataset["male"].deaths.tolist() == [[11]]
    assert dataset["male"].years.tolist() == [2001]


def test_years_and_sexes_are_chosen_where_they_run_across():
    by_year = read("mx\nage,2000,2001,2000-2001\n60,0.1,0.2,0.15\n", filter={"year": "2000-2001"})
    assert by_year[None].mx.tolist() == [[0.15]]
    by_sex = read("mx\nyear,age,Male,Female\n2000,60,0.1,0.2\n", filter={"sex": "female"})
    assert (by_sex.series, by_sex[None].mx.tolist()) == (["female"], [[0.2]])


@pytest.mark.parametrize("wanted", [{"geo": "XX"}, {"place": "NL"}, {"Country name": "Belgum"}])
def test_an_unknown_key_or_value_is_refused_with_choices_that_read(wanted):
    error = refusal(TABLE, filter=wanted)
    assert (error.code, error.place["field"]) == ("unknown_filter", "filter")
    assert read(TABLE, filter=error.choices[0])["male"].deaths[0, 0] == 10


def by_region(role, labels, header="region"):
    rows = "".join(f"{label},{age},{value}\n" for label, value in labels.items() for age in (60, 61))
    return sent_as(role, f"{header},age,2000\n{rows}")


@pytest.mark.parametrize("value", ["0114", 114, "Upplands", "0114 Upplands"])
def test_a_code_and_a_label_may_share_a_cell(value):
    deaths = by_region("deaths", {"0114 Upplands": 3, "0115 Vallentuna": 5})
    people = by_region("exposures", {"Upplands": 300, "Vallentuna": 900})
    assert read(deaths, people, filter={"region": value})[None].mx[0, 0] == 0.01


def test_a_label_that_two_places_have_is_refused():
    deaths = by_region("deaths", {"01 Bern": 30, "0351 Bern": 5})
    error = refusal(deaths, filter={"region": "Bern"})
    assert error.choices == [{"region": "01 Bern"}, {"region": "0351 Bern"}]


def test_files_that_the_filter_does_not_fit_alike():
    deaths = by_region("deaths", {"North": 3, "South": 5})
    whole = sent_as("exposures", "age,2000\n60,900\n61,900\n")
    assert "filter_not_applied" in notices(read(deaths, whole, filter={"region": "North"}))
    south = by_region("exposures", {"South": 900})
    assert refusal(deaths, south, filter={"region": "North"}).code == "unknown_filter"
    assert "'North'" in notices(read(deaths, south))["places_differ"]


def test_rates_and_variants_are_chosen():
    rates = "year,age,region,mx\n2000,60,A,0.1\n2000,60,B,0.2\n"
    assert [read(rates, filter=choice)[None].mx[0, 0] for choice in refusal(rates).choices] == [0.1, 0.2]
    assert refusal(by_region("deaths", {"Low": 3, "High": 5}, header="Variant")).code == "filter_needed"


def test_a_chosen_group_of_one_sex_is_not_the_total():
    table = "year,age,class,mx\n2000,60,Male smokers,0.1\n2000,60,Female smokers,0.2\n"
    assert read(table, filter={"class": "Female smokers"}).series == ["female"]


def test_a_sex_may_stand_in_the_title():
    table = "Males\nyear,age,mx\n2000,60,0.1\n"
    assert read(table, filter={"sex": "men"}).series == ["male"]
    assert refusal(table, filter={"sex": "female"}).choices == [{"sex": "male"}]


def test_countries_that_share_few_years_or_none():
    france = "year,age,country,deaths,exposure\n" + "".join(f"{year},60,France,1,100\n" for year in range(2000, 2005))
    assert refusal(france + "2004,60,Spain,2,100\n").code == "filter_needed"
    assert "places_differ" in notices(read(france + "2005,60,Spain,2,100\n"))


def test_the_units_of_a_business_are_summed_and_those_of_measure_are_not():
    people = sent_as("exposures", "age,2000\n60,900\n61,900\n")
    assert read(by_region("deaths", {"Life": 3, "Pensions": 5}, "unit"), people)[None].deaths[0, 0] == 8
    assert refusal(by_region("deaths", {"Number": 3, "Percent": 5}, "unit"), people).code == "filter_needed"
