"""Synthetic populations: their day, their unit, their sexes and their oldest ages."""

import numpy as np
import pytest

from tests.qxcast.formats.forms import notices, read, refusal, sent_as

DEATHS = sent_as("deaths", "age,2001\n60,10\n61,10\n")
COUNTS = "age,2000,2001,2002\n60,1000,1200,1600\n61,1000,1200,1600\n"


@pytest.mark.parametrize("role", ["file", "population", "exposures"])
@pytest.mark.parametrize(("date", "exposure"), [("start", 1400), ("middle", 1200), ("end", 1100)])
def test_population_date_dates_the_counts(role, date, exposure):
    dataset = read(DEATHS, sent_as(role, f"Population\n{COUNTS}"), population_date=date)
    assert dataset[None].exposure[0, 0] == exposure
    assert not dataset[None].warnings


@pytest.mark.parametrize(
    ("title", "exposure", "code"),
    [
        ("Population", 1400, "population_date_assumed"),
        ("Mean population", 1200, "mid_year_as_population"),
        ("Population on 31 December", 1100, "year_end_population"),
    ],
)
def test_the_words_date_a_file_sent_as_population(title, exposure, code):
    dataset = read(DEATHS, sent_as("population", f"{title}\n{COUNTS}"))
    assert dataset[None].exposure[0, 0] == exposure
    assert code in notices(dataset)


@pytest.mark.parametrize("title", ["Population on 1 January", "Exposure to risk"])
def test_a_date_against_the_words_is_followed_and_warned_of(title):
    dataset = read(DEATHS, f"{title}\n{COUNTS}", population_date="end")
    assert dataset[None].exposure[0, 0] == 1100
    assert "population_date_in_doubt" in notices(dataset)


def test_the_lives_at_the_end_of_a_year_start_the_next():
    surface = read(DEATHS, f"Population\n{COUNTS}", population_date="end", exposure="initial")[None]
    assert (surface.exposure[0, 0], surface.exposure_kind) == (1000, "initial")
    assert refusal(DEATHS, f"Population\n{COUNTS}", population_date="middle", exposure="initial").code == "wrong_role"


def test_of_several_days_one_is_read():
    columns = (
        "year,age,Population on 1 January,Population on 31 December\n2000,60,1,20\n2001,60,300,4000\n2002,60,50,6\n"
    )
    assert "population_date_chosen" in notices(read(DEATHS, columns))
    assert refusal(DEATHS, columns, population_date="middle").choices == ["start", "end"]
    assert read(DEATHS, columns, population_date="end")[None].exposure[0, 0] == 2010
    rows = "year,age,population\n1 January 2001,60,100\n1 July 2001,60,200\n1 January 2002,60,500\n"
    assert read(DEATHS, rows)[None].exposure[0, 0] == 200
    assert read(DEATHS, rows, population_date="start")[None].exposure[0, 0] == 300


def test_a_title_in_every_row_says_what_the_values_are():
    rows = "".join(f"Population on 1 January by age,{year},60,{count}\n" for year, count in ((2001, 100), (2002, 300)))
    assert read(DEATHS, f"dataflow,year,age,value\n{rows}")[None].exposure[0, 0] == 200


@pytest.mark.parametrize(
    "people",
    [
        "year,age,unit,population\n2001,60,Thousand,1.5\n",
        "year,age,UNIT_MULT,population\n2001,60,3,1.5\n",
        "Unit: thousand persons\nyear,age,population\n2001,60,1.5\n",
        "Population (thousands)\nage,2001\n60,1.5\n",
    ],
)
def test_counts_in_thousands(people):
    assert read(DEATHS, people)[None].exposure[0, 0] == 1500


def test_deaths_in_thousands_under_the_name_of_a_population_office():
    deaths = "Population office\nDeaths by age (thousands)\nage,2001\n60,0.5\n"
    assert read(deaths, "year,age,exposure\n2001,60,90000\n")[None].deaths[0, 0] == 500


def by_sex(measure, **values):
    return f"year,age,sex,{measure}\n" + "".join(f"2001,60,{sex},{value}\n" for sex, value in values.items())


