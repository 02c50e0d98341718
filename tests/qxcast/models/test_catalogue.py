"""The contract that every model keeps."""

import inspect
import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import qxcast
from qxcast.formats.writers.tables import dumps
from qxcast.models.base import Model
from qxcast.models.catalogue.registry import MODELS, describe
from store import codec
from tests.shared_data import POPULATIONS, hmd
from tests.variants import DEFAULTS, VARIANTS, fitted, label


def assert_sound(projection):
    assert np.isfinite(projection.mx).all()
    assert (projection.mx > 0).all()
    assert (projection.qx > 0).all()
    assert (projection.qx <= 1).all()
    assert (projection.qx[-1] == 1).all()
    spread = qxcast.Qx(years=projection.years[[0, -1]].tolist(), quantiles=(0.001, 0.999)).read(projection)
    assert (spread["quantile_0.001"] >= 0).all()
    assert (spread["quantile_0.999"] <= 1).all()


def small_surface(n_ages=8, n_years=12):
    """Poisson deaths, with a trend that differs by age."""
    ages = 60 + np.arange(n_ages)
    years = 1990 + np.arange(n_years)
    x = np.arange(n_ages)[:, None]
    t = np.arange(n_years)
    exposure = np.full((n_ages, n_years), 100_000.0)
    deaths = np.random.default_rng(1).poisson(exposure * np.exp(-4.5 + 0.1 * x - (0.02 + 0.0005 * x) * t))
    return qxcast.Surface(ages, years, deaths.astype(float), exposure)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        # 8 ages, 12 years and, once clipped, 13 cohorts. Least squares has a variance as well.
        ({"name": "lee_carter", "rank": 2, "estimator": "svd"}, 8 + 2 * (8 + 12) - 6 + 1),
        ({"name": "plat", "terms": 3}, 8 + 3 * 12 + 13 - 6),
        ({"name": "apci"}, 2 * 8 + 12 + 13 - 5),
        ({"name": "m8"}, 2 * 12 + 13 - 1),
        ({"name": "nolfi", "variant": "classic"}, 8 + 1),
        ({"name": "nolfi", "variant": "extrapolation"}, 3 * 8 + 1),
        ({"name": "adapted_nolfi", "varying": "trend"}, 2 * 8 + 11),
        ({"name": "adapted_nolfi", "varying": "both"}, 2 * 8 + 2 * 11 + 1),
        ({"name": "multivariate_arima"}, 2 * 8 + 1),
        ({"name": "logit_trend", "basis": "spline", "knot_spacing": 5}, 2 * 5),
    ],
    ids=str,
)
def test_parameters_are_counted_as_by_hand(model, expected):
    assert qxcast.fit(small_surface(), model).n_parameters == expected


def test_the_polynomial_with_the_lowest_aic_is_chosen_up_to_half_the_ages():
    def fit_of(degree):
        return qxcast.fit(small_surface(), {"name": "polynomial_glm", "likelihood": "poisson", "age_degree": degree})

    aic_by_degree = {degree: fit_of(degree).aic for degree in (1, 2, 3, 4)}
    details = fit_of((1, 7)).details
    assert {row["age_degree"]: row["aic"] for row in details["candidates"]} == aic_by_degree
    assert details["age_degree"] == min(aic_by_degree, key=aic_by_degree.get)


def test_the_dispersion_test_halves_the_chi_square_tail():
    surface = small_surface()
    model = {"name": "polynomial_glm", "age_degree": 1}
    noise = np.random.default_rng(2).normal(0, 0.02, surface.shape)
    surface = replace(surface, deaths=np.round(surface.deaths * np.exp(noise)))
    fit = qxcast.fit(surface, model)
    poisson = qxcast.fit(surface, model | {"likelihood": "poisson"})
    statistic = 2 * (fit.log_likelihood - poisson.log_likelihood)
    expected = {"statistic": statistic, "p_value": stats.norm.sf(np.sqrt(statistic))}
    assert fit.details["dispersion_test"] == pytest.approx(expected, rel=1e-6, abs=0)


@pytest.mark.parametrize("varying", ["trend", "both"])
def test_a_trend_index_that_would_be_negative_is_held_positive(varying):
    surface = small_surface()
    # In the second year mortality rises, and most at the ages where it otherwise falls fastest.
    surface.deaths[:, 1] *= np.linspace(1.1, 1.4, 8)
    surface.deaths[4:, 2:] *= 0.8
    fit = qxcast.fit(surface, {"name": "adapted_nolfi", "varying": varying}, shock_years="keep")
    assert fit.vectors["trend"][:2].tolist() == [1, 0.01]
    (detail,) = [notice.detail for notice in fit.warnings if notice.code == "index_held_positive"]
    assert "held at 0.01 in 1991" in detail


