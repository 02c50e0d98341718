"""The default model on national data: short versions of its benchmarks, and its tables far ahead."""

import numpy as np
import pytest

import qxcast
from benchmarks import default_model
from benchmarks.backtest import Case, pooled_scores
from benchmarks.thinning import thinned
from tests.shared_data import POPULATIONS, hmd, shared

COUNTRIES = "AUS", "NLD", "SWE"


@pytest.mark.parametrize(("version", "greatest_error"), [("version 1", 0.75), ("version 2", 0.65)])
def test_autos_intervals_hold_later_rates_and_textbook_lee_carters_do_not(version, greatest_error):
    """The headline claim of docs/accuracy.md, on three of its countries: ages 50-89, ten years ahead.

    Intervals of half the width would hold about 71% where 95% is promised, and those of twice the width all.
    """
    auto = pooled_scores(Case(), version, COUNTRIES)
    lee_carter = pooled_scores(Case(), "baseline", COUNTRIES)
    assert auto["failed"] == 0
    assert auto["coverage_95"] == pytest.approx(0.95, abs=0.025)
    assert auto["coverage_80"] == pytest.approx(0.80, abs=0.05)
    assert lee_carter["coverage_95"] < 0.86
    assert auto["rmse_log_mx"] < greatest_error * lee_carter["rmse_log_mx"]
    # Coverage alone could be bought with width, which this score charges for.
    assert auto["interval_score_95"] < 0.6 * lee_carter["interval_score_95"]


def test_on_30_000_lives_the_annuity_is_near_the_nations_and_the_table_is_smooth():
    nation = hmd("NLD")["male"].select((50, 100), (2010, 2019))
    read = qxcast.Annuity(ages=65, interest=0.02, timing="advance", quantiles=(0.025, 0.975)).read
    truth = read(qxcast.project(qxcast.fit(nation), paths=1))["value"][0]
    for seed in range(6):
        projection = qxcast.project(qxcast.fit(thinned(nation, np.random.default_rng(seed))), paths=300)
        (row,) = read(projection).rows()
        assert row["value"] == pytest.approx(truth, rel=0.025)
        assert row["quantile_0.025"] < truth < row["quantile_0.975"] < row["quantile_0.025"] + 2
        rise = np.diff(np.log(projection.mx[:45, 10]))
        assert 0.05 < rise.min() < rise.max() < 0.16


def test_zeros_among_rates_are_observations():
    """Synthetic q of 300 lives an age, whose true 20-year cover at 20 costs 0.0071."""
    (series,) = qxcast.read_dataset(shared("cases/rates-with-zeros/in.csv")).surfaces
    read = qxcast.Insurance(ages=20, term=20, interest=0.02, quantiles=(0.025, 0.975)).read
    (row,) = read(qxcast.project(qxcast.fit(series), paths=500)).rows()
    assert row["value"] == pytest.approx(0.0071, rel=0.3)
    assert 0.002 < row["quantile_0.025"] < 0.0071 < row["quantile_0.975"] < 0.015


def test_fits_up_to_2022_expect_the_deaths_of_2023():
    series = [hmd(population)[sex] for population in ("BEL", "NLD", "SWE", "USA") for sex in ("female", "male")]
    assert np.mean([default_model.actual_over_expected_in_2023(each, 2) for each in series]) == pytest.approx(
        1, abs=0.025
    )


def test_young_adults_do_not_move_the_pensioners_annuity():
    assert default_model.annuity_spread(hmd("USA")["male"]).max() < 0.02


def test_with_a_pool_dutch_men_never_outlive_dutch_women():
    assert default_model.least_male_excess(hmd("NLD")) > 1


@pytest.mark.parametrize("years", [None, (2008, 2013), (2000, 2013)], ids=["50 years", "6 years", "14 years"])
@pytest.mark.parametrize("population", POPULATIONS)
def test_a_century_ahead_adult_q_rises_with_age_and_nothing_runs_away(population, years):
    for series in "female", "male":
        projection = qxcast.project(qxcast.fit(hmd(population)[series], years=years), horizon=100, paths=20)
        future = projection.qx[:, -100:]
        assert (np.diff(future[30:], axis=0) > 0).all()
        change = np.log(future[:101, -1] / future[:101, 0]) / 100
        assert change.min() > -0.045
        assert change.max() < 0.015
        last_expectancy = qxcast.LifeExpectancy(ages=65, years=projection.years[-1], basis="period")
        assert 17 < last_expectancy.read(projection)["value"][0] < 36


def test_data_that_end_in_a_war_project_the_peace_that_followed():
    """French men of 20 died at about ten times the usual rate in 1914-1918."""
    series = hmd("FRATNP")["male"]
    projection = qxcast.project(qxcast.fit(series, ages=(0, 90), years=(1870, 1918)), horizon=5, paths=1)
    assert projection.mx[18:71, -1] == pytest.approx(series.select((18, 70), (1923, 1923)).mx[:, 0], rel=0.3)
