"""The observed life table, by hand and against the Human Mortality Database's own."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import qxcast
from qxcast.observed.life_table import observed_life_table
from tests.shared_data import hmd, shared

YEARS = np.array([2000])


def table_of_rates(mx, first_age=0, name="total"):
    ages = first_age + np.arange(len(mx))
    surface = qxcast.Surface(ages, YEARS, given_mx=np.array(mx)[:, None], name=name)
    return observed_life_table(qxcast.Dataset((surface,)), name, 2000)


def kannisto(ages, slope=0.11):
    return expit(-2.6 + slope * (ages + 0.5 - 80))


def counts(ages, mx, name="male", open_top=False):
    exposure = np.full((len(ages), 1), 100_000.0)
    return qxcast.Surface(ages, YEARS, exposure * mx[:, None], exposure, name=name, open_top=open_top)


def table_of_counts(*surfaces):
    return observed_life_table(qxcast.Dataset(surfaces), "male", 2000)


def test_two_ages_by_hand():
    table = table_of_rates([0.5, 0.25, 0.0], first_age=60)
    expected = {
        "age": [60, 61],
        "qx": [0.4, 1],
        "ax": [0.5, 4],
        "lx": [100_000, 60_000],
        "dx": [40_000, 60_000],
        "Lx": [80_000, 240_000],
        "Tx": [320_000, 240_000],
        "ex": [3.2, 4],
    }
    for name, values in expected.items():
        np.testing.assert_allclose(table[name], values, err_msg=name)
    assert "age 61 is taken as the open group" in table.warnings[0].detail


@pytest.mark.parametrize(
    ("m0", "male", "female"), [(0.01, 0.12934, 0.12848), (0.05, 0.19133, 0.24071), (0.1, 0.29915, 0.31411)]
)
def test_infants_follow_andreev_and_kingkade(m0, male, female):
    for name, expected in {"male": male, "female": female, "total": (male + female) / 2}.items():
        assert table_of_rates([m0, 0.5], name=name)["ax"][0] == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("mx", "cause"), [([0.1, np.nan, 0.2], "no rate at ages 1"), ([0.0, 0.0], "no deaths")])
def test_a_year_without_rates_is_refused(mx, cause):
    with pytest.raises(qxcast.InputError, match=cause):
        table_of_rates(mx)


@pytest.mark.parametrize("first_age", [70, 96])
def test_an_exact_kannisto_curve_is_carried_on_to_110(first_age):
    ages = np.arange(first_age, 103)
    table = table_of_counts(counts(ages, kannisto(ages)))
    assert table.about["smoothed_from"] == 95
    np.testing.assert_allclose(table["mx"], kannisto(np.arange(first_age, 111)), rtol=1e-6)


def test_smoothing_starts_where_either_sex_has_100_deaths():
    ages = np.arange(70, 101)
    female = counts(ages, kannisto(ages), name="female")
    female.deaths[np.isin(ages, [79, 88])] = 100
    female.deaths[ages == 85] = 101
    assert table_of_counts(counts(ages, kannisto(ages)), female).about["smoothed_from"] == 88


def test_a_wide_open_group_is_replaced_and_not_fitted():
    ages = np.arange(70, 91)
    mx = kannisto(ages)
    mx[-1] = 0.9
    table = table_of_counts(counts(ages, mx, open_top=True))
    assert table.about["smoothed_from"] == 90
    np.testing.assert_allclose(table["mx"], kannisto(np.arange(70, 111)), rtol=1e-6)


def test_falling_rates_at_old_ages_are_held_level():
    ages = np.arange(80, 101)
    mx = kannisto(ages, slope=-0.05)
    table = table_of_counts(counts(ages, mx))
    np.testing.assert_allclose(table["mx"][table["age"] >= 95], mx.mean(), rtol=1e-6)


@pytest.mark.parametrize("sex", ["female", "male"])
def test_life_tables_are_hmds_own(sex):
    published = pd.read_csv(shared(f"data/hmd/NOR-2019/{sex[0]}ltper_1x1.txt"), sep=r"\s+", skiprows=2)
    for year in range(1950, 2019):
        table = observed_life_table(hmd("NOR-2019"), sex, year)
        np.testing.assert_allclose(table["ex"], published["ex"][published["Year"] == year], atol=0.01)