def test_apci_smoothing_at_its_strongest_leaves_quadratics():
    smoothing = {"ax": 1e12, "bx": 1e12, "kt": 1e12, "gc": 1e12}
    vectors = qxcast.fit(small_surface(), {"name": "apci", "smoothing": smoothing}).vectors
    for name in "ax", "bx", "kt":
        np.testing.assert_allclose(np.diff(vectors[name], 3), 0, atol=1e-7, err_msg=name)
    assert np.abs(np.diff(vectors["bx"], 2)).min() > 1e-6


@pytest.mark.parametrize("population", ["GBRTENW", "ISL"])
@pytest.mark.parametrize("model", VARIANTS, ids=label)
def test_every_model_fits_is_stored_projects_closes_and_prices(model, population):
    fit = fitted(hmd(population), "male", model)
    loaded = codec.decode(codec.encode(fit))
    assert json.loads(dumps(loaded.summary())) == json.loads(json.dumps(fit.summary(), allow_nan=False))
    projection = qxcast.project(loaded, paths=100)
    assert_sound(projection)
    annuity = qxcast.Annuity(ages=65, interest=0.02, timing="arrears", quantiles=(0.025, 0.975))
    (row,) = annuity.read(projection).rows()
    assert 10 < row["value"] < 22
    assert row["quantile_0.025"] < row["mean"] < row["quantile_0.975"]
    if model != {"name": "multivariate_arima", "order": [0, 1, 0]}:  # That takes Iceland's noise for lasting change.
        assert row["quantile_0.025"] < row["value"] < row["quantile_0.975"]
    assert annuity.read(codec.decode(codec.encode(projection))).rows() == [row]


@pytest.mark.parametrize("model", DEFAULTS, ids=label)
def test_every_model_spans_excluded_years_and_is_diagnosed(sample, model):
    fit = fitted(sample, "male", model, ages=(70, 90), exclude_years=[1975, "1990-1992", 2019])
    projection = qxcast.project(fit, paths=50, horizon=5)
    assert (projection.jump_off_year, projection.years[-1]) == (2018, 2024)
    ratio = projection.mx[:21, projection.years == 2019][:, 0] / sample["male"].mx[70:91, -1]
    assert abs(np.log(ratio).mean()) < 0.25
    assert_sound(projection)
    # Durbin-Watson has a series for each of the 21 ages, and none for a year that was left out.
    durbin_watson = qxcast.diagnose(fit)["durbin_watson"]
    assert durbin_watson["year"]["n_series"] == 21
    assert 0 < durbin_watson["age"]["n_series"] <= 45 - 5


@pytest.mark.parametrize("population", POPULATIONS)
def test_every_population_projects_with_the_defaults(population):
    for series in "female", "male":
        for model in "lee_carter", "auto":
            assert_sound(qxcast.project(qxcast.fit(hmd(population)[series], model), paths=50))


@pytest.mark.parametrize("model", ["auto", "lee_carter", {"name": "lee_carter", "estimator": "svd"}, "plat"], ids=str)
def test_belgium_across_its_missing_war_years(model):
    fit = qxcast.fit(hmd("BEL")["male"], model, years=(1900, 1950))
    assert_sound(qxcast.project(fit, paths=50))
    assert any("1939-1945" in warning.detail for warning in fit.warnings)


def test_the_catalogue_describes_itself():
    for name, model in MODELS.items():
        entry = describe(name)
        assert entry["description"] != inspect.getdoc(Model)  # What a model without a docstring would inherit.
        assert entry["reference"]
        assert "$ref" not in json.dumps(entry)
        assert model(**entry["defaults"]) == model()
        assert entry["options"].keys() == entry["defaults"].keys()
    assert describe("apci")["options"]["smoothing"]["properties"].keys() == {"ax", "bx", "kt", "gc"}


@pytest.mark.parametrize("model", DEFAULTS, ids=label)
def test_too_few_years_are_refused_in_words(sample, model):
    first_year = 2019 if model["name"] == "auto" else 2017  # Its prior lets auto do with two.
    with pytest.raises(qxcast.InputError, match="widen"):
        fitted(sample, "male", model, years=(first_year, 2019))


def test_rates_alone_are_fitted_or_refused_with_the_way_out(sample):
    male = sample["male"]
    rates = qxcast.Surface(male.ages, male.years, given_mx=male.mx)
    with pytest.raises(qxcast.InputError, match="estimator svd"):
        qxcast.fit(rates, "lee_carter")
    for model in "auto", "nolfi", {"name": "cbd", "estimator": "ols"}:
        assert_sound(qxcast.project(qxcast.fit(rates, model), paths=20))


def test_unsuited_ages_are_warned_of_or_refused(sample):
    assert "ages_unsuited" in [warning.code for warning in qxcast.fit(sample["male"], "cbd", ages=(0, 90)).warnings]
    with pytest.raises(qxcast.InputError, match="open age group"):
        qxcast.fit(hmd("JPN")["female"], "lee_carter", ages=(60, 110))
