"""The tests for a trend: by hand, against Binder (2014), and under their null hypothesis."""

import numpy as np
import pytest
from scipy import stats

import qxcast
from qxcast.observed.trend_tests import cox_stuart, trend_tests, von_neumann


def test_von_neumann_by_hand():
    """1 to 5 has squared steps of 4 and squared deviations of 10. The null variance is 4 x 3 / 24."""
    assert von_neumann(np.arange(1.0, 6.0)) == pytest.approx((0.4, stats.norm.cdf(0.4, 2, np.sqrt(0.5))))


def test_cox_stuart_by_hand():
    """Ten pairs, of which one falls, seven rise and two are tied: as if there were 24 years."""
    series = np.zeros(30)
    series[20:] = [-1, 0, 0, 1, 1, 1, 1, 1, 1, 1]
    z = (24 / 6 - 1) / np.sqrt(24 / 12)
    mid_p_value = 2 * (1 + 8 / 2) / 2**8
    assert cox_stuart(series) == pytest.approx((z, mid_p_value))
    assert cox_stuart(-series) == pytest.approx((z, mid_p_value))
    assert cox_stuart(np.arange(30.0)).p_value == pytest.approx(1 / 2**10)


@pytest.mark.parametrize("test", [von_neumann, cox_stuart])
def test_a_constant_series_has_no_result(test):
    assert np.isnan(test(np.ones(12))).all()


def test_binders_example_2_5():
    series = np.array([1, 2, 5, 7, 1, 5, 8, 9, 4, 5, 7, 8, 3, 3, 5, 6, 8.0])
    assert round(von_neumann(series).statistic, 4) == 1.3855
    assert round(cox_stuart(series).statistic, 4) == 0.2801


def test_each_age_is_tested_on_its_own_usable_years():
    qx = np.tile(np.linspace(0.02, 0.01, 9), (2, 1))
    qx[0, 0] = np.nan
    qx[1, :2] = np.nan
    surface = qxcast.Surface(np.array([60, 61]), np.arange(2000, 2009), given_mx=-np.log(1 - qx))
    eight_years, seven_years = trend_tests(surface).rows()
    assert eight_years["von_neumann"] == pytest.approx(7 / 42)  # As for 1 to 8.
    assert eight_years["cox_stuart_p_value"] == pytest.approx(1 / 2**3)
    assert (seven_years["n_years"], seven_years["von_neumann"], seven_years["cox_stuart"]) == (7, None, None)
    with pytest.raises(qxcast.InputError, match="need 8 years"):
        trend_tests(surface, ages=[61])


@pytest.mark.parametrize("test", [von_neumann, cox_stuart])
def test_trend_tests_reject_at_about_their_nominal_rate(test):
    """From 25 years up: a sign test on seven pairs has no level between 1.6% and 12.5%."""
    rng = np.random.default_rng(1)
    for n_years in 25, 31, 50, 64, 99:
        p_values = np.array([test(series).p_value for series in rng.normal(size=(1500, n_years))])
        assert 0.02 < np.mean(p_values < 0.05) < 0.08, n_years
