"""Each test statistic by hand, or against another library."""

import numpy as np
import pytest
from scipy import stats
from statsmodels.stats.stattools import durbin_watson
from statsmodels.tsa.stattools import acf, pacf

from qxcast.diagnostics import statistics


@pytest.mark.parametrize(("n_fitted", "degrees"), [(0, 11), (1, 11), (3, 9)])
def test_hartley_on_two_ages_is_the_two_sided_f_test(n_fitted, degrees):
    row = np.random.default_rng(1).normal(size=12)
    mostly_missing = np.where(np.arange(12) < 8, 100 * row, np.nan)
    found = statistics.hartley(np.array([row, 2 * row, mostly_missing]), n_fitted)
    assert found["statistic"] == pytest.approx(4)
    assert found["p_value"] == pytest.approx(2 * stats.f.sf(4, degrees, degrees), rel=0.01)


def test_hartley_on_five_ages_agrees_with_simulated_variances():
    rng = np.random.default_rng(2)
    row = rng.normal(size=11)
    found = statistics.hartley(np.outer([1, 1, 2, 2, 2.5], row), fitted_per_age=1)
    variances = rng.chisquare(10, size=(50_000, 5))
    ratios = variances.max(axis=1) / variances.min(axis=1)
    assert found["p_value"] == pytest.approx(np.mean(ratios > 2.5**2), abs=0.004)


def test_hartley_has_no_result_for_one_age_or_a_constant_one():
    row = np.arange(12.0)
    for residuals in [row], [row, np.ones(12)]:
        assert statistics.hartley(np.array(residuals), 1) == {"statistic": None, "p_value": None}


def test_a_cohort_runs_along_the_diagonal():
    series = statistics.series_by_direction(np.array([[1.0, 2, 3], [4, 5, 6]]))
    np.testing.assert_array_equal(series["year"], [[1, 2, 3], [4, 5, 6]])
    np.testing.assert_array_equal(series["age"], [[1, 4], [2, 5], [3, 6]])
    np.testing.assert_array_equal(series["cohort"], [[np.nan, 4], [1, 5], [2, 6], [3, np.nan]])


def test_durbin_watson_is_one_sided_and_needs_ten_residuals():
    smooth = np.linspace(-1, 1, 10)
    zigzag = np.resize([1.0, -1.0], 10)
    too_short = np.append(smooth[:9], np.nan)
    found = statistics.durbin_watson(np.array([smooth, smooth, zigzag, too_short]), n_fitted=0)
    assert found["n_series"] == 3
    assert found["mean_statistic"] == pytest.approx(durbin_watson([smooth, smooth, zigzag], axis=1).mean())
    assert found["rejected_share"] == pytest.approx(2 / 3)


def test_durbin_watson_rejects_one_in_a_hundred_residuals_of_a_fitted_line():
    noise = np.random.default_rng(3).normal(size=(40, 20_000))
    design = np.vander(np.arange(40.0), 2)
    residuals = noise - design @ np.linalg.lstsq(design, noise)[0]
    assert statistics.durbin_watson(residuals.T, n_fitted=2)["rejected_share"] == pytest.approx(0.01, abs=0.003)


def test_ljung_box_by_its_formula():
    innovations = np.random.default_rng(4).normal(size=20)
    lags = np.arange(1, 5)
    statistic = 20 * 22 * (acf(innovations, nlags=4)[1:] ** 2 / (20 - lags)).sum()
    found = statistics.ljung_box(np.append(np.nan, innovations), n_fitted=1)
    assert found == pytest.approx({"statistic": statistic, "p_value": stats.chi2.sf(statistic, 3), "lags": 4})
    assert statistics.ljung_box(innovations, n_fitted=4) == {"statistic": None, "p_value": None, "lags": None}


def test_normality_is_tested_whatever_the_mean_and_the_scale():
    values = np.random.default_rng(5).normal(5, 3, size=50)
    found = statistics.normality(np.append(values, np.nan))
    distance = stats.kstest(values, stats.norm(values.mean(), values.std(ddof=1)).cdf).statistic
    assert found["kolmogorov_smirnov"]["statistic"] == pytest.approx(distance)
    assert found["lilliefors"]["statistic"] == pytest.approx(distance)
    moments = stats.skew(values) ** 2 + stats.kurtosis(values) ** 2 / 4
    assert found["jarque_bera"]["statistic"] == pytest.approx(50 / 6 * moments)


def test_autocorrelations_are_statsmodels():
    series = np.cumsum(np.random.default_rng(2).normal(size=80))
    found = statistics.autocorrelations((series - series.mean())[None])
    np.testing.assert_allclose(found["acf"], acf(series, nlags=10)[1:])
    np.testing.assert_allclose(found["pacf"], pacf(series, nlags=10, method="ldb")[1:], atol=1e-10)
