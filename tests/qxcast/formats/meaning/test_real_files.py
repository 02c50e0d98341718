"""Files of statistics offices. Each expected number was read off the file itself."""

import numpy as np
import pytest

import qxcast
from tests.qxcast.formats.forms import notices, refusal
from tests.qxcast.formats.published.samples import real, shared


def office(path):
    return shared(f"data/offices/{path}")


def cell(surface, values, age, year):
    return values[age - surface.ages[0], year - surface.years[0]]


def test_a_life_table_whose_rates_have_no_name():
    men = qxcast.read_dataset(office("dst-lifetable/HISB8-dk-lt.xlsx"))["male"]
    assert cell(men, men.qx, 65, 2018) == pytest.approx(0.01340, rel=1e-12)


def test_deaths_that_have_lost_their_umlauts():
    files = [office(f"destatis-pair/{table}_$F.csv") for table in ("12613-0003", "12411-0005")]
    total = qxcast.read_dataset(*files)["total"]
    assert (cell(total, total.deaths, 65, 2014), cell(total, total.exposure, 65, 2014)) == (10630, 929595.5)


def test_a_population_on_31_december_and_a_mean_one_by_year_of_birth():
    deaths = office("scb-csv/BE0101D9_20210304-130831.csv")
    men = qxcast.read_dataset(deaths, office("scb-csv/0000053A_20210304-131137.csv"), population_date="end")["male"]
    assert cell(men, men.exposure, 65, 2010) == (61125 + 61983) / 2
    men = qxcast.read_dataset(deaths, office("scb-meanpop/BE0101A5_20210304-132026.csv"))["male"]
    assert cell(men, men.exposure, 0, 2006) == 27342
    assert "ages_by_year_of_birth" in notices(men)


def test_an_abridged_life_table_keeps_the_rate_of_a_group():
    men = qxcast.read_dataset(office("hmd-lifetable-5x1/mltper_5x1.txt"))["male"]
    rates = np.array([cell(men, men.mx, age, 2000) for age in range(65, 70)])
    deaths = -np.diff(np.exp(-np.cumsum([0, *rates])))
    assert deaths.sum() / (deaths / rates).sum() == pytest.approx(0.01801, rel=1e-9)
    assert (np.diff(rates) > 0).all()


def test_deaths_in_thousands_of_one_country_among_many():
    file = office("wpp2017/WPP2017_MORT_F04_2_DEATHS_BY_AGE_MALE.csv")
    preview = qxcast.preview_dataset(file, filter={"country": "Sweden"})
    assert (preview.name, preview.value("deaths", "65-69", "2010-2015", "male")) == ("Sweden", 19_000)


def test_two_countries_are_not_summed():
    file = office("eurostat-sdmx/estat_demo_pjangroup_filtered_en.csv")
    choice = qxcast.preview_dataset(file).questions[0].choices[1]
    assert qxcast.preview_dataset(file, filter=choice).value("population", "65-69", 2018) == 999537


def test_sheets_of_cohorts_are_refused():
    assert refusal(real("data/offices/statsnz-cohort/derived_nzcoh.xlsx")).code == "cohort_table"
