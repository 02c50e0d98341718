"""Rates with zeros, and years that lie apart."""

import re
from dataclasses import replace

import numpy as np
import pytest

import qxcast
from qxcast.models.fitting import FitSettings
from tests.shared_data import hmd, shared
from tests.variants import DEFAULTS, MIXTURE, fitted, label

SVD = {"name": "lee_carter", "estimator": "svd"}


def case(name):
    return qxcast.read_dataset(shared(f"cases/{name}/in.csv"))[None]


def warnings_of(fit):
    return {notice.code: notice.detail for notice in fit.warnings}


def test_a_zero_rate_is_an_observation():
    """The synthetic truth is m = 0.0002 x 1.08^(x - 20) among 300 lives an age, and the cover costs 0.0071."""
    series = case("rates-with-zeros")
    fit = qxcast.fit(series, MIXTURE)
    assert "counts_implied" in warnings_of(fit)
    assert np.median(fit.surface.exposure) == pytest.approx(300, rel=0.15)
    assert np.nanmean(fit.mx[:20]) == pytest.approx(series.mx[:20].mean(), rel=0.15)

    cover = qxcast.Insurance(ages=20, term=20, interest=0.02, quantiles=[0.025, 0.975])
    read = cover.read(qxcast.project(fit, horizon=20, paths=200))
    assert read["value"][0] == pytest.approx(0.0071, rel=0.15)
    assert read["quantile_0.025"][0] < 0.0071 < read["quantile_0.975"][0]


def test_rates_without_zeros_are_fitted_by_least_squares():
    counts = hmd("NLD")["male"].select((60, 80), (1990, 2019))
    fit = qxcast.fit(qxcast.Surface(counts.ages, counts.years, given_mx=counts.mx), MIXTURE)
    assert {member.fit.model.estimator for member in fit.members} == {"svd"}


def test_least_squares_says_how_far_it_overstates_and_the_remedy_does_not():
    series = hmd("ISL")["female"].select((1, 30), (1974, 2019))
    deaths = series.deaths.sum()
    fit = qxcast.fit(series, SVD)
    stated = re.search(r"overstates .* by about (\d+)%.* model auto", warnings_of(fit)["no_deaths_filled"])
    level = np.exp(fit.vectors["ax"])[:, None]
    assert int(stated[1]) / 100 == pytest.approx((level * series.exposure).sum() / deaths - 1, abs=0.2)
    assert np.nansum(qxcast.fit(series, MIXTURE).mx * series.exposure) == pytest.approx(deaths, rel=0.05)


def test_the_mixture_projects_every_fifth_year_by_a_random_walk():
    projection = qxcast.project(qxcast.fit(case("auto-spaced-years"), MIXTURE), horizon=60, paths=10)
    assert qxcast.LifeExpectancy(ages=65).read(projection)["value"][0] == pytest.approx(20.49, abs=0.05)


def dutch_years(spacing):
    windows = [surface.select((60, 85), (1974, 2019)) for surface in hmd("NLD").surfaces]
    is_kept = (2019 - windows[0].years) % spacing == 0
    return qxcast.Dataset(tuple(replace(part, deaths=np.where(is_kept, part.deaths, np.nan)) for part in windows))


@pytest.mark.parametrize("spacing", [2, 5])
@pytest.mark.parametrize("model", DEFAULTS, ids=label)
def test_spaced_years_give_what_all_years_do_or_are_refused_at_once(model, spacing):
    if model["name"] in ("renshaw_haberman", "multivariate_arima"):
        with pytest.raises(qxcast.InputError, match="such as auto"):
            FitSettings(model=model).resolve(dutch_years(spacing)["male"])
        return

    def log_rates_in_2027(dataset):
        projection = qxcast.project(fitted(dataset, "male", model), horizon=8, paths=1)
        return np.log(projection.mx[:26, -1])

    errors = log_rates_in_2027(dutch_years(spacing)) - log_rates_in_2027(dutch_years(1))
    assert np.abs(errors).mean() < 0.08
