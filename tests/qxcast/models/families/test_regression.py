"""Regressions against statsmodels, which is given the whole design matrix."""

import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st

import qxcast
from qxcast.models.catalogue.polynomial import forecast_counts
from qxcast.models.families.regression import Block, RegressionModel, orthogonal_polynomials
from qxcast.models.residuals import residuals
from tests.qxcast.models.small_series import refusal, small_series

WINDOW = {"ages": (60, 89), "years": (1990, 2019)}


class Trends(RegressionModel):
    """A level for each age, and a trend in three terms that two blocks share."""

    name: str = "trends"

    def blocks(self, ages, years):
        ones = np.ones((len(ages), 1))
        return [
            Block("level", None, np.eye(len(ages))),
            Block("trend", ["t", "x t"], np.column_stack([ones, ages - 60]), lambda years: years - 2000.0),
            Block("trend", ["t^2"], ones, lambda years: (years - 2000.0) ** 2),
        ]


def columns_of(fit):
    """Age, year, response and size, with a row for each cell."""
    x, t = np.meshgrid(fit.surface.ages, fit.surface.years, indexing="ij")
    response, size = fit.observations
    return x.ravel().astype(float), t.ravel().astype(float), response.ravel(), size.ravel()


def test_blocks_are_the_columns_of_a_glm():
    series = small_series(ages=(60, 62))
    fit = Trends(likelihood="poisson").estimate(series)
    x, t, deaths, exposure = columns_of(fit)
    design = np.column_stack([x == 60, x == 61, x == 62, t - 2000, (x - 60) * (t - 2000), (t - 2000) ** 2])
    expected = sm.GLM(deaths, design, sm.families.Poisson(), exposure=exposure).fit(tol=1e-12)

    level = fit.parameters["level"]
    trend = fit.parameters["trend"]
    assert level.index.tolist() == [60, 61, 62]
    assert trend.labels == ("t", "x t", "t^2")
    np.testing.assert_allclose(np.append(level.values, trend.values), expected.params, rtol=1e-6)
    np.testing.assert_allclose(np.append(level.standard_errors, trend.standard_errors), expected.bse, rtol=1e-6)
    np.testing.assert_allclose(fit.mean.ravel(), expected.mu)
    np.testing.assert_allclose(fit.model.optimum(fit).theta, expected.params, rtol=1e-6)
    assert fit.aic == pytest.approx(expected.aic)
    assert Trends(likelihood="negative_binomial").estimate(series).n_parameters == 6 + 1


def test_more_terms_in_age_than_ages_are_refused():
    series = small_series(ages=(60, 62))
    qxcast.fit(series, {"name": "polynomial_glm", "age_degree": 2})
    assert refusal(qxcast.fit, series, {"name": "polynomial_glm", "age_degree": 3}).code == "too_few_ages"


@given(n=st.integers(2, 111), degree=st.integers(0, 25))
def test_the_polynomials_are_orthogonal(n, degree):
    nodes = np.arange(1950, 1950 + n)
    degree = min(degree, n - 1)
    basis = orthogonal_polynomials(nodes, degree, nodes)
    np.testing.assert_allclose(basis @ basis.T / n, np.eye(degree + 1), atol=1e-6)


def test_the_logit_glms_are_statsmodels(sample):
    fit = qxcast.fit(sample["male"], "logit_glm", **WINDOW)
    x, t, deaths, lives = columns_of(fit)
    design = np.column_stack([x**0, x, t, x * t, x * x * t])
    response = np.column_stack([deaths, lives - deaths])
    small = sm.GLM(response, design[:, :3], sm.families.Binomial()).fit(tol=1e-12)
    large = sm.GLM(response, design, sm.families.Binomial()).fit(tol=1e-12)

    result = fit.summary()
    for name, expected in {"values": large.params, "standard_errors": large.bse, "p_values": large.pvalues}.items():
        np.testing.assert_allclose(result["parameters"]["coefficients"][name], expected, rtol=1e-4, atol=1e-30)
    assert result["dispersion"]["pearson"] == pytest.approx(large.pearson_chi2 / large.df_resid)
    gain_per_term = (small.deviance - large.deviance) / 2
    assert result["f_test"]["statistic"] == pytest.approx(gain_per_term / (large.deviance / large.df_resid))

    skewness = (1 - 2 * large.mu) / np.sqrt(lives * large.mu * (1 - large.mu))
    uncorrected = residuals(fit, "anscombe").ravel() - skewness / 6
    np.testing.assert_allclose(uncorrected, large.resid_anscombe_unscaled, atol=1e-5)


def test_the_negative_binomial_regression_is_statsmodels(sample):
    fit = qxcast.fit(sample["male"], {"name": "polynomial_glm", "age_degree": 2}, **WINDOW)
    x, t, deaths, exposure = columns_of(fit)
    design = np.column_stack([x**0, (x - 75) / 10, (x - 75) ** 2 / 100, (t - 2005) / 10])
    expected = sm.NegativeBinomial(deaths, design, exposure=exposure).fit(disp=0, maxiter=500, gtol=1e-9)
    assert fit.log_likelihood == pytest.approx(expected.llf, rel=1e-4)
    assert fit.likelihood.theta == pytest.approx(1 / expected.params[-1], rel=1e-4)

    counts = forecast_counts(fit, [2019])
    np.testing.assert_allclose(counts["exposure"], fit.surface.exposure[:, -1], rtol=0.3)
    np.testing.assert_allclose(counts["deaths"], counts["exposure"] * fit.mx[:, -1])
