"""The trend risk of `multivariate_arima`, against a synthetic truth and on Swiss women."""

import numpy as np
import pytest

import qxcast
from tests.shared_data import hmd


def test_noise_at_each_age_does_not_hide_the_walk_that_all_share():
    rng = np.random.default_rng(1)
    ages = np.arange(60, 80)
    years = np.arange(1700, 1800)
    walk = np.cumsum(rng.normal(-0.02, 0.02, 100))
    log_mx = -4 + walk + rng.normal(0, 0.04, (20, 100))
    fit = qxcast.fit(qxcast.Surface(ages, years, given_mx=np.exp(log_mx)), "multivariate_arima", years=(1700, 1799))
    projection = qxcast.project(fit, horizon=25, paths=2000, index_model={"parameter_uncertainty": False})

    level = np.log(projection.simulation.mx(ages, np.full(20, 1824))).mean(axis=0)
    # Steps of the level hold the walk's variance, and twice that of the mean noise.
    assert level.std() == pytest.approx(np.sqrt(25 * (0.02**2 + 2 * 0.04**2 / 20)), rel=0.12)
    assert level.mean() == pytest.approx(np.log(projection.mx[:20, -1]).mean(), abs=0.01)


def test_swiss_womens_expectancy_is_about_as_unsure_as_under_lee_carter():
    def width(model):
        fit = qxcast.fit(hmd("CHE")["female"], model, ages=(65, 95))
        projection = qxcast.project(fit, horizon=60, paths=500)
        read = qxcast.LifeExpectancy(ages=65, quantiles=[0.025, 0.975]).read(projection)
        return read["quantile_0.975"][0] - read["quantile_0.025"][0]

    assert width("multivariate_arima") == pytest.approx(width("lee_carter"), rel=0.25)
