"""The observed life table, by hand and against the Human Mortality Database's own."""

from dataclasses import replace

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
    surface = qxcast.Surface(ages, YEARS, given_mx=np.array(mx)[:, None], name=name, open_top=True)
    return observed_life_table(qxcast.Dataset((surface,)), name, 2000)


def kannisto(ages, slope=0.11):
    return expit(-2.6 + slope * (ages + 0.5 - 80))


def counts(ages, mx, name="male"):
    exposure = np.full((len(ages), 1), 100_000.0)
    return qxcast.Surface(ages, YEARS, exposure * mx[:, None], exposure, name=name)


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


def test_rates_alone_end_before_a_gap_among_the_oldest():
    """No Norwegian man was 106 or 108 in 2010, and one died later than that."""
    table = table_of_rates(hmd("NOR")["male"].select(years=(2010, 2010)).mx[:, 0], name="male")
    assert table["age"][-1] < 106
    assert table["ex"][65] == pytest.approx(observed_life_table(hmd("NOR"), "male", 2010)["ex"][65], abs=0.01)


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


@pytest.mark.parametrize("open_age", [75, 85, 90])
@pytest.mark.parametrize("growth", [0.0, 0.04])
def test_the_open_group_of_a_stable_population_is_split_into_its_true_rates(open_age, growth):
    ages = np.arange(60, 120)
    mx = kannisto(ages)
    exposure = 1e7 * np.exp(mx / 2 - np.cumsum(mx) - growth * (ages - 60))
    starts = np.arange(open_age - 60 + 1)
    deaths, exposure = (np.add.reduceat(values, starts)[:, None] for values in (mx * exposure, exposure))
    table = table_of_counts(qxcast.Surface(60 + starts, YEARS, deaths, exposure, name="male", open_top=True))
    assert table.about["smoothed_from"] == open_age
    np.testing.assert_allclose(table["mx"], kannisto(np.arange(60, 111)), rtol=2e-3)
    assert [warning.code for warning in table.warnings] == ["open_group_split"]


def test_more_deaths_in_the_open_group_shorten_life():
    surface = case("unmarked-open-age/plain85.csv")[None]
    deaths = surface.deaths.copy()
    deaths[-1] *= 1.2
    before, after = (
        observed_life_table(qxcast.Dataset((member,)), None, 2019)["ex"][25]
        for member in (surface, replace(surface, deaths=deaths))
    )
    assert after / before == pytest.approx(1 / 1.2, abs=0.05)


def case(path):
    return qxcast.read_dataset(shared(f"cases/{path}"))


def test_an_unmarked_open_group_gives_the_expectancy_of_single_ages():
    table = observed_life_table(case("unmarked-open-age/plain85.csv"), None, 2019)
    assert table["ex"][table["age"] == 65] == pytest.approx(18.84, abs=0.05)


@pytest.mark.parametrize("last_age", [64, 74])
def test_a_table_that_is_not_closed_has_no_expectancy(last_age):
    whole = observed_life_table(case("life-table-truncated/full.csv"), None, 2019)
    assert (whole["ex"][0], whole.warnings) == (pytest.approx(80.47, abs=0.005), ())
    table = observed_life_table(case(f"life-table-truncated/to{last_age}.csv"), None, 2019)
    assert np.isnan([table["ex"], table["Tx"]]).all()
    np.testing.assert_allclose(table["dx"], whole["dx"][: last_age + 1])
    assert (table.about["open_age"], table.warnings[0].code) == (None, "table_not_closed")


@pytest.mark.parametrize("has_counts", [True, False])
@pytest.mark.parametrize(("last_age", "error"), [(84, 0.3), (89, 0.1), (98, 0.1)])
def test_a_table_that_stops_at_an_old_age_is_as_close_as_it_says(last_age, error, has_counts):
    surface = case("life-table-truncated/full.csv")[None].select(ages=(0, last_age))
    if not has_counts:
        surface = qxcast.Surface(surface.ages, surface.years, given_mx=surface.mx)
    table = observed_life_table(qxcast.Dataset((surface,)), None, 2019)
    assert table["ex"][65] == pytest.approx(18.84, abs=error)
    assert f"{error} years off" in table.warnings[0].detail


def test_rates_above_2_leave_survivors():
    table = observed_life_table(case("m-above-2/in.csv"), None, 2000)
    np.testing.assert_allclose(table["qx"][:-1], 1 - np.exp(-table["mx"][:-1]))
    np.testing.assert_allclose(table["dx"] / table["Lx"], table["mx"])
    assert table["ex"][4] == pytest.approx((1 - np.exp(-2.4)) / 2.4 + np.exp(-2.4) / 2.7)


def test_q_never_falls_as_m_rises_and_stays_below_1():
    table = table_of_rates([0.9, 1.0, 1.01, 1.2, 2.0, 50.0, 1000.0, 1.0], first_age=100)
    assert (np.diff(table["qx"]) >= 0).all()
    assert (table["qx"][:-1] < 1).all()
    assert np.isfinite(table["ex"]).all()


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
