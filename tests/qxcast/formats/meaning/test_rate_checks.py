"""Synthetic rates that cannot be taken as they stand: by year of birth, out of reach, or of age groups."""

import numpy as np
import pytest

from tests.qxcast.formats.forms import notices, read, refusal, sent_as

AGES = np.arange(100)
GOMPERTZ = np.exp(0.09 * AGES - 9.5)


def by_age(header, *columns):
    rows = (",".join(map(str, (2000, *cells))) for cells in zip(AGES, *columns, strict=True))
    return "\n".join([f"year,age,{header}", *rows])


@pytest.mark.parametrize(
    "heading",
    [
        "Cohort life tables, qx\nage",
        "Death rates (cohort 1x1)\nage",
        "Generationensterbetafel, qx\nAlter",
        "Death rates by sex and year of birth\nage",
        "qx\n,Year of birth\nage",
        "qx\nAge / year of birth",
    ],
)
def test_years_of_birth_are_never_calendar_years(heading):
    assert refusal(f"{heading},1900,1901\n60,0.02,0.02\n61,0.02,0.02\n").code == "cohort_table"


def test_a_column_of_births_cannot_be_told_to_be_the_year():
    assert refusal("cohort,age,mx\n1900,60,0.02\n", columns={"year": "cohort"}).code == "cohort_table"


@pytest.mark.parametrize(
    "title", ["Period and cohort life tables, qx", "qx, with life expectancy at birth", "qx, born 1930 to 1950"]
)
def test_a_title_may_mention_cohorts_and_births(title):
    assert read(f"{title}\nage,2000,2001\n60,0.02,0.02\n")[None].years.tolist() == [2000, 2001]


@pytest.mark.parametrize(("title", "age_count"), [("(by year of birth) by age and year", 2), ("by year of birth", 99)])
def test_a_title_by_year_of_birth_over_calendar_years_reads(title, age_count):
    def table(value):
        return "age,2019,2020\n" + "".join(f"{age},{value},{value}\n" for age in range(age_count))

    dataset = read(sent_as("deaths", table(9)), f"Mean population {title}\n{table(900)}")
    assert dataset[None].mx[0].tolist() == [0.01, 0.01]
    assert "ages_by_year_of_birth" in notices(dataset)


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        (by_age("mx", GOMPERTZ / 100), "stay at"),
        (by_age("mx", np.exp(-np.cumsum(GOMPERTZ))), "reach"),
        (by_age("mx", GOMPERTZ[::-1] / 4 + 0.011), "fall with age"),
        (by_age("deaths,exposure", GOMPERTZ * 100, np.full(100, 1e5)), "stay at"),
    ],
    ids=["divided twice", "survivors", "upside down", "deaths in thousands"],
)
def test_rates_that_no_population_has_are_warned_of(text, fault):
    assert fault in notices(read(text)[None])["rates_implausible"]


@pytest.mark.parametrize("factor", [0.1, 1, 5])
def test_very_light_and_very_heavy_mortality_pass(factor):
    assert "rates_implausible" not in notices(read(by_age("mx", GOMPERTZ * factor)))


def test_an_abridged_life_table_gives_its_single_ages_back():
    survivors = np.exp(-np.cumsum(np.append(0, GOMPERTZ)))
    deaths = -np.diff(survivors)
    lines = ["year,age,mx,lx"]
    for low, end in zip([0, 1, *range(5, 100, 5)], [1, *range(5, 101, 5)], strict=True):
        rate = deaths[low:end].sum() / (deaths / GOMPERTZ)[low:end].sum()
        lines.append(f"2000,{low}-{end - 1},{rate},{survivors[low]}")
    dataset = read("\n".join([*lines, "2000,100+,0.8,0.001"]))
    np.testing.assert_allclose(dataset[None].mx[:, 0], [*GOMPERTZ, 0.8], rtol=0.002)
    assert dataset[None].open_top
    assert "ages_ungrouped" in notices(dataset)


@pytest.mark.parametrize("rates", [GOMPERTZ, -np.expm1(-GOMPERTZ)], ids=["m", "q"])
def test_survivors_tell_what_unnamed_rates_are(rates):
    survivors = 1e5 * np.exp(GOMPERTZ - np.cumsum(GOMPERTZ))
    surface = read(by_age("survivors,mortality per 1000", survivors, 1000 * rates))[None]
    np.testing.assert_allclose(surface.mx[:, 0], GOMPERTZ)


def test_survivors_that_fit_neither_leave_the_question_open():
    text = by_age("survivors,mortality per 1000", 1e5 * 0.9**AGES, 1000 * GOMPERTZ)
    assert refusal(text).place["field"] == "measure"
