"""Each finding on data with that fault planted, and none on clean data."""

import numpy as np
import pytest

import qxcast
from qxcast.observed.quality import quality

AGES = np.arange(60)
YEARS = np.arange(1980, 1995)


def level_counts(deaths_per_cell=1000.0):
    shape = (len(AGES), len(YEARS))
    return np.full(shape, deaths_per_cell), np.full(shape, 100_000.0)


def details(deaths, lives):
    findings = quality(qxcast.Surface(AGES, YEARS, deaths, lives, "initial"))
    return {finding["code"]: finding["detail"] for finding in findings}


def test_clean_data_have_no_findings(sample):
    assert details(*level_counts()) == {}
    assert "shock_years" not in [finding["code"] for finding in quality(sample["male"])]


@pytest.mark.parametrize(
    ("code", "cell_deaths", "cell_lives"),
    [
        ("gaps", np.nan, 10),
        ("gaps", 1, np.nan),
        ("no_exposure", 0, 0),
        ("no_deaths", 0, 10),
        ("more_deaths_than_lives", 3, 2),
        ("outliers", 2100, 100_000),
        ("outliers", 480, 100_000),
    ],
)
def test_a_faulty_cell_is_named(code, cell_deaths, cell_lives):
    deaths, lives = level_counts()
    deaths[30, 4] = cell_deaths
    lives[30, 4] = cell_lives
    found = details(deaths, lives)
    assert list(found) == [code]
    assert found[code].startswith("1 cells")
    assert found[code].endswith(": age 30 in 1984.")


@pytest.mark.parametrize(
    ("typical", "age", "cell_deaths", "is_outlier"),
    [
        (1000.0, 30, 1950, False),
        (1000.0, 30, 520, False),
        (1000.0, 2, 3000, False),
        (1000.0, 3, 3000, True),
        # Six deviations are 3 on the scale of roots, and (sqrt(4) + 3)^2 = 25.
        (4.0, 30, 24, False),
        (4.0, 30, 26, True),
    ],
)
def test_an_outlier_is_far_off_beyond_chance_and_past_infancy(typical, age, cell_deaths, is_outlier):
    deaths, lives = level_counts(typical)
    deaths[age, 4] = cell_deaths
    assert ("outliers" in details(deaths, lives)) == is_outlier


@pytest.mark.parametrize(
    ("ages", "place"), [(slice(10, 16), "ages 10-15"), (slice(10, 51, 2), "ages from 10 to 50")], ids=["run", "scatter"]
)
def test_many_cells_are_summed_up(ages, place):
    deaths, lives = level_counts()
    deaths[ages, 4] = np.nan
    assert details(deaths, lives)["gaps"].endswith(f"are missing, at {place}, in years 1984.")


def test_a_shock_year_is_named():
    deaths, lives = level_counts()
    deaths[:, 7] *= 1.4
    assert details(deaths, lives) == {"shock_years": "1987 are years of war, pandemic or other unusual mortality."}


def test_rates_alone_are_checked_for_what_they_can_show():
    mx = np.full((len(AGES), len(YEARS)), 1.5)
    mx[10:12, 3] = np.nan
    mx[30, 4] = 0
    findings = quality(qxcast.Surface(AGES, YEARS, given_mx=mx))
    assert {finding["code"]: finding["count"] for finding in findings} == {"gaps": 2, "no_deaths": 1, "outliers": 1}