def test_the_sexes_are_summed_to_meet_a_total():
    people = by_sex("exposure", male=400, female=600)
    for deaths in DEATHS, by_sex("deaths", total=10):
        dataset = read(deaths, people)
        assert (dataset.series, dataset[None].mx[0, 0]) == (["total"], 0.01)
    assert read(by_sex("deaths", male=7, female=3), by_sex("exposure", total=1000))["total"].mx[0, 0] == 0.01


def test_one_sex_is_never_the_total():
    men = by_sex("exposure", male=400)
    assert refusal(by_sex("deaths", total=10), men).code == "files_misaligned"
    dataset = read(DEATHS, men)
    assert dataset.series == ["male"]
    assert "series_assumed" in notices(dataset)
    uneven = read(DEATHS, by_sex("exposure", male=400, female=600) + "2001,61,male,400\n")
    np.testing.assert_array_equal(uneven["total"].exposure[:, 0], [1000, np.nan])


def by_age(measure, counts, year=2001):
    return f"year,age,{measure}\n" + "".join(f"{year},{age},{count}\n" for age, count in counts.items())


@pytest.mark.parametrize(
    "oldest", [{"80+": 500, "85+": 200}, {"80-84": 300, "80+": 500}, {"80-84": 300, "80+": 500, "85+": 200}]
)
def test_open_groups_that_overlap_give_the_group_between(oldest):
    people = by_age("exposure", {"70-74": 600, "75-79": 450, "75+": 950} | oldest)
    surface = read(by_age("deaths", {"70-74": 12, "75-79": 15, "80-84": 20, "85+": 30}), people)[None]
    assert surface.exposure[10:15].sum() == pytest.approx(300)
    assert (surface.exposure[-1, 0], surface.open_top) == (200, True)


def test_an_open_group_follows_the_last_age_with_a_value():
    people = by_age("exposure", {88: 90, 89: 80, 90: ":", 91: ":", "Open-ended age class": 300})
    surface = read(by_age("deaths", {88: 9, 89: 9, 90: 40, "91+": 20}), people)[None]
    assert (surface.ages[-1], surface.mx[-1, 0]) == (90, 0.2)


def test_a_year_that_lacks_its_oldest_has_no_open_group():
    people = "age,2000,2001\n89,90,90\n90,80,80\n91,70,\n91+,,170\n92+,100,\n"
    surface = read(sent_as("deaths", "age,2000,2001\n89,9,9\n90+,50,50\n"), sent_as("exposures", people))[None]
    np.testing.assert_array_equal(surface.exposure[-1], [250, np.nan])


def test_a_column_may_flag_the_open_group():
    assert read("year,age,mx,OpenInterval\n2000,109,0.6,FALSE\n2000,110,0.7,TRUE\n")[None].open_top
    assert not read("year,age,mx,open\n2000,60,0.01,1\n2000,61,0.02,1\n")[None].open_top


def test_a_note_may_give_the_day_of_reference():
    people = f"Population\n{COUNTS}Since 1 January 1999 the borders differ\nReference period:\n31 December each year\n"
    assert read(DEATHS, people)[None].exposure[0, 0] == 1100


def test_a_january_without_infants_is_by_year_of_birth():
    people = sent_as("population", "age,2001,2002\n0,0,0\n1,500,500\n")
    assert "ages_by_year_of_birth" in notices(read(by_age("deaths", {0: 2, 1: 1}), people))


def test_a_told_open_group_does_not_bend_the_groups_before_it():
    def table(last):
        return (
            f"year,age,deaths,exposure\n2001,60-64,10,990\n2001,65-69,15,900\n2001,70-74,20,800\n2001,{last},150,2000"
        )

    np.testing.assert_array_equal(read(table("75-79"), open_age=75)[None].mx, read(table("75+"))[None].mx)


def test_told_zeros_reach_past_the_ages_of_the_deaths_while_few_are_expected():
    people = by_age("exposure", {58: 9000, 59: 50, 60: 100, 61: 100, 62: 50})
    surface = read(by_age("deaths", {60: 1, 61: 2}), people, absent_rows="zero")[None]
    assert (surface.ages.tolist(), surface.deaths[:, 0].tolist()) == ([59, 60, 61, 62], [0, 1, 2, 0])
